"""Composition equals what vegan 2.6-4 gives, to six digits. vegan.R recorded its values."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.spatial.distance import squareform
from support.communities import analysed, cleaned, row_of

from recensus.analyses.composition import dissimilarity
from recensus.findings.composition.sites import samples_by_site

HERE = Path(__file__).parent
RECORDED = pd.read_csv(HERE / "vegan.csv")
WIDE = pd.read_csv(HERE / "simulated.csv")
SIMULATED = WIDE.melt(list(WIDE)[:7], var_name="species", value_name="count")
CROSSED = {"treatments": ["fire", "seed"]}


def vegan(*names):
    values = [RECORDED["value"][RECORDED["name"] == name].to_numpy() for name in names]
    assert all(map(len, values))
    return pytest.approx(np.concatenate(values).tolist(), rel=1e-7)


def check_term(name, row):
    assert [row.r_squared, row.f] == vegan(f"{name} r_squared", f"{name} f")


def check_description(name, table, treatment, **keys):
    design = {"treatments": [treatment]}
    (samples,) = samples_by_site(*cleaned(table, design, **keys))[0].values()
    pairs = squareform(dissimilarity.bray_curtis(samples.values))
    assert [*pairs[:5], pairs.mean(), pairs.std(ddof=1)] == vegan(f"{name} dissimilarity")
    tables = analysed(table, design, **keys)
    assert list(tables["axes"].loc[0, ["share_1", "share_2"]]) == vegan(f"{name} shares")
    axes = tables["ordination"][["axis_1", "axis_2"]].head(4).abs()
    assert list(axes.to_numpy().T.flat) == vegan(f"{name} axes")
    curves = tables["response_curves"]
    assert list(curves["coefficient"]) == vegan(f"{name} curves")
    assert list(curves["share"].unique()) == vegan(f"{name} curve share")
    weights = tables["response_weights"].sort_values("species")["weight"]
    assert list(weights[:8]) == vegan(f"{name} weights")
    last = row_of(tables, treatment, str(table["year"].max()))
    assert [last.spread_f] == vegan(f"{name} spread")
    return tables


def test_the_konza_plots(reference_data):
    table = pd.read_csv(reference_data / "konza/pplots.csv")
    table = table.rename(columns={"relative_cover": "count"})
    tables = check_description("konza", table, "treatment", measure="proportion", absent="zero")
    for period in ("2002", "2003", "2004", "2005", "all"):
        check_term(f"konza {period}", row_of(tables, "treatment", period))


@pytest.mark.parametrize("is_large", [False, True], ids=["small", "as if it were large"])
def test_a_simulated_community(monkeypatch, is_large):
    if is_large:
        monkeypatch.setattr(dissimilarity, "MAX_DENSE", 10)
        monkeypatch.setattr(dissimilarity, "ROWS_AT_ONCE", 7)
    check_term("all", row_of(check_description("simulated", SIMULATED, "fire"), "fire", "all"))


@pytest.mark.parametrize("transform", ["sqrt", "relative"])
def test_transforms(transform):
    tables = analysed(SIMULATED, {"treatments": ["fire"]}, transform)
    check_term(transform, row_of(tables, "fire", "2003"))


@pytest.mark.parametrize(
    ("name", "blocks"), [("blocked", ["block"]), ("split", ["block", "whole"])]
)
def test_crossed_treatments(name, blocks):
    tables = analysed(SIMULATED, CROSSED | {"blocks": blocks})
    for term in ("fire", "seed", "fire:seed"):
        check_term(f"{name} {term}", row_of(tables, term, "2003"))


def test_each_term_of_an_unbalanced_design_is_tested_after_the_other():
    tables = analysed(SIMULATED[~SIMULATED["plot"].isin([1, 2, 7])], CROSSED)
    for term in ("fire", "seed"):
        check_term(f"unbalanced {term}", row_of(tables, term, "2003"))


def test_a_gradient():
    tables = analysed(SIMULATED, {"treatments": ["dose"], "blocks": ["block"]})
    check_term("gradient", row_of(tables, "dose", "2003"))


def test_the_p_of_every_permutation():
    row = row_of(analysed(SIMULATED, {"treatments": ["seed"], "blocks": ["whole"]}), "seed", "2003")
    assert row.permutations == 2**8
    assert [row.p] == vegan("enumerated p")


def test_a_change_is_the_interaction_with_time():
    tables = analysed(SIMULATED, {"treatments": ["fire"], "began": "2002"})
    assert [row_of(tables, "fire", "2003", is_change=True).f] == vegan("change f")
