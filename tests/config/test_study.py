import pytest

from recensus.errors import UserError
from recensus.pipeline.project import load_study, read_settings

SURVEYS = "surveys:\n  file: t.csv\n  columns: {time: year, value: count}\n"


def load(folder, text):
    (folder / "s.yaml").write_text(text)
    return load_study(folder, "s.yaml")


def test_identifiers_stay_text(tmp_path):
    text = SURVEYS + "  keep: {plot: [01, 1, 1.10], burnt: no, species: NA, on: 2016-11-01}\n"
    text += "models: {2019: {kind: growth, time_effect: yes, reference: {burnt: no}}}"
    study = load(tmp_path, text)
    assert study.surveys.keep == {
        "plot": ["01", "1", "1.10"],
        "burnt": ["no"],
        "species": ["NA"],
        "on": ["2016-11-01"],
    }
    assert study.models["2019"].reference == {"burnt": "no"}
    assert study.models["2019"].time_effect is True


@pytest.mark.parametrize("name", ["stacked", "Equal_weights"])
def test_no_model_takes_the_name_of_a_mixture(tmp_path, name):
    with pytest.raises(UserError, match=f"models.{name}"):
        load(tmp_path, SURVEYS + f"models:\n  {name}: {{kind: growth}}\n")


def test_all_mistakes_are_listed_with_line_key_and_fix(tmp_path):
    text = SURVEYS + "  blnak: zero\n  step: half a year\nmodels:\n  a: {kind: groth}\n"
    text += (
        "  b: {kind: growth, family: negbin}\n  c/d: {kind: growth}\nforecast: {horizon: soon}\n"
    )
    with pytest.raises(UserError) as caught:
        load(tmp_path, text)
    for part in (
        "s.yaml, line 4, surveys.blnak: unknown key. Did you mean 'blank'?",
        "line 5, surveys.step: cannot read 'half a year'",
        "line 7, models.a.kind: there is no kind 'groth'. Did you mean 'growth'?",
        "line 8, models.b.family: this should be 'negative_binomial'",
        "line 9, models.c/d: 'c/d' becomes a folder name",
        "line 10, forecast.horizon",
    ):
        assert part in str(caught.value)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "a study needs `surveys`"),
        ("- a", "key: value"),
        (SURVEYS + "\tstep: 1 year", "line 4: this is not valid YAML"),
        (SURVEYS + "  file: u.csv", "line 4, surveys.file: given twice"),
        (SURVEYS + "  layout: species_in_columns", "Remove both"),
        (
            SURVEYS + "  visits: {file: v.csv, columns: {plot: p, time: t}}",
            "name the plot under both",
        ),
        (
            SURVEYS + "title: !!python/object/apply:os.getcwd []",
            "title: this should be a valid string",
        ),
        ("a: &a [*a]", "line 1, a.0: a value contains itself"),
        pytest.param("a: " + "[" * 2000 + "]" * 2000, "nested too deeply(?!.*alias)", id="deep"),
    ],
)
def test_broken_files(tmp_path, text, message):
    with pytest.raises(UserError, match=message):
        load(tmp_path, text)


def test_the_command_line_overrides_the_optional_settings_file(tmp_path):
    assert read_settings(tmp_path, {}).sampler.chains == 4
    (tmp_path / "config").mkdir()
    (tmp_path / "config/config.yaml").write_text("seed: 5\nsampler: {chains: 2}")
    settings = read_settings(tmp_path, {"sampler": {"draws": "50"}, "studies": "a"})
    assert (settings.seed, settings.sampler.chains, settings.sampler.draws) == (5, 2, 50)
    assert settings.studies == ["a"]
    with pytest.raises(UserError, match="--config sead: unknown key"):
        read_settings(tmp_path, {"sead": 1})


@pytest.mark.parametrize("text", ["composition:\n", "composition: {}\n"])
def test_composition_needs_no_keys_and_no_models(tmp_path, text):
    study = load(tmp_path, SURVEYS + text)
    assert (study.composition.transform, study.composition.permutations) == ("none", 999)
    assert not study.models
    assert load(tmp_path, SURVEYS + "composition: null\n").composition is None
