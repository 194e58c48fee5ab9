"""Each check must stay quiet on data from the model, and speak on data that break it."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from support.studies import GROWTH, fitted, prepared, simulate

from recensus.evaluation.checks import check, prior_shifts
from recensus.evaluation.criteria import classical
from recensus.models.priors.distributions import log_weight
from recensus.reporting.sections.checks.advice import ADVICE

pytestmark = pytest.mark.slow


def table(**keys):
    return simulate(1, "lognormal", 16, 16, **({"missing": 0} | keys))


def examined(table, **keys):
    fit = fitted(prepared(table, growth="~ treatment", family="lognormal", **keys))
    evidence = GROWTH.predictive_checks(fit, np.random.default_rng(0))
    return fit, evidence, check(fit, evidence)


def flags(table, **keys):
    found = examined(table, **keys)[2][["flagged", "detail"]].to_dataframe()
    assert set(found.index) <= set(ADVICE)
    return found["detail"][found["flagged"]].to_dict()


@pytest.fixture(scope="module")
def sound():
    return examined(table())


def test_nothing_is_flagged_under_the_true_model(sound):
    assert not sound[2]["flagged"].any()
    lower, _, upper = sound[2]["observation_share"].values
    assert lower < 0.5 < upper


def test_shared_years():
    assert flags(table(time_sd=0.3))["synchrony"] == "high"


def test_a_typing_mistake_is_located():
    typed = table()
    typed.loc[2 * 16 + 7, "count"] *= 10
    found = flags(typed)
    assert found["observation_residuals"] == "plot 3 in 2007"
    assert found["jumps"] == "high"


def test_a_prior_at_odds_with_the_data():
    priors = {"growth[treatment[Burnt]]": "normal(0, 0.02)"}
    found = examined(table(), priors=priors)[2].sel(check="prior_sensitivity")
    assert (found["flagged"], found["cause"]) == (True, "growth[treatment[Burnt]]")


def test_a_bound_that_cuts_the_posterior_and_a_prior_that_is_absurdly_wide():
    found = flags(table(), priors={"sigma_process": "uniform(0, 0.1)", "growth": "normal(0, 100)"})
    assert found["prior_bounds"] == "sigma_process"
    assert "prior_width" in found


def test_too_little_data_cannot_separate_the_errors():
    few = table()
    few.loc[(few["plot"] > 4) & (few["year"] > 2000) | few["year"].between(2003, 2014), "count"] = (
        None
    )
    assert "separability" in flags(few)


def test_prior_shifts_against_the_conjugate_normal():
    def posterior(weight):  # a N(0, 1) prior to this power, and one observation N(2, 0.5)
        return stats.norm(8 / (4 + weight), (4 + weight) ** -0.5)

    draws = posterior(1).ppf((np.arange(20_000) + 0.5) / 20_000)
    expected = [(posterior(w).mean() - posterior(1).mean()) / posterior(1).std() for w in (0.5, 2)]
    assert_allclose(prior_shifts(draws[:, None], -(draws**2) / 2)[:, 0], expected, atol=0.003)


def test_dic_and_predictive_loss_against_their_definitions(sound):
    fit, evidence, _ = sound
    y, effort = (fit["constant_data"][name].values for name in ("value", "effort"))
    x = np.concatenate(fit["states"]["state"].values).astype(float)[::4] + np.log(effort)
    sigma = fit["posterior"]["sigma_observation"].values.reshape(-1, 1, 1)[::4]

    def deviance(x, sigma):
        return -2 * np.sum(stats.norm.logpdf(np.log(y), x, sigma) - np.log(y), axis=(-1, -2))

    effective = deviance(x, sigma).mean() - deviance(x.mean(axis=0), sigma.mean())
    repeats = np.exp(np.random.default_rng(0).normal(x, sigma, (20, *x.shape))).reshape(
        -1, *y.shape
    )
    found = classical(evidence, y)
    assert_allclose([found["p_dic"], found["dic"]], effective + np.r_[0, deviance(x, sigma).mean()])
    loss = np.sum((y - repeats.mean(axis=0)) ** 2 + repeats.var(axis=0))
    assert_allclose(found["predictive_loss"], loss, rtol=0.02)


def test_residuals_of_counts_are_standard_normal_with_many_zeros():
    counts = simulate(2, plots=16, times=12, start=-0.5, observation=0.5)
    fit = fitted(prepared(counts, growth="~ treatment"))
    assert (fit["observed_data"]["value"] == 0).mean() > 0.3
    for residuals in GROWTH.predictive_checks(fit, np.random.default_rng(0)).residuals.values():
        assert_allclose([np.nanmean(residuals), np.nanstd(residuals)], [0, 1], atol=0.08)


def test_scaling_a_lognormal_prior_keeps_its_centre():
    x = stats.norm(3, 2).ppf((np.arange(1000) + 0.5) / 1000)
    shifts = prior_shifts(x[:, None], log_weight("lognormal(3, 2)", np.exp(x)))
    assert_allclose(shifts, 0, atol=1e-9)
