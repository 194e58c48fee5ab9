"""A draft writes the design that its table shows, so that `check` has nothing to add."""

import itertools

import numpy as np
import pandas as pd
import pytest
from support.drafts import by_editing, cleaned

from recensus.draft.spelling import flow
from recensus.ingest.clean import clean
from recensus.pipeline.plan import make_plan

YEARS = range(2011, 2019)


def drafted(folder, columns, times=YEARS, **answers):
    """Draft a table whose further columns are functions of the plot's and the survey's number."""
    rng = np.random.default_rng(2)
    rows = [
        {"plot": f"P{p}", "date": when}
        | ({} if "cover" in columns else {"count": rng.poisson(30)})
        | {name: rule(p, t) for name, rule in columns.items()}
        for p, (t, when) in itertools.product(range(12), enumerate(times))
    ]
    pd.DataFrame(rows).to_csv(folder / "t.csv", index=False)
    study = by_editing(folder / "p", folder / "t.csv", **answers)
    plan = make_plan(folder / "p", {})
    assert (plan.problems, plan.studies["t"].advice) == ([], [])
    return study


def arms(size, start=0):
    return lambda p, t: "Burnt" if p // size % 2 and t >= start else "Control"


@pytest.mark.parametrize(
    ("columns", "treatment", "blocks", "began"),
    [
        ({"grazing": arms(3), "paddock": lambda p, t: p // 3 + 1}, "grazing", ["paddock"], None),
        ({"treatment": arms(3), "zz": lambda p, t: "ABCD"[p // 3]}, "treatment", ["zz"], None),
        ({"treatment": arms(1), "block": lambda p, t: p // 4 + 1}, "treatment", ["block"], None),
        ({"treatment": arms(1), "code": lambda p, t: "cb"[p % 2]}, "treatment", [], None),
        ({"treatment": arms(1, 4), "arm": arms(1)}, "treatment", [], None),
        ({"arm": arms(1), "phase": lambda p, t: "before" if t < 4 else "after"}, "arm", [], "2015"),
        (
            {"treatment": arms(3, 4), "field": lambda p, t: "ABCD"[p // 3]},
            "treatment",
            ["field"],
            None,
        ),
    ],
)
def test_the_design_follows_the_table(columns, treatment, blocks, began, tmp_path):
    design = drafted(
        tmp_path, columns, treatments=f"[{treatment}]", blocks=flow(blocks or None)
    ).design
    assert (design.treatments, design.blocks, design.began) == ([treatment], blocks, began)


def test_a_block_may_both_identify_plots_and_group_them(tmp_path):
    columns = {"plot": lambda p, t: p % 4, "block": lambda p, t: p // 4 + 1, "treatment": arms(1)}
    assert drafted(tmp_path, columns, plot="[block, plot]", blocks="[block]").design.blocks == [
        "block"
    ]


def test_every_model_has_the_season(tmp_path):
    drafted(tmp_path, {}, [f"{y}-{m:02d}-15" for y in YEARS[:3] for m in range(1, 13)])
    keys = make_plan(tmp_path / "p", {}).studies["t"].model_keys.values()
    assert {own["observation"] for own in keys} == {"~ season(2)"}


def test_small_whole_numbers_under_cover_may_be_classes(tmp_path):
    study = drafted(tmp_path, {"cover": lambda p, t: (p + t) % 7}, classes="daubenmire")
    assert cleaned(tmp_path / "p", study)["value"].max() == 97.5


@pytest.mark.parametrize(
    ("rule", "warned"), [(arms(1, 4), False), (lambda p, t: arms(1)(p + (p == t == 4), t), True)]
)
def test_only_a_disorderly_change_of_treatment_is_taken_for_a_slip(rule, warned, tmp_path):
    study = drafted(tmp_path, {"treatment": rule})
    notes = clean(tmp_path / "p", study.surveys)["cleaning_notes"].to_dataframe()
    (level,) = notes.loc[notes["text"].str.contains("changes over time"), "level"]
    assert (level == "warning") == warned
