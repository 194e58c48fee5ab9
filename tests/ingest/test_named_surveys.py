"""Surveys that words name, and events whose key has another header in the records."""

import pandas as pd
import pytest
from support.drafts import answered, by_editing, cleaned, series
from support.survey_tables import BIRDS, YEARS, crossed, drafted, saved, with_counts

from recensus.errors import UserError
from recensus.pipeline.plan import make_plan
from recensus.pipeline.project import load_study


def visits(stages, header="phase"):
    table = crossed(**{header: stages}, plot=range(1, 9), species=BIRDS)
    table["treatment"] = ["cut" if plot % 2 else "control" for plot in table["plot"]]
    return with_counts(table, "count")


def robins(table, header, order):
    own = table[(table["species"] == "Robin") & (table["plot"] == 1)].set_index(header)
    return own.loc[order, "count"].tolist()


@pytest.mark.parametrize(
    ("order", "began"),
    [
        (["pre", "post"], "2"),
        (["Before", "Immediate", "After"], "2"),
        (["baseline", "1", "2", "10"], "2"),
        (["pre1", "pre2", "post1", "post2"], "3"),
        (["initial", "final"], None),
    ],
)
def test_the_order_of_words_is_asked_with_the_likely_one_first(order, began, tmp_path):
    table = visits(sorted(order, reverse=True)).sample(frac=1, random_state=0)
    questions, _ = drafted(table, tmp_path)
    assert list(questions) == ["times"]
    assert questions["times"][0] == order
    (tmp_path / "again").mkdir()
    study = drafted(table, tmp_path / "again", times=order)[1]
    root = tmp_path / "again" / "project"
    assert series(cleaned(root, study))["Robin", "1"] == robins(table, "phase", order)
    assert study.design.began == began
    assert not make_plan(root, {}).problems


@pytest.mark.parametrize("order", [["wet", "dry", "burnt"], ["May", "July", "August"]])
def test_any_words_can_name_the_surveys(order, tmp_path):
    table = visits(order, "when")
    root, source = saved(table, tmp_path)
    study, asked = answered(root, source, {"time": "when", "times": order})
    assert asked == ["time", "times"]
    assert series(cleaned(root, study))["Robin", "1"] == robins(table, "when", order)


def test_numbered_labels_need_no_order(tmp_path):
    table = visits(["T2", "T0", "T1"])
    questions, study = drafted(table, tmp_path)
    assert not questions
    found = series(cleaned(tmp_path / "project", study))["Robin", "1"]
    assert found == robins(table, "phase", ["T0", "T1", "T2"])


def test_one_year_does_not_merge_before_and_after(tmp_path):
    questions, _ = drafted(visits(["before", "after"]).assign(year=2020), tmp_path)
    assert "phase" in questions["time"]


def test_an_arm_named_baseline_is_no_survey(tmp_path):
    table = visits([2019, 2020], "year").rename(columns={"treatment": "regime"})
    table["regime"] = table["regime"].replace("control", "baseline")
    assert list(drafted(table, tmp_path)[0]) == ["treatments"]


def test_headers_may_name_the_surveys(tmp_path):
    long = visits(["pre", "post"])
    table = long.pivot(index=["plot", "treatment", "species"], columns="phase", values="count")
    table = table.assign(change=table["post"] - table["pre"]).add_prefix("count_").reset_index()
    root, source = saved(table, tmp_path)
    study = by_editing(root, source, times="[pre, post]")
    assert series(cleaned(root, study))["Robin", "1"] == robins(long, "phase", ["pre", "post"])


def test_words_may_be_dated_and_none_may_be_left_out(tmp_path):
    drafted(visits(["baseline", "1", "2"]), tmp_path, times=["baseline", "1", "2"])
    root, name = tmp_path / "project", "config/studies/data.yaml"
    text = (root / name).read_text()
    (root / name).write_text(text.replace("[baseline, 1, 2]", "{baseline: 2018, 1: 2019, 2: 2021}"))
    years = cleaned(root, load_study(root, name))["time"].dt.year
    assert years.values.tolist() == [2018, 2019, 2020, 2021]
    (root / name).write_text(text.replace("[baseline, 1, 2]", "[baseline, 2]"))
    with pytest.raises(UserError, match="'1' is not among the surveys under `times`"):
        cleaned(root, load_study(root, name))


@pytest.mark.parametrize("lost", [0, 1])
def test_the_key_of_events_may_have_two_headers(lost, tmp_path):
    events = crossed(plot=list("ABCD"), year=YEARS)
    events["code"] = events["plot"] + "_" + events["year"].astype(str) + "x"
    records = with_counts(pd.DataFrame({"turf": events["code"]}), *BIRDS)
    events[lost:][::-1].to_csv(tmp_path / "meta.csv", index=False)
    root, source = saved(records, tmp_path)
    study, asked = answered(root, source, {"events": {}, "turf": ["A_2015x"]})
    assert (study.surveys.events.key, study.surveys.events.record_key) == (["code"], ["turf"])
    assert ("turf" in asked) == bool(lost)
    found = series(cleaned(root, study))
    assert found["Wren", "B"] == records["Wren"][5:10].tolist()
    assert found["Wren", "A"] == [None] * lost + records["Wren"][lost:5].tolist()
