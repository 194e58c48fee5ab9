"""`check` stops at a study that is probably misread or has nothing to fit, and shows its doubts."""

import pytest

from recensus.errors import UserError
from recensus.models import KINDS
from recensus.pipeline.check import check_project
from recensus.pipeline.plan import make_plan
from recensus.pipeline.project import load_study
from recensus.pipeline.sources import cleaned_surveys
from recensus.reporting.results import Results
from recensus.reporting.sections.surveys import page
from recensus.store.schema import SchemaError

TABLE = "plot,year,species,{}\nA,2001,a,4\nA,2002,a,0\nB,2001,a,7\nB,2002,a,9\n"


def project(root, header, keys):
    (root / "config/studies").mkdir(parents=True)
    (root / "t.csv").write_text(TABLE.format(header))
    (root / "config/studies/s.yaml").write_text(f"surveys: {{file: t.csv, {keys}}}\n")
    return root


COUNTED = "layout: individuals, columns: {plot: plot, time: year, species: species}"
VALUED = "columns: {{plot: plot, time: year, species: species, value: {}}}"


@pytest.mark.parametrize(
    ("header", "keys", "ending"),
    [
        ("cover", f"{COUNTED}, confirmed: rows are individuals", "Ready to run."),
        ("height", VALUED.format("height"), "Ready to run, but there is 1 sign of a possible"),
        ("cover", VALUED.format("cover"), "Ready to run."),
    ],
)
def test_the_last_line_counts_the_signs(tmp_path, capsys, header, keys, ending):
    check_project(project(tmp_path, header, keys))
    assert capsys.readouterr().out.splitlines()[-1].startswith(ending)


def test_a_probable_misreading_stops_the_plan(tmp_path):
    with pytest.raises(UserError, match=r"t\.csv: Probably misread: Every row is counted"):
        make_plan(project(tmp_path, "cover", COUNTED), {})


@pytest.mark.parametrize("counts", [{2001: 5}, {2001: 0, 2002: 0, 2003: 0}])
def test_a_study_with_nothing_to_fit_stops(tmp_path, counts):
    root = project(tmp_path, "count", VALUED.format("count"))
    rows = "".join(f"{plot},{year},a,{n}\n" for plot in "AB" for year, n in counts.items())
    (root / "t.csv").write_text("plot,year,species,count\n" + rows)
    check_project(root)
    with (root / "config/studies/s.yaml").open("a") as study:
        study.write("models: {m: {kind: growth}}\n")
    with pytest.raises(UserError, match=r"s\.yaml, models: there is nothing to fit"):
        check_project(root)


def test_a_sign_reaches_the_report(tmp_path):
    root = project(tmp_path, "height", VALUED.format("height"))
    study = load_study(root, "config/studies/s.yaml")
    first = next(page(Results(cleaned_surveys(tmp_path, study.surveys, None, {}), [], "")))
    assert first.text.startswith("Possibly misread: The value column 'height'")


def test_prepared_data_with_an_undeclared_attribute_is_refused(tmp_path, monkeypatch):
    root = project(tmp_path, "count", VALUED.format("count"))
    with (root / "config/studies/s.yaml").open("a") as study:
        study.write("models: {m: {kind: growth}}\n")
    check_project(root)
    prepare = KINDS["growth"].prepare
    stray = staticmethod(lambda *given: prepare(*given).assign_attrs(stray=1))
    monkeypatch.setattr(type(KINDS["growth"]), "prepare", stray)
    with pytest.raises(SchemaError, match="stray"):
        check_project(root)


def test_advice_is_printed_once_as_a_line_to_paste(tmp_path, capsys):
    rows = [
        f"{plot},{year},{species},{plot // 2},{'ab'[plot // 4]},{plot + year % 3 + 1}"
        for plot in range(8)
        for year in range(2001, 2005)
        for species in "xyz"
    ]
    root = project(tmp_path, "", VALUED.format("cover") + ", plot_attributes: [pen, use]")
    (root / "t.csv").write_text("\n".join(["plot,year,species,pen,use,cover", *rows]))
    with (root / "config/studies/s.yaml").open("a") as study:
        study.write('models: {m: {kind: growth, growth: "~ use"}, n: {kind: growth}}\n')
    check_project(root)
    _, reason, formula, header, measure, verdict = capsys.readouterr().out.splitlines()
    assert reason.startswith("  advice: Model m: All plots of one pen")
    assert formula.strip() == 'growth: "~ use + (1 | pen)"'
    assert ("'cover'" in header, measure.strip()) == (True, "measure: percent_cover")
    assert "follow the advice" in verdict
