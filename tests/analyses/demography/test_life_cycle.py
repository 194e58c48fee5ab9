import numpy as np
import pytest
from numpy.testing import assert_allclose
from pydantic import ValidationError
from scipy import stats
from support.demography import CEDAR, CEDAR_INTERVALS, CEDAR_UNBURNT, analysed, shipped

from recensus.analyses.demography import regimes
from recensus.analyses.demography.life_cycle import Cycle
from recensus.errors import UserError

ONE_STAGE = {
    "stages": "plant",
    "rates": {"survival": "beta(16, 4)", "seeds": 0.5},
    "transitions": [
        {"from": "plant", "to": "same", "rate": "survival"},
        {"from": "plant", "to": "plant", "rate": "survival * seeds", "fecundity": True},
    ],
    "disturbances": {"fire": {"seeds": 0}},
    "intervals": [2, 3, 10],
}


def test_the_cedar():
    tables = analysed("life_cycle", shipped("cedar", "life_cycle"))
    rates = (
        tables["intervals"]
        .set_index(["variant", "disturbance", "interval"])["log_growth_rate"]
        .sort_index()
    )
    for season, expected in CEDAR.items():
        assert_allclose(rates["given", season][CEDAR_INTERVALS], expected, atol=0.01)
        assert (rates["whole_stage_rates", season][[10, 20]] < 0).all()
    assert rates["given", "none"].item() == pytest.approx(CEDAR_UNBURNT, abs=5e-5)
    assert tables["best_intervals"].query("variant == 'given'")["at_edge"].all()
    assert (tables["vital_rates"].query("rate == 'survival'")["sensitivity"] > 0).all()


def test_derivatives_agree_with_finite_differences():
    cycle, kinds = Cycle(shipped("cedar", "life_cycle")), ("", "summer fire")
    years = regimes.draw_years(np.array([7.0]), 2000, np.random.default_rng(0))

    def both(values):
        return np.array([cycle.matrix(values, kind) for kind in kinds])

    at, steps = cycle.means[None], 1e-6 * np.diag(np.maximum(cycle.means, 1))
    slopes = zip(kinds, regimes.gradient(both(at), years), strict=True)
    ours = sum(cycle.chain_rule(at, kind, own[:, 0]) for kind, own in slopes)[0]
    up, down = (regimes.log_growth(both(at + k * steps), years)[0][:, 0] for k in (1, -1))
    assert_allclose(ours, (up - down) / 2 / np.diag(steps), rtol=1e-5, atol=1e-8)
    assert not (years.disturbed[1:] & years.disturbed[:-1]).any()


def test_uncertainty_in_a_rate_reaches_every_result_as_the_closed_form_says():
    tables = analysed("life_cycle", ONE_STAGE | {"draws": 2000})
    survival = np.r_[0.8, stats.beta.ppf([0.025, 0.975], 16, 4)]
    exact = np.log(survival) + np.log(1.5) * (1 - 1 / np.array([np.inf, 2, 3, 10]))[:, None]
    table = tables["intervals"]
    assert_allclose(table["log_growth_rate"], exact[:, 0], atol=1e-9)
    assert_allclose(table[["lower", "upper"]], exact[:, 1:], atol=0.025)
    assert table["probability_growth"][0] == pytest.approx(stats.beta.sf(1 / 1.5, 16, 4), abs=0.02)
    best = tables["best_intervals"].iloc[0]
    assert best[["interval", "shortest_growing", "shortest_lower"]].tolist() == [10, 3, 2]
    row = tables["vital_rates"].query("disturbance == 'fire' and rate == 'survival'").iloc[0]
    assert_allclose(
        row[["sensitivity", "sensitivity_upper", "sensitivity_lower"]].to_numpy(float),
        1 / survival,
        rtol=0.025,
    )
    assert_allclose(row[["elasticity", "elasticity_lower"]].to_numpy(float), 1)


def test_the_monte_carlo_error_is_the_spread_over_seeds():
    cycle = Cycle(shipped("cedar", "life_cycle"))
    both = np.array([cycle.matrix(cycle.means[None], kind) for kind in ("", "summer fire")])
    runs = (regimes.draw_years(np.array([10.0]), 4000, np.random.default_rng(k)) for k in range(25))
    estimates, errors = (
        np.array([regimes.log_growth(both, years) for years in runs]).reshape(-1, 2).T
    )
    assert 0.6 < estimates.std() / errors.mean() < 1.4


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (
            {"rates": {"survival": 1.2, "seeds": 1}},
            "in ordinary years, the survival of 'plant' is above 1",
        ),
        ({"rates": {"survival": "normal(0.9, 0.2)", "seeds": 1}}, "of draws. Use beta"),
        (
            {"disturbances": {"fire": {"seeds": -1}}},
            "in fire years, a transition from 'plant' is negative",
        ),
        ({"disturbances": {"fire": {"sedes": 1}}}, "no rate 'sedes'. Did you mean 'seeds'"),
        ({"disturbances": {"fire": {"seeds": {"plnat": 1}}}}, "no stage 'plnat'"),
        ({"stages": ["plant", "tree"]}, "none leaves 'tree'"),
        ({"intervals": 1}, "greater than or equal to 2"),
        (
            {"transitions": [{"from": "plant", "to": "same", "rate": "__import__('os').getpid()"}]},
            "cannot read",
        ),
    ],
)
def test_mistakes_are_named(change, message):
    with pytest.raises((UserError, ValidationError), match=message):
        analysed("life_cycle", ONE_STAGE | change)
