"""What the report says and draws of regressions and latent classes of simulated rows."""

from itertools import product
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from scipy import stats
from support.messages import codes
from support.studies import fitted_to_table

from recensus.findings import latent_classes
from recensus.findings.regression import correlations, statements
from recensus.findings.statements import Caution, Statements
from recensus.models.base import Unit
from recensus.models.latent_class import em
from recensus.models.latent_class.data import count_parameters
from recensus.reporting import charts
from recensus.reporting.results import UnitResults
from recensus.reporting.sections.regression import wording
from recensus.store.tables import as_table


def unit_of(table, formula, **keys):
    fit = fitted_to_table(table, kind="regression", formula=formula, method="ml", **keys)
    fit["/"].attrs["settings"] = {"kind": "regression"}
    unit = SimpleNamespace(unit=Unit("y", ""), fits={"m": fit}, order=["m"], leaders=["m"])
    for name in ("tables", "prepared", "outcome", "status"):
        setattr(unit, name, getattr(UnitResults, name).__get__(unit))
    unit.statements = Statements(row._replace(model="m") for row in statements(fit))
    return unit


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def test_a_slope_in_huge_units_is_said_over_its_sd_and_range_and_a_null_is_named(rng):
    rows = pd.DataFrame({"area": rng.uniform(0, 3e9, 200), "north": rng.normal(6e6, 4e3, 200)})
    rows["y"] = rng.poisson(np.exp(0.5 + rows["area"] / 2e9))
    scaled = sm.add_constant((rows[["area", "north"]] - rows.mean()[:2]) / rows.std(ddof=0)[:2])
    per_sd = np.exp(sm.Poisson(rows["y"], scaled).fit(disp=0).params["area"])
    overall = per_sd ** (np.ptp(rows["area"]) / rows["area"].std(ddof=0))
    unit = unit_of(rows, "y ~ area + north", family="poisson")
    area, north = unit.statements.of("association")
    assert (area.variable, area.verdict, north.verdict) == ("area", "higher", "unclear")
    assert np.exp(area.median * rows["area"].std(ddof=0)) == pytest.approx(per_sd, 1e-4)
    summary, sizes, _ = wording.sentences(unit, "m")
    assert f"the count is {per_sd:.3g} times as high" in summary
    assert "no clear link with north" in summary
    assert f"or {overall:.3g} times as high" in sizes


def test_crossed_terms_have_the_effects_of_a_refit_centred_there(rng):
    rows = pd.DataFrame({"x": rng.uniform(0, 100, 120), "soil": np.tile(["clay", "sand"], 60)})
    sand = 1.0 * (rows["soil"] == "sand")
    rows["y"] = 0.7 * rows["x"] + sand * (6 - 0.5 * rows["x"]) + rng.normal(0, 5, 120)
    unit = unit_of(rows, "y ~ x * soil", family="gaussian")
    effects = unit.tables("conditional_effects")["m"].query("term == 'soil[sand]'")
    assert len(effects) > 10
    for row in effects.itertuples():
        x = rows["x"] - (row.at if row.given else rows["x"].mean())
        theirs = sm.OLS(rows["y"], sm.add_constant(np.c_[sand, x, sand * x])).fit()
        assert_allclose([row.lower, row.upper], theirs.conf_int().iloc[1], rtol=1e-3, atol=1e-3)
    assert unit.fits["m"]["derived"]["value"].values[1, 0] == pytest.approx(theirs.rsquared)
    assert "lower on average, but that depends on x" in next(wording.sentences(unit, "m"))
    assert "interactions-m" in [x.name for x in charts.regression.draw(None, unit)]
    (found,) = correlations(unit.fits["m"]["constant_data"])["correlation"]
    assert found == pytest.approx(stats.pearsonr(rows["x"], sand).statistic)


@pytest.mark.parametrize(
    ("family", "empty"), list(product(["hurdle_poisson", "poisson"], ["dune", "forest"]))
)
def test_a_level_with_only_zeros_is_a_clear_finding(rng, family, empty):
    rows = pd.DataFrame({"habitat": np.repeat(["dune", "forest", "heath"], 40)})
    rows["y"] = rng.poisson(5, 120) * (rng.random(120) < 0.6) * (rows["habitat"] != empty)
    unit = unit_of(rows, "y ~ habitat", family=family)
    # The reference level is set against all others, and any other level against the reference.
    compared = rows if empty == "dune" else rows[rows["habitat"] != "heath"]
    crossed = pd.crosstab(compared["habitat"] == empty, compared["y"] == 0)
    own, other, p = unit.statements[:3]
    assert (own.group, own.median, own.replicates, own.verdict) == (empty, 40, 40, "higher")
    assert (other.median, other.replicates) == (crossed.loc[False, True], len(compared) - 40)
    assert p.median == pytest.approx(stats.fisher_exact(crossed).pvalue)
    summary = next(wording.sentences(unit, "m"))
    assert f"Every one of the 40 rows with habitat {empty} is zero" in summary
    assert "presence is clearly lower there" in summary
    assert "no clear link with habitat forest" not in summary


def test_the_tree_of_clusters_splits_the_two_signals(rng):
    signals = rng.normal(size=(100, 2))
    rows = pd.DataFrame(signals.repeat(2, 1) + rng.normal(0, 0.3, (100, 4)), columns=list("abcd"))
    rows["y"] = signals[:, 0] + rng.normal(size=100)
    unit = unit_of(rows, "y ~ 1", family="gaussian", clusters=list("abcd"))
    steps = unit.tables("cluster_steps")["m"]
    assert steps["cluster"].tolist() == [1, 1, 1, 1, 1, 1, 2, 2]
    # The first component of a pair explains (1 + r) / 2 of its variance.
    expected = (2 + rows["a"].corr(rows["b"]) + rows["c"].corr(rows["d"])) / 4
    assert steps["explained"].iloc[-1] == pytest.approx(expected)
    assert "clusters-m" in [x.name for x in charts.regression.draw(None, unit)]


@pytest.mark.parametrize(
    ("classes", "sizes", "is_identified"),
    [
        (2, [2] * 3, True),
        (3, [2] * 4, False),  # Goodman (1974)
        (3, [2] * 5, True),
        (5, [2] * 5, True),
        (2, [6, 6], False),  # a table's factorisation can always be rotated
        (4, [2] * 7, True),
        (8, [3] * 8, True),
    ],
)
def test_which_latent_class_models_are_identified(classes, sizes, is_identified):
    item_of = np.repeat(np.arange(len(sizes)), sizes)
    parameters = count_parameters(classes, len(sizes), len(item_of))
    assert em.is_identified(classes, item_of, parameters) == is_identified


def test_classes_that_are_not_identified_get_a_warning_and_no_intervals(rng):
    chances = np.array([[0.1, 0.1, 0.2, 0.2], [0.9, 0.8, 0.2, 0.1], [0.8, 0.9, 0.9, 0.8]])
    rows = pd.DataFrame(1 * (rng.random((600, 4)) < chances.repeat(200, 0)), columns=list("abcd"))
    two, three = (
        fitted_to_table(rows, kind="latent_class", items=list("abcd"), classes=k, starts=5)
        for k in (2, 3)
    )
    assert "not_identified" in codes(three["/"].attrs["warnings"])
    assert three["summary"]["lower"].isnull().all()
    assert as_table(two["tables/profiles"])["lower"].notna().any()
    shares = Statements(latent_classes.statements(two)).of("class_share")
    assert sum(row.median for row in shares) == pytest.approx(1)
    (withheld,) = latent_classes.statements(three)
    assert withheld.has(Caution.NOT_IDENTIFIED)
    assert np.isnan(withheld.median)
