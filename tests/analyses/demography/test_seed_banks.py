import itertools

import numpy as np
import pytest
from numpy.testing import assert_allclose
from support.demography import FIXED_BANKS, GROWTH_RATES, STOCHASTIC, analysed, shipped

from recensus.analyses.demography.random_years import quasi_extinction, stochastic_growth
from recensus.analyses.demography.seed_banks import (
    VARIANTS,
    add_bank,
    implied_germination,
    remove_bank,
)
from recensus.config.matrices import Extinction

SURVIVAL, FECUNDITY = np.array([[0.1, 0], [0.3, 0.8]]), np.array([[0.4, 17.82], [0, 0]])


@pytest.fixture(scope="module")
def tables():
    return analysed("matrices", shipped("seed_banks", "matrices"))


def test_the_published_growth_rates(tables):
    rates = tables["matrices"].pivot(index="matrix", columns="scenario", values="growth_rate")
    ours, theirs = rates.loc[list(GROWTH_RATES)], np.array(list(GROWTH_RATES.values()))
    assert_allclose(ours["given"], theirs[:, 0], atol=5e-5)
    assert_allclose(ours[["uninformed", "informed"]], theirs[:, 1:], atol=0.003)
    fixed = rates.loc["Atriplex acanthocarpa 1997", list(FIXED_BANKS)]
    assert_allclose(fixed, list(FIXED_BANKS.values()), atol=5e-5)
    years = tables["stochastic"].query("scenario == 'given'").set_index("population")
    assert_allclose(years["growth_rate"][list(STOCHASTIC)], list(STOCHASTIC.values()), atol=0.01)
    assert_allclose(tables["elasticities"].groupby(["matrix", "scenario"])["elasticity"].sum(), 1)
    sweep = tables["germination"].pivot(index=["germination", "viability"], columns="matrix")[
        "growth_rate"
    ]
    assert_allclose(sweep.loc[1.0, 0.1], rates["given"])
    assert_allclose(sweep.loc[0.2, 0.5]["Atriplex acanthocarpa 1997"], fixed["seed_bank"])


@pytest.mark.parametrize(
    ("variant", "expected"), [("seed_bank", (5.87, 13.71)), ("two_ages", (5.4943, 12.8201))]
)
def test_the_published_examples_of_adding(variant, expected):
    births = add_bank(SURVIVAL, FECUNDITY, (0.7, 1, 1, 1), VARIANTS[variant])[1]
    places = len(str(expected[0])) - 2
    assert tuple(births[[0, -2], -1].round(places)) == expected


def test_the_published_example_of_removing():
    """Its germination from the bank, 0.10621, is too rounded to fix the fourth place."""
    (survival, fecundity), ends = np.zeros((2, 3, 3)), []
    for germination in (0.106205, 0.106215):
        survival[1, 0], fecundity[:2, 2] = germination, (30.5, 4.158)
        ends.append(remove_bank(survival, fecundity, [0], 1, 0.75, 0.75)[1][0, 1].round(4))
    assert ends[0] <= 6.4773 <= ends[1]
    assert implied_germination(fecundity, [0], 1, 0.75)[1] == pytest.approx(0.15995, abs=2e-5)


@pytest.mark.parametrize("variant", VARIANTS)
def test_removing_a_bank_just_added_returns_the_matrix(variant):
    form = VARIANTS[variant]
    added = add_bank(SURVIVAL, FECUNDITY, (0.3, 1, 1, 1), form)
    assert_allclose(remove_bank(*added, list(range(form.ages)), 1, 1, 1), (SURVIVAL, FECUNDITY))
    left = np.linalg.matrix_power(added[0], form.ages)[: form.ages, 0].sum()
    assert left == pytest.approx(0.7**form.ages * form.lasting)


def test_random_years_against_exact_sums():
    rng, matrices = np.random.default_rng(0), np.array([0.4, 1.0, 1.7])[:, None, None]
    rate, lower, upper = stochastic_growth(matrices, rng)
    assert rate == pytest.approx(0.68 ** (1 / 3), abs=upper - lower)
    assert upper - lower < 0.003
    paths = np.cumprod(list(itertools.product([0.4, 1.0, 1.7], repeat=8)), axis=1)
    exact = (np.minimum.accumulate(paths, axis=1) <= 0.1).mean(axis=0)
    assert_allclose(
        quasi_extinction(matrices, np.ones(1), np.ones(1), Extinction(years=8), rng),
        exact,
        atol=0.015,
    )


def test_the_mean_matrix_and_the_distribution_of_growth_rates(tables):
    entries = tables["elasticities"].query("scenario == 'given' and matrix.str.contains('canesc')")
    mean = entries.pivot_table("value", "to", "from", "mean").to_numpy()
    years = tables["stochastic"].set_index(["population", "scenario"])
    found = years.loc["Atriplex canescens", "given"]
    assert found["mean_matrix_growth_rate"] == pytest.approx(np.abs(np.linalg.eigvals(mean)).max())
    assert found["mean_matrix_growth_rate"] > found["growth_rate"]
    rates = tables["matrices"].set_index(["matrix", "scenario"])["growth_rate"]
    for keys, bins in tables["growth_distribution"].groupby(["matrix", "scenario"]):
        assert bins["share"].sum() == pytest.approx(1)
        assert bins["share"] @ bins["lower"] - 1e-8 <= rates[keys] <= bins["share"] @ bins["upper"]
