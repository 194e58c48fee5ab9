"""Naive rules for values that have zeros, a ceiling or classes."""

import numpy as np
import pytest
import xarray as xr
from scipy import special, stats

from recensus.evaluation.backtests import baseline_scores, scale_of
from recensus.evaluation.hold_out import Case

LIMITS = np.array([0, 5, 25, 50, 75, 95, 100])
CLASSES = {"classes": np.c_[LIMITS[:-1], LIMITS[1:]].tolist()}
PLOTS = 400


def scores(values, family, options=None, name="last_value"):
    """Score the last survey from the others."""
    dims = ("plot", "time")
    past, later = values[:, :-1], values[:, -1:]
    attrs = {"family": family, "family_options": options or {}}
    data = xr.Dataset({"value": (dims, past), "effort": (dims, np.ones_like(past))}, attrs=attrs)
    future = xr.Dataset({"observed": (dims, later), "effort": (dims, np.ones_like(later))})
    assert scale_of(Case(data, future)) == family
    return baseline_scores(name, Case(data, future), past, 0, np.random.default_rng(0))


def walks(sd):
    rng = np.random.default_rng(1)
    return rng.normal(0, sd, (PLOTS, 1)) + rng.normal(0, 0.5, (PLOTS, 8)).cumsum(axis=1)


def test_the_last_cover_learns_a_walk_on_the_logit_scale():
    logits = walks(0.3)
    cover = 100 * special.expit(logits)
    density = stats.norm.logpdf(logits[:, -1], logits[:, -2], 0.5)
    density -= np.log(cover[:, -1] * (1 - cover[:, -1] / 100))
    assert scores(cover, "cover")["log_score"].mean() == pytest.approx(density.mean(), abs=0.02)


@pytest.mark.parametrize("name", ["last_value", "historical_mean"])
@pytest.mark.parametrize("in_classes", [False, True])
def test_cover_stays_within_its_bounds_and_an_end_has_a_probability(name, in_classes):
    cover = np.round(100 * special.expit(walks(4)))
    if in_classes:
        midpoints = np.r_[0, (LIMITS[:-1] + LIMITS[1:]) / 2]
        cover = midpoints[np.searchsorted(LIMITS, cover)]
    found = scores(cover, "cover", CLASSES if in_classes else {}, name)
    assert (found["lower"].min(), found["upper"].max()) == (0, cover.max())
    assert np.isfinite(found["log_score"]).all()
    stays = (cover[:, -2:] == 0).all(axis=1)
    assert 0.4 < np.exp(found["log_score"][stays]).mean() < 1
    if name == "last_value":  # A walk strays ever further from its mean, beyond the past errors.
        assert found["coverage"].mean() > 0.9


@pytest.mark.parametrize("unit", [1e-4, 1e4])
def test_biomass_returns_from_zero_as_often_as_it_has_in_any_unit(unit):
    """A survey expects the last value plus 0.5, in clumps of 1. A zero stays with exp(-0.5)."""
    rng = np.random.default_rng(1)
    biomass = np.zeros((PLOTS, 8))
    for t in range(7):
        expected = biomass[:, t] + 0.5
        found = -np.expm1(-expected)
        biomass[:, t + 1] = (rng.random(PLOTS) < found) * rng.gamma(4, expected / found / 4)
    biomass[0] = np.nan
    scored = scores(unit * biomass, "delta_gamma")
    assert scored["lower"].min() == 0
    stays = (biomass[:, -2:] == 0).all(axis=1)
    assert np.exp(scored["log_score"][stays]) == pytest.approx(np.exp(-0.5), abs=0.04)
