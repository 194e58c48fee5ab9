"""The methods text, from simulated designs, from prepared data and from stored studies."""

import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from support.stored import stored_study, unit_of

from recensus.config.findings import Choices
from recensus.config.surveys import Surveys
from recensus.ingest import totals
from recensus.ingest.clean import clean
from recensus.models import KINDS
from recensus.models.base import NoInformation, Unit
from recensus.reporting.design import surveyed_sentence
from recensus.reporting.markup import FORMATS, Citation, Italic, Math, Phrase, cited
from recensus.reporting.methods.surveys import design_paragraph
from recensus.reporting.methods.terms import factors_of, fixed_terms
from recensus.reporting.references import REFERENCES, bibliography
from recensus.reporting.results import Results
from recensus.reporting.sections import backtests, power
from recensus.reporting.sections.fits.methods import paragraphs
from recensus.reporting.thesis import SOFTWARE, write_thesis
from recensus.store.netcdf import read
from recensus.store.series import is_sparse

STORED = Path(__file__).parents[1] / "store/format-1"
MARKDOWN, LATEX = FORMATS
RUN = {"chains": 4, "warmup": 300, "draws": 1000, "target_accept": 0.9, "thin": 1}
RUN |= {"algorithm": "nuts"}
RUN |= {"r_hat_max": 1.002, "ess_bulk_min": 900, "ess_tail_min": 800, "divergences": 0}


def counts(species=2, plots=8, years=6):
    """Simulate counts in blocks of two plots, of which the second is burnt."""
    rng = np.random.default_rng(1)
    s, p, t = np.indices((species, plots, years)).reshape(3, -1)
    return pd.DataFrame(
        {
            "species": [f"Erica {chr(97 + k % 26)}{'x' * (k // 26)}" for k in s],
            "plot": p + 1,
            "year": 2001 + t,
            "count": rng.poisson(20, len(s)) + 1.0,
            "treatment": np.where(p % 2, "Burnt", "Control"),
            "block": [f"B{k // 2}" for k in p],
            "rain": rng.gamma(9, 50, years)[t].round(),
        }
    )


def cleaned(folder, table, **keys):
    table.to_csv(folder / "t.csv", index=False)
    columns = {"species": "species", "plot": "plot", "time": "year", "value": "count"}
    columns |= {name: name for name in ("site", "effort") if name in table}
    section = {"plot_attributes": ["treatment", "block"], "covariates": ["rain"]} | keys
    return Results(clean(folder, Surveys(file="t.csv", columns=columns, **section)), [], "")


def methods(results, unconverged=(), **models):
    """Describe models that are prepared for real, and given a record of sampling."""
    kind = KINDS["growth"]
    for species in results.surveys["species"].values.tolist():
        fits, unit = {}, Unit(species, "")
        for name, keys in models.items():
            root = {"settings": {"kind": "growth"} | keys, "attempts": [RUN], "reasons": []}
            root["status"] = "unreliable" if species in unconverged else "ok"
            try:
                data = kind.prepare(kind.settings(**root["settings"]), results.surveys, unit)
                fits[name] = {"constant_data": data, "summary": xr.Dataset({"parameter": []})}
            except NoInformation as error:
                root, fits[name] = root | {"status": "skipped", "reasons": [error.reason]}, {}
            fits[name]["/"] = xr.Dataset(attrs=root)
        order = xr.Dataset({"group": ("model", np.ones(len(fits)))}, {"model": list(fits)})
        order.attrs["order"] = [name for name, fit in fits.items() if "summary" in fit]
        results.units.append(unit_of(unit, fits, order))
    return MARKDOWN.paragraphs(list(paragraphs(results))).split("## References")[0]


def test_the_design_is_counted_from_the_records(tmp_path):
    table = counts().assign(site=lambda t: np.where(t["plot"] > 4, "North", "South"))
    table["effort"] = 2 + table["plot"] % 3
    table = table.query("year != 2003 and not (plot == 1 and year < 2003)")
    results = cleaned(tmp_path, table)
    assert surveyed_sentence(results) == (
        "2 species were counted in 8 plots (4 Control, 4 Burnt) at 2 sites, in 5 surveys from "
        "2001 to 2006; 2 of the 40 plot surveys are missing."
    )
    text = " ".join(design_paragraph(results))
    for words in (
        "(4 at North and 4 at South)",
        "grouped by block, in 4 groups of 2, with each treatment in every group",
        "there was none in 2003",
        "2 of the 40 combinations of plot and survey, including 1 plot in the first survey",
        "ranged from 2 to 4",
    ):
        assert words in text
    assert "random" not in text


def test_sparse_surveys_have_the_same_design(tmp_path, monkeypatch):
    table = counts(species=8).query("plot != 3 or year != 2002")
    table = table[table["species"].str[-1].map(ord) % 8 == table["plot"] % 8]
    whole = cleaned(tmp_path, table, absent="missing")
    monkeypatch.setattr(totals, "MAX_GRID_CELLS", 100)
    sparse = cleaned(tmp_path, table, absent="missing")
    assert is_sparse(sparse.surveys)
    assert not is_sparse(whole.surveys)
    assert "1 of the 48 plot surveys is missing" in surveyed_sentence(sparse)
    assert list(design_paragraph(sparse)) == list(design_paragraph(whole))


def test_one_numbered_series_and_arms_that_change(tmp_path):
    alone = cleaned(tmp_path, counts(1, 1).assign(year=lambda t: t["year"] - 2000))
    assert surveyed_sentence(alone) == "1 species was counted in 1 plot, in 6 surveys."
    table = counts()
    table.loc[table["year"] < 2004, "treatment"] = "Control"
    assert "(4 Control, 4 Control then Burnt)" in surveyed_sentence(cleaned(tmp_path, table))


def test_a_treatment_that_is_a_site_is_said_to_be(tmp_path):
    table = counts().assign(site=lambda t: t["treatment"].str[0])
    assert "only one treatment at each site" in " ".join(design_paragraph(cleaned(tmp_path, table)))


def test_the_equation_comes_once_and_the_terms_in_words(tmp_path):
    text = methods(
        cleaned(tmp_path, counts()),
        plain={"time_effect": False, "family": "negative_binomial"},
        full={
            "growth": "~ treatment * rain + (1 | block)",
            "observation": "~ s(rain)",
            "density": "ricker",
            "survey_effect": True,
            "time_effect": False,
        },
    )
    assert text.count("x_{i,t+1}") == text.count("chains") == 1
    for words in (
        "treatment (Burnt against Control), rain and the interaction of treatment and rain",
        "a random effect of block and Ricker density dependence",
        "a smooth function of rain and a random effect of survey",
        "The plain model had no other terms.",
        "(Ricker 1954)",
    ):
        assert words in text
    assert not re.search(r"`|\\~|\\\||Gompertz|u_t|effort", text)


def test_one_plot_has_no_effects_of_plot_or_time(tmp_path):
    text = methods(cleaned(tmp_path, counts(1, 1)), only={"time_effect": True})
    assert r"x_{i,t} + \beta_0 + w_{i,t}$" in text
    assert not re.search("random effect|sigma_{initial}|predictors of growth", text)


def test_what_differs_by_species_is_said_of_that_species(tmp_path):
    table = counts(species=4)
    table.loc[(table["species"] == "Erica b") & (table["treatment"] == "Burnt"), "count"] = 0
    table.loc[table["species"] == "Erica d", "count"] = 0
    arms = {"growth": "~ treatment"}
    text = methods(
        cleaned(tmp_path, table), ["Erica c"], one=arms, two=arms | {"density": "ricker"}
    )
    assert (
        "For *Erica b*, this model lacked treatment (Burnt against Control), treatment in the "
        "first state and a random effect of arm by time."
    ) in text
    assert text.count("(4 plots for *Erica b*)") == 1
    assert "two models could not be fitted to *Erica d*, because every value was zero." in text
    assert "The one model DID NOT CONVERGE for *Erica c*." in text
    assert "fits converged" not in text


def test_many_species_are_counted(tmp_path):
    table = counts(species=30, plots=4)
    number = table["species"].factorize()[0]
    table.loc[(table["year"] == 2003) & (table["plot"] <= 1 + number % 4), "count"] = 0
    text = methods(cleaned(tmp_path, table), logs={"zeros": 0.5})
    assert "Erica" not in text
    assert text.count("zeros") == 1
    assert "1 to 4 zeros were replaced by 0.5" in text


def test_a_named_primary_model_is_stated(tmp_path):
    results = cleaned(tmp_path, counts(1))
    results.choices = Choices(primary="first")
    assert "findings come from the first model" in methods(results, first={}, second={})


@pytest.mark.parametrize(
    ("formula", "columns", "words"),
    [
        ("~ C(time) + `a:b`", ["Intercept", "a:b"], ["a:b"]),
        ("~ a * b", ["a[x:b]", "a[x:b]:b"], ["a", "the interaction of a and b"]),
        ("~ s(rain)", ["s(rain)[linear]"], ["rain"]),
        ("~ season(2)", ["season(2)[sin1]"], ["the season (2 harmonics of the year)"]),
        ("~ change(fence)", ["change(fence)"], ["a step at each change in fence"]),
        ("~ log(lag(rain, 2))", ["log(lag(rain, 2))"], ["the log of rain 2 steps earlier"]),
        ("~ I((a - 1) ** 2)", ["I((a - 1) ** 2)"], ["the square of (a minus 1)"]),
        ("~ I(rain > 3)", ["I(rain > 3)"], ["whether rain was above 3"]),
    ],
)
def test_terms_in_words(formula, columns, words):
    assert fixed_terms(factors_of(formula), columns) == words


def test_a_label_cannot_pass_for_a_citation_or_for_latex():
    label = r"\citep{yao2018} [@yao2018] $x$ (Yao et al. 2018)"
    text = [[Phrase(Italic(label), f" {label} ", Math("$y$ "), Citation("ricker1954"), ".")]]
    assert cited(text) == ["ricker1954"]
    assert re.findall(r"\\citep\{(\w+)\}", LATEX.paragraphs(text)) == ["ricker1954"]
    for form in FORMATS:
        assert re.findall(r"(?<!\\)\$(\w)\$", form.paragraphs(text)) == ["y"]
    assert "stacking" not in MARKDOWN.paragraphs(text)


def test_the_bibliography_is_plain_bibtex():
    source = bibliography(REFERENCES)
    assert source.isascii()
    assert source.count("{") == source.count("}")
    assert re.findall(r"^@\w+\{(\w+),$", source, re.M) == sorted(REFERENCES)


def assert_consistent(folder):
    markdown, latex, bib = (
        (folder / name).read_text() for name in ("methods.md", "methods.tex", "references.bib")
    )
    keys = {key for found in re.findall(r"\\citep\{(.*?)\}", latex) for key in found.split(",")}
    assert keys == set(re.findall(r"^@\w+\{(\w+),", bib, re.M))
    text, references = markdown.split("## References")
    assert len(references.strip().split("\n\n")) == len(keys)
    assert all(REFERENCES[key].label in text for key in keys)
    assert not re.search(r"`|\\~|study file", text)
    return text, keys


@pytest.mark.parametrize(
    ("study", "used", "unused"),
    [
        ("joint", "holmes2012", "dennis2006"),
        ("sampled", "hoffman2014", "shahbaba2014"),
        ("spatial", "besag1991", "holmes2012"),
        ("static", "goodman1974", "pannekoek2005"),
    ],
)
def test_results_of_an_older_release_cite_what_they_used(tmp_path, study, used, unused):
    versions = dict.fromkeys([*SOFTWARE, "recensus"], "1")
    write_thesis(tmp_path / "thesis", stored_study(STORED / study), versions)
    _, keys = assert_consistent(tmp_path / "thesis")
    assert used in keys
    assert unused not in keys


def test_an_older_growth_study_with_backtests_and_power():
    fits = {name: read(STORED / f"fit-{name}.nc") for name in ("baseline", "treatment")}
    tested, simulated = (
        {"treatment": read(STORED / f"{name}-treatment.nc")["/"]} for name in ("backtest", "power")
    )
    comparison = read(STORED / "comparison.nc")["/"]
    unit = unit_of(Unit("Erica", ""), fits, comparison, backtests=tested, power=simulated)
    results = Results(read(STORED / "surveys.nc"), [unit], "")
    closing = [x for each in (backtests, power) for x in each.SECTION.closing_methods(results)]
    text = MARKDOWN.paragraphs([*paragraphs(results), closing])
    for words in (
        "In the treatment model, growth depended on treatment (Burnt against Control).",
        "(Gneiting and Raftery 2007)",
        "10 simulated studies of each design. Each had an effect on growth of +30% per survey",
    ):
        assert words in text
    assert "e_i" not in text


def test_a_finished_study_describes_its_answers(small_study):
    text, keys = assert_consistent(small_study / "results/s/thesis")
    assert text.startswith("Data: Simulated data. The data cover ")
    assert "in 6 plots. The plots differed in treatment (3 Control, 3 Burnt)." in text
    assert "The main result, fixed beforehand, was the ratio over all surveys." in text
    assert r"u_t + a_{i,t} + w_{i,t}" in text
    assert "pannekoek2005" in keys
    assert "vehtari2017" not in keys  # It has one model.
