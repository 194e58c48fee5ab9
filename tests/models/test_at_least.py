"""A count that is only a lower bound is fitted by its family's upper tail."""

import jax
import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.special import expit
from support.messages import refused
from support.studies import GROWTH, HOST, fitted, made_up_fit, model, prepared, surveys_of

from recensus.config.evaluation import Backtest
from recensus.evaluation import hold_out
from recensus.evaluation.checks import check
from recensus.models import KINDS
from recensus.models.base import Fold
from recensus.models.families import FAMILIES
from recensus.models.families.at_least import AT_LEAST, as_recorded
from recensus.models.growth.checks import log_density
from recensus.models.growth.dynamics import draws_of
from recensus.models.growth.pointwise import Structure, integrated_terms
from recensus.models.growth.results import fitted_group

POINTS = 2000.0
TAILS = {
    "poisson": lambda k, x, s: stats.poisson.logsf(k - 1, POINTS * np.exp(x)),
    "negative_binomial": lambda k, x, s: stats.nbinom.logsf(
        k - 1, 1 / (s**2 + 1e-6), 1 / (1 + POINTS * np.exp(x) * (s**2 + 1e-6))
    ),
    "binomial": lambda k, x, s: stats.binom.logsf(k - 1, POINTS, expit(x)),
    "underdispersed": lambda k, x, s: stats.norm.logsf(
        k - 0.5, POINTS * np.exp(x), s * np.sqrt(POINTS * np.exp(x))
    ),
}


@pytest.mark.parametrize("name", TAILS)
def test_a_bound_has_scipys_tail_and_its_slopes(name):
    shifts = [-6, -2, -0.5, -0.05, 0, 0.01, 0.2, 1, 4, 12]
    grid = np.meshgrid([1.0, 2, 7, 40, 500, POINTS], shifts, [0.01, 0.1, 0.5, 1.0, 2.0])
    k, shift, sigma = (x.ravel() for x in grid)
    x, family, tail = np.log(k / POINTS) + shift, AT_LEAST[name], TAILS[name]
    both = jax.value_and_grad(lambda k, x, s: family.log_density(-k, x, POINTS, s), (1, 2))
    found, slopes = jax.jit(jax.vmap(both))(k, x, sigma)
    assert np.isfinite([found, *slopes]).all()
    expected, h = tail(k, x, sigma), 1e-6
    known = expected > -500  # SciPy underflows beyond
    np.testing.assert_allclose(found[known], expected[known], atol=1e-4)
    for slope, (dx, ds) in zip(slopes, [(h, 0), (0, h)], strict=True):
        with np.errstate(invalid="ignore"):
            change = (tail(k, x + dx, sigma + ds) - tail(k, x - dx, sigma - ds)) / (2 * h)
        np.testing.assert_allclose(slope[known], change[known], atol=2e-3, rtol=2e-3)
    surveys = family.distribution(sigma, family.link.level(x), POINTS)
    np.testing.assert_allclose(
        family.log_probability(surveys, -k)[known], expected[known], rtol=1e-6, atol=1e-9
    )
    np.testing.assert_allclose(
        family.log_density(k - 1, x, POINTS, sigma),
        FAMILIES[name].log_density(k - 1, x, POINTS, sigma),
    )


def test_the_residuals_of_capped_counts_are_normal():
    rng, family = np.random.default_rng(0), AT_LEAST["poisson"]
    level = rng.uniform(30, 60, 4000)
    counts = rng.poisson(level)
    y = np.where(counts >= 40, -40, counts)
    residuals = family.quantile_residuals(family.distribution(0, level, 1.0), y, rng)
    assert stats.kstest(residuals, "norm").pvalue > 0.01


def thinning(plots=12, years=10):
    """Each animal survives a year with probability 0.85, and is seen with probability 0.2."""
    rng = np.random.default_rng(0)
    alive = [rng.integers(300, 700, plots)]
    for _ in range(years - 1):
        alive.append(rng.binomial(alive[-1], 0.85))
    plot, year = np.indices((plots, years)).reshape(2, -1)
    count = rng.binomial(np.transpose(alive), 0.2).ravel().clip(max=40)
    rows = {"plot": plot, "year": 2000 + year, "count": count, "treatment": "none"}
    return pd.DataFrame(rows | {"species": "host"})


def typed(table):
    return table.assign(count=table["count"].astype(str).replace("40", "40+"))


@pytest.mark.slow
@pytest.mark.parametrize("algorithm", ["block", "nuts"])
def test_a_planted_decline_is_recovered_from_capped_counts(algorithm):
    data = prepared(typed(thinning()))
    assert data["at_least"].mean() > 0.5
    fit = fitted(data, algorithm=algorithm)
    assert fit["/"].attrs["status"] == "ok"
    growth = fit["summary"].sel(parameter="growth[Intercept]")
    assert abs(growth["mean"] - np.log(0.85)) < 3 * growth["sd"] < 0.06
    # A survey far above the cap was sure to reach it, which no exact count can be.
    assert fit["log_likelihood"]["value"].values[..., ::10].mean() > -0.05
    assert fit["posterior_predictive"]["value"].max() == 40
    rng = np.random.default_rng(0)
    assert np.exp(GROWTH.log_predictive(fit, fit, Fold(0, 0), rng)).mean() > 0.95
    assert GROWTH.predictive_checks(fit, rng).posterior_values.max() == 40


def test_the_checks_score_a_bound_by_its_tail():
    data = prepared(typed(thinning()), family="poisson")
    draws = draws_of(made_up_fit(data))
    y, mean = data["value"].values, np.exp(draws["state"])
    expected = np.where(y == 40, stats.poisson.logsf(39, mean), stats.poisson.logpmf(y, mean))
    np.testing.assert_allclose(log_density(data, draws), expected, rtol=1e-6)


def test_a_term_of_loo_integrates_the_tail_over_the_state():
    data = prepared(typed(thinning()), family="poisson", plot_effect=False)
    p, rng = draws_of(made_up_fit(data, size=0.1)), np.random.default_rng(0)
    structure = Structure(AT_LEAST["poisson"], "lognormal")
    assert data["at_least"][0, 1]
    # Between its neighbours in a random walk, a state is normal about their mean.
    middle, sd = p["state"][:, 0, [0, 2]].mean(axis=1), p["sigma_process"] / np.sqrt(2)
    expected = [
        stats.norm(*x).expect(lambda x: stats.poisson.sf(39, np.exp(x)), lb=0, ub=8)
        for x in zip(middle, sd, strict=True)
    ]
    terms = integrated_terms(structure, data, p, rng)[0]
    np.testing.assert_allclose(terms[:, 1], np.log(expected), atol=1e-3)


def test_presence_is_no_conflict_with_the_priors():
    table = thinning().assign(count=np.random.default_rng(0).integers(2, size=120))
    data = prepared(table)
    assert data.attrs["family"] == "binomial"
    fit = made_up_fit(data)
    fit["fitted"] = fitted_group(fit)
    found = check(fit, GROWTH.predictive_checks(fit, np.random.default_rng(0)))
    assert "prior_conflict" not in found["check"]


def test_replicates_stop_at_a_cap_only_if_no_count_passed_it():
    table = typed(thinning())
    many = np.full((12, 10), 99)
    assert (as_recorded(prepared(table), many) == 40).all()
    table.loc[9, "count"] = "55"
    data = prepared(table)
    np.testing.assert_array_equal(as_recorded(data, many), np.where(data["at_least"], 40, 99))


def test_a_species_with_no_bound_is_prepared_as_if_the_study_had_none():
    exact = thinning()
    others = typed(exact).assign(species="parasite")
    assert prepared(pd.concat([exact, others])).identical(prepared(exact))


@pytest.mark.parametrize(
    ("kind", "keys"),
    [
        ("growth", {"family": "lognormal"}),
        ("growth", {"zeros": 0.5}),
        ("marss", {}),
        ("regression", {"formula": "~ 1"}),
    ],
)
def test_a_model_that_needs_exact_counts_refuses_a_bound(kind, keys):
    settings = KINDS[kind].settings(kind=kind, **keys)
    with refused("plot 0 in 2000"):
        KINDS[kind].prepare(settings, surveys_of(thinning(), cap=40), HOST)


def test_a_bound_is_neither_a_covariate_nor_scored_as_exact():
    table = pd.concat([thinning(), typed(thinning()).assign(species="parasite")])
    with refused("parasite in plot 0 in 2000"):
        prepared(table, growth='~ abundance("parasite")')
    surveys = surveys_of(thinning(), cap=40)
    cases, notes = hold_out.cases(GROWTH, model(), surveys, HOST, Backtest(), "known")
    assert (cases, notes) == ([], [{"code": "bounds_unscored"}])
