"""Experiments reach their totals and designs by answers alone, whatever their headers say."""

import io
import statistics
from pathlib import Path

import pandas as pd
import pytest
from support.drafts import answered, cleaned

from recensus.draft.roles import with_role
from recensus.errors import UserError
from recensus.pipeline.interview import Terminal, read_answers
from recensus.pipeline.plan import make_plan
from recensus.pipeline.scaffold import init_from

CASES = Path(__file__).parent / "cases/drafts"
PLAIN = {"value": "count", "layout": "long"}
WIDE = {"layout": "species_in_columns", "plot": "Site", "duplicates": "sum"}
# Each case has what its user knows, its total, and the design that must follow.
INVENTED = {
    "capped-text": ({}, None, {}),
    "date-drift": ({"survey_day": "true"}, None, {"observation": ["survey_day"]}),
    "draft-drops-second-factor": (
        {"plot": ["Plot", "Subplot"], "treatments": ["HeatTrt", "WaterTrt"], "blocks": ["Plot"]},
        None,
        {"treatments": ["HeatTrt", "WaterTrt"], "blocks": ["Plot"]},
    ),
    "effort-unasked": ({"effort": "hours"}, None, {}),
    "genus-sp-columns": (WIDE | {"subplot": "Haul", "ignore_columns": ["Haul"]}, 1111, {}),
    "many-arms": ({}, None, {"treatments": ["Treatment"]}),
    "nested-plot-unoffered": (
        {"plot": ["arbre", "bloc", "trait"], "subplot": "piege", "value": "nb.larves",
         "layout": "long", "treatments": ["trait"], "blocks": ["bloc"]},
        1411, {"treatments": ["trait"], "blocks": ["bloc"]},
    ),
    "observer-change": ({"observer": "observation"}, None, {"observation": ["observer"]}),
    "plot-table-hijacks-wide-table": (
        {"measure": "presence", "treatments": ["FireSeverity"]}, None,
        {"treatments": ["FireSeverity"]},
    ),
    "row-number-as-species": (WIDE | {"ignore_columns": ["SID"]}, 1127, {}),
    "sample-table-unfound": ({"plot": "Site", "absent": "zero"}, 855, {}),
    "season-year-codes": ({"seasons": {}}, 498, {}),
    "tagged-plants-no-individuals-option": (
        {"layout": "individuals", "status": ["flower", "vegetative"]}, None, {},
    ),
    "two-visits-one-day": ({"visits": {}, "step": "1 year", "duplicates": "sum"}, 123, {}),
}  # fmt: skip


def design_of(study):
    return {key: sorted(x) for key, x in study.design if x and isinstance(x, list)}


@pytest.mark.parametrize("case", INVENTED)
def test_a_case_is_drafted_as_designed(case, tmp_path):
    known, total, design = INVENTED[case]
    study, _ = answered(tmp_path, CASES / case / "data.csv", known)
    surveys = cleaned(tmp_path, study)
    assert (design_of(study), make_plan(tmp_path, {}).problems) == (design, [])
    table = pd.read_csv(CASES / case / "data.csv")
    if "status" in table:
        total = (table["status"] != "dead").sum()
    elif case != "capped-text":
        total = total or table.filter(regex=r"^(count|\d{4})$").sum().sum()
    assert surveys["value"].sum() == total if total else surveys["value"].max() == 40
    if case == "two-visits-one-day":
        assert surveys["effort"][0].sum() == 33_500


def test_visits_in_columns_must_be_turned(tmp_path):
    _, draft = init_from(tmp_path, CASES / "releves-in-columns/data.csv")
    assert "Transpose" in draft.obstacles[0]


def test_a_changed_row_changes_the_study(tmp_path):
    def review(draft):
        row = [column.name for column in draft.columns].index("hours")
        if "observation" in draft.columns[row].roles:
            return None
        return with_role(draft.given, draft.columns, row, "observation")

    _, draft = init_from(tmp_path, CASES / "effort-unasked/data.csv", review=review)
    assert draft.entries["design", "observation"].value == ["hours"]
    assert make_plan(tmp_path, {}).problems == []


@pytest.mark.parametrize("text", ["plot", "plot=[a", "plots=plot", "plot=plto"])
def test_a_faulty_answer_is_refused(text, tmp_path):
    with pytest.raises(UserError, match="--answer"):
        init_from(tmp_path, CASES / "many-arms/data.csv", given=read_answers([text]))


REAL = {
    "field_files/TV07001_v1.csv": (
        {"absent": "zero", "plot": ["SITE", "PLOT"], "blocks": ["SITE"]}, 10_022.5, [],
    ),
    "field_files/TP04103.csv": (
        {"value": None, "layout": "individuals", "STATUS": ["1", "2", "3"]}, 21_460, [],
    ),
    "field_files/m_count.csv": (
        {"plot": "SITE_ID", "visits": {}, "step": "1 year", "duplicates": "sum"}, 23_666, [],
    ),
    "konza/pplots.csv": ({"absent": "zero"}, 72, ["treatment"]),
    "skylark/skylark.csv": ({"plot": "site", "blank": "missing"}, 2_536, []),
    "hayman/PlotUnderstoryPlantComposition.csv": (
        {"measure": "presence", "absent": "zero", "treatments": ["FireSeverity"], "step": "1 year"},
        r"^\d{4}$", ["FireSeverity"],
    ),
    "pricle/cover_pft_data.csv": (
        {"species": "pft", "value": "Sum", "treatments": ["nitrogen", "precipitation"],
         "absent": "missing", "layout": "long", "measure": "percent_cover", "blocks": ["block"]},
        "Sum", ["nitrogen", "precipitation"],
    ),
    "dome/Dome_newspp_origins.2019.csv": (
        {"species": "Full_name", "value": "PctC", "absent": "zero", "duplicates": "sum",
         "treatments": ["TRT"], "layout": "long", "plot": "Transect_id", "step": "1 year",
         "measure": "percent_cover",
         "not_in_community": ["Gravel", "Soil", "Litter", "Dead wood", "Rock"]},
        "PctC", ["TRT"],
    ),
}  # fmt: skip


def test_real_studies_are_drafted_in_few_questions(reference_data, tmp_path):
    questions = {}
    for file, (known, total, treatments) in REAL.items():
        root = tmp_path / Path(file).stem
        study, questions[file] = answered(root, reference_data / file, known)
        if isinstance(total, str):
            total = pd.read_csv(reference_data / file).filter(regex=total).sum().sum()
        assert float(cleaned(root, study)["value"].sum()) == pytest.approx(total), file
        assert sorted(study.design.treatments) == treatments, file
    assert statistics.median(map(len, questions.values())) <= 3, questions


def test_rows_without_a_plot_are_not_confused_with_the_choice_of_plot(tmp_path):
    (tmp_path / "t.csv").write_text("plot,year,count\nA,2001,3\nA,2002,4\n,2002,9\n")
    given = read_answers(["plot=plot", 'drop.plot=[""]'])
    _, draft = init_from(tmp_path / "p", tmp_path / "t.csv", given=given)
    assert (draft.questions, draft.entries["drop", "plot"].value) == ([], [""])


def test_a_terminal_changes_a_row_and_then_accepts_the_table(tmp_path, monkeypatch):
    monkeypatch.setattr("sys.stdin", io.StringIO("9 effort\n3 ignore_columns\n\n"))
    terminal = Terminal()
    _, draft = init_from(tmp_path, CASES / "effort-unasked/data.csv", terminal, {}, terminal.review)
    assert ("columns", "effort") not in draft.entries
    assert (draft.columns[2].roles, make_plan(tmp_path, {}).problems) == (["ignore_columns"], [])
