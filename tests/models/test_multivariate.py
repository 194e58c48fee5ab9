"""`marss` and `dfa`, against statsmodels, dense calculations and the truth of simulations."""

import jax
import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from scipy import linalg, stats
from scipy.special import logsumexp
from statsmodels.multivariate.factor_rotation import rotate_factors
from support.series import B, community, fitted, prepared, summary
from support.studies import surveys_of

from recensus.config.evaluation import Forecast
from recensus.evaluation import checks
from recensus.findings.multivariate import statements
from recensus.models import KINDS
from recensus.models.base import Fold
from recensus.models.multivariate import coordinates, predict, rotation
from recensus.models.multivariate.model import Arrays, Model
from recensus.models.multivariate.results import stability_measures
from recensus.models.multivariate.state_space import Layout
from recensus.models.priors.distributions import drawn
from recensus.numerics.vector import log_likelihood
from recensus.pipeline.steps.forecast import _can_forecast

MARSS = KINDS["marss"]
LINKS = [f"interaction[{j} -> {i}]" for i in ("hare", "lynx") for j in ("hare", "lynx")]


def test_without_observation_error_it_is_least_squares():
    """Estimates, errors, likelihood, AICb and forecasts, with covariates and replicates."""
    table = community(error=0, missing=0, plots=6)
    keys = {"interactions": "full", "process": "~ rain + fire", "observation_variance": 0}
    keys |= {"kind": "marss", "method": "ml", "initial": "vague", "bootstrap": 100}
    surveys = surveys_of(table, covariates=["rain", "fire"])
    fit = fitted(data := prepared(table, surveys, **keys))
    wide = table.pivot(index=["plot", "year", "rain", "fire"], columns="species", values="count")
    now = np.log(wide).reset_index()
    later = now.groupby("plot").shift(-1).dropna()
    design = sm.add_constant(now[["hare", "lynx", "rain", "fire"]])
    total = stats.norm.logpdf(
        now.query("year == 1990")[["hare", "lynx"]],
        predict.matrices_of(data, data["guess"].values).first,
        data["first_sd"],
    ).sum()
    settings = MARSS.settings(**keys)
    future = MARSS.prepare_forecast(
        settings, surveys, MARSS.units(settings, surveys)[0], Forecast(horizon=1)
    )
    ahead = np.log(
        MARSS.forecast(fit, future, np.random.default_rng(0))["value"].values[0, :, :, 0]
    )
    for k, name in enumerate(("hare", "lynx")):
        theirs = sm.OLS(later[name], design.loc[later.index]).fit()
        names = [
            f"drift[{name}]",
            *LINKS[2 * k : 2 * k + 2],
            *(f"process_effect[{x}, {name}]" for x in ("rain", "fire")),
        ]
        ours, total = summary(fit).loc[names], total + theirs.llf
        assert_allclose(ours["mean"], theirs.params, atol=1e-5)
        assert_allclose(ours["sd"], theirs.bse * np.sqrt(theirs.df_resid / theirs.nobs), rtol=1e-3)
        # The 2.5% points of 100 refits have a standard error of a quarter of an SD.
        ends = ours[["bootstrap_lower", "bootstrap_upper"]].to_numpy() - theirs.conf_int().values
        assert np.abs(ends / ours[["sd"]].values).mean() < 0.4
        predicted = theirs.get_prediction(design[now["year"] == 2019])
        assert_allclose(ahead[:, k::2].mean(axis=0), predicted.predicted_mean, atol=0.04)
        assert_allclose(ahead[:, k::2].std(axis=0), predicted.se_obs, rtol=0.1)
    criteria = fit["/"].attrs["likelihood"]
    assert criteria["log_likelihood"] == pytest.approx(total, abs=1e-4)
    assert abs(criteria["aicb"] - criteria["aicc"]) < 3 * criteria["aicb_se"] < 4


def random_walk_fit(logs, bootstrap=0):
    """Fit one state to log values (plot, year), by maximum likelihood."""
    plot, year = np.indices(logs.shape).reshape(2, -1)
    table = pd.DataFrame({"plot": plot, "year": 1950 + year, "count": np.exp(logs).ravel()})
    table = table.assign(species="hare", treatment="Control")
    return fitted(
        prepared(table, states=["species"], method="ml", initial="vague", bootstrap=bootstrap)
    )


@pytest.mark.parametrize("seed", range(3))
def test_a_variance_whose_maximum_is_at_zero_is_exactly_zero(seed):
    """Otherwise it is wherever the search stopped, and a rerun elsewhere does not agree."""
    # Observation error makes successive changes opposed. These follow each other, so it has none.
    steps = np.convolve(np.random.default_rng(seed).normal(0, 0.1, 42), np.ones(3), "valid")
    fit = random_walk_fit(steps.cumsum()[None])
    variances = fit["derived"]["value"]
    assert fit["/"].attrs["status"] == "ok"
    assert summary(fit)["mean"].filter(like="sigma_observation").item() == 0
    assert variances.sel(quantity="observation_variance", statistic="median") == 0
    process = variances.sel(quantity="process_variance", statistic="median")
    assert process.item() == pytest.approx(steps[1:].var(), rel=1e-3)


def test_with_a_variance_at_zero_there_is_no_interval_and_nothing_is_called_clear():
    fit = random_walk_fit(0.1 * np.arange(41)[None] + 0.3 * (-1) ** np.arange(41), bootstrap=39)
    found = summary(fit)
    assert found.loc[["sigma_process", "drift"], "mean"].tolist() == pytest.approx([0, 0.1], 0.01)
    assert found.drop(columns=["mean", "median"]).isna().all(axis=None)
    for bounds in (
        fit["derived"]["value"],
        fit["shown/states"]["value"],
        fit["fitted"]["abundance"],
    ):
        assert bounds.sel(statistic=["lower", "upper"]).isnull().all()
        assert bounds.sel(statistic="median").notnull().all()
    assert [(row.doubts, row.verdict) for row in statements(fit)] == [("no_interval", "")]
    assert not _can_forecast(fit)
    checked = checks.check(fit, MARSS.predictive_checks(fit, np.random.default_rng(0)))
    assert "observation_share" not in checked


def test_an_sd_that_could_as_well_be_zero_alone_loses_its_interval():
    rng = np.random.default_rng(0)
    logs = rng.normal(0, 0.3, 60).cumsum() + rng.normal(0, 0.15, 60)
    fit = random_walk_fit(logs[None])
    with_error, without = (
        sm.tsa.ARIMA(np.diff(logs), order=(0, 0, q), trend="c").fit().llf for q in (1, 0)
    )
    assert 0.01 < with_error - without < 1.92
    assert summary(fit)["lower"].isna().loc[lambda x: x].index.tolist() == ["sigma_observation"]
    lower = fit["derived"]["value"].sel(statistic="lower").to_series()
    assert lower.isna().to_dict() == {"observation_variance": True, "process_variance": False}


def test_a_variance_that_is_tiny_but_needed_is_kept():
    rng = np.random.default_rng(0)
    errors = rng.normal(0, 3e-4, (2, 60))
    fit = random_walk_fit(rng.normal(0, 0.5, 60).cumsum() + errors)
    found = summary(fit)["mean"].filter(like="sigma_observation").item()
    assert found == pytest.approx(np.diff(errors, axis=0).std() / np.sqrt(2), rel=0.05)


def test_pooled_first_states_have_the_likelihood_of_a_normal_sample():
    table = community(error=0, missing=0, times=6)
    data = prepared(table, interactions="full", observation_variance=0, initial="pooled")
    values = np.random.default_rng(0).uniform(0.3, 0.6, data.sizes["parameter"])
    named = dict(zip(data["parameter"].values, values, strict=True))
    m = predict.matrices_of(data, values)
    x = np.log(table["count"].to_numpy()).reshape(6, 4, 2)
    mean, sd = ([named[f"{k}_initial[{s}]"] for s in ("hare", "lynx")] for k in ("mean", "sigma"))
    later = stats.norm.logpdf(x[1:], x[:-1] @ m.transition.T + m.drift, m.process_sd)
    found = log_likelihood(Model.of(data).system(Arrays.of(data), values)[0])
    first = stats.norm.logpdf(x[0], mean, np.hypot(sd, m.process_sd))
    assert float(found) == pytest.approx(first.sum() + later.sum())


@pytest.mark.parametrize(
    ("plots", "keys", "initial"),
    [(3, {}, "pooled"), (2, {}, "vague"), (3, {"observation_variance": 0}, "vague")],
)
def test_three_noisy_replicates_pool_their_first_states(plots, keys, initial):
    assert prepared(community(plots=plots, times=8), **keys).attrs["initial"] == initial


def test_observation_covariates_and_smoothed_states_agree_with_statsmodels():
    table = community(plots=1, times=500, error=0.25).query("species == 'hare'")
    table = table.assign(count=np.log(table["count"]) + 0.5 * table["rain"]).dropna()
    keys = {"transform": "none", "interactions": "self", "drift": "none", "initial": "stationary"}
    table = table.assign(count=table["count"] - 3, year=table["year"] - 1989)
    fit = fitted(data := prepared(table, method="ml", bootstrap=0, observation="~ rain", **keys))
    y, rain = data["value"].values[0], np.nan_to_num(data["observation_design"].values[0])
    theirs = sm.tsa.UnobservedComponents(y, irregular=True, autoregressive=1, exog=rain).fit(
        [0.1, 0.1, 0.5, 0.5], disp=0, pgtol=1e-9, factr=10, cov_type="approx"
    )
    ours = summary(fit).loc[
        ["sigma_observation", "sigma_process", "interaction", "observation_effect[rain]"]
    ]
    assert_allclose(ours["mean"] ** [2, 2, 1, 1], theirs.params, atol=1e-3)
    assert_allclose(ours["sd"] * np.r_[2 * ours["mean"][:2], 1, 1], theirs.bse, rtol=0.01)
    lower, middle, _ = fit["shown/states"]["value"].values[:, 0]
    assert_allclose(middle, theirs.smoothed_state[0], atol=2e-3)
    assert_allclose((middle - lower) / 1.96, np.sqrt(theirs.smoothed_state_cov[0, 0]), atol=2e-3)


@pytest.fixture(scope="module")
def sampled():
    return fitted(
        prepared(community(plots=8), interactions="full", process="~ rain + fire"), draws=500
    )


@pytest.mark.slow
def test_nuts_recovers_interactions_a_fire_pulse_and_both_errors(sampled):
    truth = dict(zip(LINKS, B.ravel(), strict=True)) | {"drift[hare]": 1.8, "drift[lynx]": 0.9}
    truth |= {"process_effect[fire, hare]": -1, "process_effect[rain, hare]": 0.2}
    truth |= {
        "sigma_process[hare]": 0.3,
        "sigma_process[lynx]": 0.2,
        "sigma_observation[lynx]": 0.15,
    }
    ours = summary(sampled).loc[list(truth)]
    assert sampled["/"].attrs["status"] == "ok"
    assert (abs(ours["mean"] - list(truth.values())) < 3 * ours["sd"]).all()
    assert ours["sd"][LINKS].max() < 0.1
    verdicts = {(x.quantity, x.variable, x.group): x.verdict for x in statements(sampled)}
    assert verdicts["state_effect", "lynx", "hare"] == "lower"
    assert verdicts["state_effect", "hare", "lynx"] == "higher"
    assert verdicts["self_effect", "", "hare"] == "lower"
    found = checks.check(sampled, MARSS.predictive_checks(sampled, np.random.default_rng(0)))
    assert set(found["check"][found["flagged"]].values) <= {"separability"}


@pytest.mark.slow
def test_the_pointwise_likelihood_is_a_ratio_of_whole_likelihoods_of_the_recorded_values(sampled):
    data, j = sampled["constant_data"], 100
    fold = Fold(*np.argwhere(data["value"].notnull().values)[j])
    values, whole = predict.draws_of(sampled)[0][7], jax.jit(Model.of(data).system)
    both = [
        jax.jit(log_likelihood)(whole(Arrays.of(d), values)[0])
        for d in (data, MARSS.leave_out(data, fold))
    ]
    expected = both[0] - both[1] - np.log(data["value"].values[fold])
    expected = float(expected)
    assert sampled["log_likelihood"]["value"].values[0, 7, j] == pytest.approx(expected, abs=1e-4)
    again = MARSS.log_predictive(dict(sampled), sampled, fold, np.random.default_rng(0))
    assert again[0, 7] == pytest.approx(expected, abs=1e-6)


def test_counts_have_the_textbook_density_and_each_state_integrates_out():
    table = community(plots=2, times=4, counts=True, missing=0.2)
    table.loc[[2, 7], "count"] = 0
    data = prepared(table, states="species", interactions="full", process_noise="full")
    model, arrays, rng = Model.of(data), Arrays.of(data), np.random.default_rng(0)
    assert (data.attrs["family"], int((data["value"] == 0).sum()) > 0) == (
        "negative_binomial",
        True,
    )
    raw, noise = rng.normal(0, 1, data.sizes["parameter"]), rng.normal(size=(4, 1, 2))
    density, keep = jax.jit(model.log_density), jax.jit(model.keep)
    kept = keep(arrays, raw, noise, jax.random.key(0))
    m, y = predict.matrices_of(data, np.asarray(kept["values"])), data["value"].values
    size = 1 / (m.observation_sd[:, None] ** 2 + 1e-6)
    process = stats.multivariate_normal(
        cov=np.outer(m.process_sd, m.process_sd) * m.process_correlation
    )

    def terms(x):
        mean = np.exp(m.loading @ x.T + m.offset[:, None])
        return np.nan_to_num(stats.nbinom.logpmf(y, size, size / (size + mean)))

    def joint(x):
        start = stats.norm.logpdf(x[0], m.first[0], data["first_sd"]).sum()
        return (
            start + process.logpdf(x[1:] - x[:-1] @ m.transition.T - m.drift).sum() + terms(x).sum()
        )

    def states(white):
        return np.array(keep(arrays, raw, white, jax.random.key(0))["state"][:, 0], float)

    x = states(noise)
    jacobian = [(states(noise + step.reshape(noise.shape)) - x).ravel() for step in np.eye(8)]
    prior = jax.jit(model.parameters)(arrays, raw)[1]
    assert float(density(arrays, raw, noise) - prior) == pytest.approx(
        joint(x) + np.linalg.slogdet(jacobian)[1], abs=1e-3
    )
    for i, t in np.argwhere(~np.isnan(y))[::3]:
        moved = [x + u * np.outer(np.arange(4) == t, m.loading[i]) for u in np.linspace(-5, 5, 400)]
        with_it, own = np.array([(joint(z), terms(z)[i, t]) for z in moved]).T
        assert float(kept["terms"][t, 0, i]) == pytest.approx(
            logsumexp(with_it) - logsumexp(with_it - own), abs=2e-3
        )


def prior_sample(data, count=200_000):
    """By importance sampling from the priors of the coordinates: values, and weights."""
    how = coordinates.first_guess(data, coordinates.Coordinates.of(data))[0]
    free = drawn(coordinates.free_priors(data, how), count, np.random.default_rng(0))
    values, extra = coordinates.to_parameters(
        np, coordinates.spans_of(data), how, Layout.of(data), free, False
    )
    return predict.matrices_of(data, values), np.exp(extra - logsumexp(extra))


def test_the_prior_of_triangular_loadings_is_that_of_independent_ones():
    data = prepared(community(plots=2), kind="dfa", trends=3, priors={"loading": "normal(0, 2)"})
    m, weights = prior_sample(data)
    products = m.loading @ m.loading.mT
    assert_allclose(np.average(products, 0, weights), 12 * np.eye(4), atol=0.2)
    assert_allclose(np.average(products**2, 0, weights), 48 + 192 * np.eye(4), rtol=0.05)


def test_the_prior_of_correlations_is_lkj():
    m, weights = prior_sample(
        prepared(community(plots=2), states=["species", "plot"], process_noise="full")
    )
    assert np.linalg.eigvalsh(m.process_correlation).min() > 0
    assert_allclose(
        np.average(m.process_correlation**2, 0, weights), (1 + 6 * np.eye(4)) / 7, atol=0.005
    )


def test_draws_in_any_rotation_and_reflection_align_to_one_varimax_order():
    rng, data = np.random.default_rng(0), prepared(community(), kind="dfa", trends=3)
    loadings, trends = rng.normal(size=(8, 3)), rng.normal(size=(30, 1, 3)).cumsum(axis=0)
    turns = stats.ortho_group.rvs(3, 50, rng)
    values = np.c_[np.ones((50, 2)), (loadings @ turns).reshape(50, -1)]
    back = rotation.rotations(data, values, trends @ turns[:, None])
    aligned, paths = loadings @ turns @ back, (trends @ (turns @ back)[:, None])[:, :, 0]
    assert_allclose(aligned, np.broadcast_to(aligned[0], aligned.shape), atol=1e-9)
    assert_allclose(paths[3] @ aligned[3].T, trends[:, 0] @ loadings.T, atol=1e-9)
    assert (np.diff(paths[0].argmax(axis=0)) >= 0).all()
    length = np.linalg.norm(loadings, axis=1, keepdims=True)
    theirs = rotate_factors(loadings / length, "varimax")[0] * length
    assert_allclose(np.sort(np.abs(aligned[0])), np.sort(np.abs(theirs)), atol=1e-3)


def test_stability_measures():
    q = np.array([[0.09, 0.02], [0.02, 0.04]])
    found = stability_measures(np.array([B, 2 * B]), np.array([q, q]))
    rng, spread = np.random.default_rng(0), linalg.solve_discrete_lyapunov(B, q)
    x = rng.multivariate_normal([0, 0], spread, 400_000)
    assert found["reactivity"][0] == pytest.approx(
        np.sum((x @ B.T) ** 2) / np.sum(x**2) - 1, abs=0.002
    )
    worst = np.max(np.sum((x @ B.T) ** 2, axis=1) / np.sum(x**2, axis=1)) - 1
    assert found["worst_case_reactivity"][0] == pytest.approx(worst, abs=1e-6)
    assert found["return_rate"][0] == pytest.approx(
        np.linalg.norm(np.linalg.matrix_power(B, 500)) ** (1 / 500), abs=0.002
    )
    assert found["variance_from_interactions"][0] == pytest.approx(
        np.sqrt(np.linalg.det(spread - q) / np.linalg.det(spread))
    )
    assert np.isnan(found["reactivity"][1])
