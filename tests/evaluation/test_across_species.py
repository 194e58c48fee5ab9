"""Pooling across species, against exact likelihoods and dense sums. All draws are simulated."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import special, stats
from support.studies import made_up_fit, prepared, simulate

from recensus.evaluation.across_species.effects import Effect, Evidence, fit_effects
from recensus.evaluation.across_species.hierarchy import pool, prior_scale
from recensus.evaluation.across_species.likelihoods import Likelihood
from recensus.evaluation.across_species.tables import Species, measured, pooled_tables

LEVELS = [0.5, 0.025, 0.975]
BURNT = Effect("contrast", "treatment", "Burnt", "Control", "log")


def evenly(distribution, count=4000):
    return distribution.ppf((np.arange(count) + 0.5) / count)


def normal_evidence(estimate, error, prior_sd=1.0, prior_mean=0.0):
    variance = 1 / (error**-2 + prior_sd**-2)
    mean = variance * (estimate / error**2 + prior_mean / prior_sd**2)
    shape = evenly(stats.norm())
    return Evidence(mean + np.sqrt(variance) * shape, prior_mean + prior_sd * shape)


def exact(y, errors, levels, scale):
    """Draw the difference, tau and the first species' effect, from the normal closed form."""
    rng, u = np.random.default_rng(0), np.linspace(0, np.arcsinh(1e4 * scale), 3000)
    tau = 1e-3 * np.sinh(u)
    logs, means = np.log(np.cosh(u)) + stats.halfcauchy.logpdf(tau, scale=scale / 4), []
    for level in (0, 1):
        own, v = y[levels == level], errors[levels == level] ** 2 + tau[:, None] ** 2
        precision = (1 / v).sum(axis=1) + (2 * scale) ** -2
        mean = (own / v).sum(axis=1) / precision
        squares = (own**2 / v).sum(axis=1) - mean**2 * precision
        logs -= (np.log(v).sum(axis=1) + np.log(precision) + squares) / 2
        means.append((mean, precision**-0.5))
    k = rng.choice(len(tau), 200_000, p=special.softmax(logs))
    first, second = (rng.normal(mean[k], sd[k]) for mean, sd in means)
    kept = tau[k] ** 2 / (tau[k] ** 2 + errors[0] ** 2)
    return second - first, tau[k], rng.normal(first + kept * (y[0] - first), errors[0] * kept**0.5)


@pytest.mark.parametrize(
    ("count", "tau", "error"),
    [(3, 0.5, 0.02), (8, 0.3, 0.1), (8, 0, 0.1), (12, 0.3, 1.5), (200, 0, 0.1), (60, 1, 0.02)],
)
def test_normal_likelihoods_give_the_closed_form(count, tau, error):
    rng, levels = np.random.default_rng(count), np.arange(count) % 2
    errors = error * rng.uniform(0.5, 2, count)
    y = rng.normal(0.2 + 0.3 * levels, np.hypot(tau, errors))
    species = [Likelihood.of(*normal_evidence(*each)) for each in zip(y, errors, strict=True)]
    fit = pool(species, levels)
    ours = fit.difference(1, 0), fit.tau, fit.shrunken[0]
    for found, draws in zip(ours, exact(y, errors, levels, prior_scale(species)), strict=True):
        wanted = np.quantile(draws, LEVELS)
        assert_allclose(found[:3], wanted, atol=0.025 * (wanted[2] - wanted[1]))
        assert found.probability_positive == pytest.approx((draws > 0).mean(), abs=0.01)


def test_the_prior_is_divided_out():
    """Each fit is pulled from 1 to about 0.4 by its prior, and the pooled mean must not be."""
    evidence = normal_evidence(1.0, 0.5, prior_sd=0.5, prior_mean=-0.2)
    assert np.median(evidence.draws) == pytest.approx(0.4)
    mean = pool([Likelihood.of(*evidence)] * 30, np.zeros(30, int)).mean(0)
    assert mean.median == pytest.approx(1, abs=0.03)


@pytest.mark.parametrize(
    "prior", [stats.norm(0, 3), stats.t(2, 0.5, 1), stats.uniform(-2, 6), stats.halfnorm(0, 2)]
)
@pytest.mark.parametrize(
    "log_likelihood",
    [
        lambda x: stats.t.logpdf(x, 10, 0.6, 0.3),
        lambda x: -2 * np.exp(-x),  # no plant was found where 2 exp(-x) were expected
        np.zeros_like,
    ],
)
def test_the_likelihood_is_recovered_whatever_the_prior(prior, log_likelihood):
    rng, x = np.random.default_rng(2), evenly(prior, 100_000)
    draws = rng.choice(x, 4000, p=special.softmax(log_likelihood(x)))
    found = Likelihood.of(draws, prior.rvs(20_000, rng))
    within = np.quantile(draws, np.linspace(0.05, 0.95, 19))
    assert np.std(found.log(within) - log_likelihood(within)) < 0.1
    assert found.log(np.array([-1e3, 1e3])).max() <= 0


def test_species_with_no_information_change_nothing():
    rng = np.random.default_rng(3)
    known = [Likelihood.of(*normal_evidence(y, 0.1)) for y in (0.3, 0.5, 0.6, 0.8, 0.4)]
    blank = [Likelihood.of(rng.normal(size=4000), rng.normal(size=20_000)) for _ in range(20)]
    alone, among = (pool(x, np.zeros(len(x), int)).mean(0) for x in (known, known + blank))
    assert_allclose(among[:3], alone[:3], atol=0.01)


def test_a_species_that_died_out_counts_as_a_bound():
    """The reference sums the true likelihoods over a dense grid of mean, tau and effect."""
    b, prior = np.linspace(-25, 25, 2001), stats.norm(0, 3)
    logs = [stats.norm.logpdf(b, y, 0.3) for y in (0.2, 0.9, 0.5, 1.1)] + [-20 * np.exp(-b)]
    posteriors = np.cumsum(special.softmax(logs + prior.logpdf(b), axis=1), axis=1)
    shares = evenly(stats.uniform())
    species = [Likelihood.of(np.interp(shares, x, b + 0.0125), evenly(prior)) for x in posteriors]
    mean, density = np.linspace(-3, 5, 161), 0
    for tau in np.arange(0.03, 5, 0.06):
        each = stats.norm.pdf(b, mean[:, None], tau) @ np.exp(logs).T
        density += each.prod(axis=1) * stats.norm.pdf(mean, 0, 6) * stats.cauchy.pdf(tau, 0, 0.75)
    wanted = np.interp(LEVELS, np.cumsum(density) / density.sum(), mean + 0.025)
    assert_allclose(pool(species, np.zeros(5, int)).mean(0)[:3], wanted, atol=0.05)


def priors_of(**keys):
    data = prepared(simulate(1, plots=6, times=5, missing=0), growth="~ treatment", **keys)
    found = fit_effects(made_up_fit(data), None, 1, np.random.default_rng(0))
    return data, {(effect.quantity, effect.group): own.prior for effect, own in found.items()}


def test_the_prior_of_an_effect_follows_from_those_of_the_terms():
    given = {"growth[treatment[Burnt]]": "normal(0.2, 2)"}
    _, centred = priors_of(priors=given, density="gompertz")
    _, plain = priors_of(priors=given | {"growth[Intercept]": "normal(1, 0.5)"})
    for prior, mean, sd in [
        (centred["contrast", "Burnt"], 0.2, 2),
        (centred["growth", "Control"], -0.1, np.hypot(1, 1)),  # the mean plot's, less half of 2
        (plain["growth", "Control"], 1, 0.5),
        (plain["growth", "Burnt"], 1.2, np.hypot(0.5, 2)),
    ]:
        assert_allclose([prior.mean(), prior.std()], [mean, sd], atol=0.03 * sd)


def species_of(name, level, *estimates, effect=BURNT):
    sites = [{effect: normal_evidence(estimate, 0.1)} for estimate in estimates]
    return Species(name, {"form": level}, measured(sites), {})


def tables_of(*species):
    tables = pooled_tables({"m": species}, ["form"])
    return (tables[name].query("attribute == 'form'") for name in ("means", "species"))


def test_awkward_species_have_a_stated_outcome():
    means, each = tables_of(
        species_of("a", "herb", 0.1),
        species_of("b", "herb", 0.2),
        species_of("c", "tree", 0.9),
        species_of("d", "", 0.5),
        Species("e", {"form": "herb"}, {}, {"": "fit failed"}),
        species_of("f", "herb", 5, effect=BURNT._replace(link="logit")),
        species_of("g", "herb", 5, effect=BURNT._replace(reference="Mown")),
    )
    main = "link == 'log' and reference == 'Control'"
    assert means.query(main)[["level", "against", "species", "status"]].values.tolist() == [
        ["herb", "", 2, "ok"],
        ["tree", "", 1, "one species"],
        ["tree", "herb", 1, "one species"],
    ]
    assert_allclose(means.query(main)["median"], [0.15, 0.9, 0.75], atol=0.03)
    assert each.query(main)["status"].tolist() == [
        *["ok"] * 3,
        "attribute is blank",
        "fit failed",
        *["effect not estimated"] * 2,
    ]
    others = means.query(f"not ({main})")
    assert others["status"].tolist() == ["too few species"] * 2
    assert others["median"].isna().all()


@pytest.mark.parametrize("levels", [["a", "a"], ["a", "b", "c"], ["", "", ""]])
def test_too_few_species_give_no_estimate(levels):
    means, _ = tables_of(*(species_of(str(k), x, 0.1) for k, x in enumerate(levels)))
    assert set(means["status"]) == {"too few species"}


def test_many_levels_are_each_compared_with_the_largest():
    levels = [f"family {k}" for k in (*range(14), 5, 5)]
    means, _ = tables_of(*(species_of(str(k), x, 0.1) for k, x in enumerate(levels)))
    assert means["against"].value_counts().to_dict() == {"": 14, "family 5": 13}


def test_a_species_at_two_sites_gives_the_mean_of_its_effects():
    rng = np.random.default_rng(4)
    sites = [
        {BURNT: Evidence(rng.normal(mean, 0.1, count), rng.normal(0, 3, 20_000))}
        for mean, count in ((0, 4000), (1, 8000))
    ]
    own, likelihood, count = measured(sites)[BURNT]
    assert_allclose(own[:3], stats.norm.ppf(LEVELS, 0.5, 0.1 / np.sqrt(2)), atol=0.01)
    assert (count, likelihood.prior_sd) == (2, pytest.approx(3 / np.sqrt(2), rel=0.03))


def test_vague_means_of_plots_leave_the_pooled_mean_with_the_well_measured_species():
    rng = np.random.default_rng(0)
    effect, prior = Effect("ratio", "treatment", "N", "Control", "log"), rng.normal(0, 3, 20_000)
    draws = [rng.normal(x, 0.1, 2000) for x in np.linspace(-0.5, -0.1, 10)]
    draws += [2 + 3.5 * rng.standard_t(5, 2000) for _ in range(10)]
    species = [
        Species(str(k), {}, measured([{effect: Evidence(own, prior, False)}]), {})
        for k, own in enumerate(draws)
    ]
    tables = pooled_tables({"design": species}, [])
    (mean,) = tables["means"].itertuples()
    assert -0.5 < mean.lower < -0.3 < mean.upper < -0.1
    assert tables["species"]["median"].abs().max() < 1
