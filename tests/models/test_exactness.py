"""The Gaussian approximation may change only the geometry: compare with the textbook model."""

import dataclasses

import jax
import jax.numpy as jnp
import numpy as np
import numpyro
import numpyro.distributions as dist
import pytest
from arviz_stats.base import array_stats
from jax.flatten_util import ravel_pytree
from numpy.testing import assert_allclose
from numpyro.infer.util import log_density
from scipy import special, stats
from support.studies import GROWTH, fitted, prepared, simulate

from recensus.config.priors import Prior
from recensus.models.priors import numpyro_sites

pytestmark = pytest.mark.slow

PRIORS = {
    "growth": "normal(0.1, 0.7)",
    "sigma_process": "lognormal(-1, 0.5)",
    "sigma_plot": "lognormal(-2, 0.5)",
    "initial": "lognormal(3, 2)",
}


def test_states_from_noise_and_directly_sampled_states_give_the_same_posterior():
    table = simulate(5, "poisson", plots=6, times=8, start=2.0, process=0.5, missing=0)
    table.loc[[3, 12, 13], "count"] = np.nan
    data = prepared(table, growth="~ treatment", family="poisson", priors=PRIORS)
    y, effort = data["value"].fillna(0).values, data["effort"].fillna(1).values

    def textbook():
        beta = numpyro.sample("growth", dist.Normal(0.1, 0.7).expand([2]))
        process = numpyro.sample("sigma_process", dist.LogNormal(-1, 0.5))
        plot = numpyro.sample("sigma_plot", dist.LogNormal(-2, 0.5))
        own = plot * numpyro.sample("own", dist.Normal().expand([6]))
        x = numpyro.sample("state", dist.Normal().expand([6, 8]).mask(False))
        mean = (beta[0] + beta[1] * (np.arange(6) % 2) + own)[:, None]
        numpyro.factor("first", dist.Normal(3, 2).log_prob(x[:, 0]))
        numpyro.factor("steps", dist.Normal(mean, process).log_prob(jnp.diff(x)))
        seen = data["value"].notnull().values
        numpyro.factor("counts", dist.Poisson(effort * jnp.exp(x)).log_prob(y) * seen)

    mcmc = numpyro.infer.MCMC(
        numpyro.infer.NUTS(textbook, target_accept_prob=0.9), num_warmup=1000, num_samples=2500,
        num_chains=4, chain_method="vectorized", progress_bar=False,
    )  # fmt: skip
    mcmc.run(jax.random.key(0))
    direct, fit = mcmc.get_samples(group_by_chain=True), fitted(data)
    assert fit["/"].attrs["status"] == "ok"
    axes = {"chain_axis": 0, "draw_axis": 1}
    for name in ("growth", "sigma_process", "sigma_plot", "state"):
        theirs = np.asarray(direct[name])
        ours = fit["states" if name == "state" else "posterior"][name].values.astype(float)
        assert np.max(array_stats.rhat(theirs, **axes)) < 1.01
        for method, statistic in (("mean", np.mean), ("sd", np.std)):
            error = np.hypot(*(array_stats.mcse(d, method=method, **axes) for d in (ours, theirs)))
            assert np.all(abs(statistic(ours, (0, 1)) - statistic(theirs, (0, 1))) < 4 * error), (
                name
            )


CASES = {
    "ricker": {"density": "ricker", "priors": PRIORS | {"crowding": "exponential(50)"}},
    "gompertz": {
        "density": "gompertz",
        "priors": PRIORS
        | {"b": "uniform(-1, 1)", "initial": "uniform(0, 5000)", "growth": "student_t(4, 0, 1)"},
    },
}


def scipy_prior(text):
    prior = Prior.model_validate(text)
    return {
        "normal": stats.norm,
        "student_t": stats.t,
        "uniform": lambda low, high: stats.uniform(low, high - low),
        "half_normal": lambda sd: stats.halfnorm(0, sd),
        "half_cauchy": lambda scale: stats.halfcauchy(0, scale),
        "exponential": lambda rate: stats.expon(0, 1 / rate),
        "gamma": lambda shape, rate: stats.gamma(shape, 0, 1 / rate),
        "lognormal": lambda mean, sd: stats.lognorm(sd, 0, np.exp(mean)),
    }[prior.distribution](*prior.arguments)


def textbook_log_joint(data, draw, x):
    """Every term of the model, from SciPy, for states x (..., plot, time)."""
    priors = {name: scipy_prior(text) for name, text in data.attrs["priors"].items()}
    total = sum(priors[name].logpdf(draw[name]) for name in priors if name in draw)
    total += priors["growth[Intercept]"].logpdf(draw["growth"]).sum()
    total += stats.norm.logpdf(draw["plot_effect"], 0, draw["sigma_plot"]).sum()
    total += stats.norm.logpdf(draw["time_effect"], 0, draw["sigma_time"]).sum()
    mean = draw.get("b", 1) * x - draw.get("crowding", 0) * np.exp(x)
    mean = mean + data["design"].values @ draw["growth"] + draw["plot_effect"][:, None]
    steps = stats.norm.logpdf(
        x[..., 1:], mean[..., :-1] + draw["time_effect"], draw["sigma_process"]
    )
    first = priors["initial"].logpdf(np.exp(x[..., 0])) + x[..., 0]
    counts = stats.poisson.logpmf(data["value"].values, data["effort"].values * np.exp(x))
    return total + steps.sum((-1, -2)) + first.sum(-1), counts


@pytest.fixture(scope="module", params=CASES)
def case(request):
    table = simulate(6, "poisson", plots=4, times=5, start=0.5, missing=0)
    table.loc[7, "count"] = np.nan
    assert (table["count"][:20] == 0).any()
    data = prepared(
        table, growth="~ treatment", family="poisson", time_effect=True, **CASES[request.param]
    )
    program = GROWTH.program(data)
    program = dataclasses.replace(program, arrays=jax.device_put(program.arrays))
    return data, program, program.start(np.random.default_rng(0))


def test_density_is_the_textbook_one_times_the_jacobian(case):
    data, program, start = case
    flat, unravel = ravel_pytree(start)

    def quantities(z):
        path = numpyro.handlers.substitute(program.model, unravel(z))(program.arrays).path
        draw = program.expand(program.arrays, unravel(z), jax.random.key(0))
        sampled = {k: v for k, v in draw.items() if k not in ("log_likelihood", "unseen")}
        return sampled | {"state": path.states.T}

    jacobian = jax.jit(jax.jacfwd(lambda z: ravel_pytree(quantities(z))[0]))
    ours = jax.jit(lambda z: log_density(program.model, (program.arrays,), {}, unravel(z))[0])
    differences = []
    for seed in range(4):
        z = flat + np.random.default_rng(seed).normal(0, 0.5, flat.size)
        draw = jax.tree.map(np.asarray, jax.jit(quantities)(z))
        # The noise has a few standard normals that the model does not use.
        used = np.abs(jacobian(z)).sum(axis=0) > 0
        prior, counts = textbook_log_joint(data, draw, draw["state"])
        volume = np.linalg.slogdet(jacobian(z)[:, used])[1]
        differences.append(
            ours(z) - prior - np.nansum(counts) - volume - stats.norm.logpdf(z[~used]).sum()
        )
    assert_allclose(differences, 0, atol=1e-7)


def test_pointwise_likelihood_integrates_its_state_out(case):
    data, program, start = case
    draw = jax.tree.map(
        np.asarray, jax.jit(program.expand)(program.arrays, start, jax.random.key(0))
    )
    for plot, time in np.argwhere(data["value"].notnull().values):
        x = np.repeat(draw["state"][None].astype(float), 4001, axis=0)
        x[:, plot, time] += np.linspace(-8, 8, len(x))
        prior, counts = textbook_log_joint(data, draw, x)
        expected = special.logsumexp(prior + counts[:, plot, time]) - special.logsumexp(prior)
        assert_allclose(draw["log_likelihood"][plot, time], expected, atol=0.005)


def test_unseen_states_are_drawn_given_all_but_their_own_survey(case):
    data, program, start = case
    keys = jax.random.split(jax.random.key(0), 2000)
    draws = jax.jit(jax.vmap(program.expand, (None, None, 0)))(program.arrays, start, keys)
    draw, shifts = {name: np.asarray(x[0]) for name, x in draws.items()}, np.linspace(-8, 8, 4001)
    for plot, time in np.argwhere(data["value"].notnull().values):
        x = np.repeat(draw["state"][None].astype(float), len(shifts), axis=0)
        x[:, plot, time] += shifts
        below = np.cumsum(special.softmax(textbook_log_joint(data, draw, x)[0]))
        shares = np.interp(draws["unseen"][:, plot, time], x[:, plot, time] + 0.002, below)
        assert stats.kstest(shares, "uniform").pvalue > 1e-5


@pytest.mark.parametrize(
    "text",
    ["normal(1, 2)", "student_t(5, 0, 1)", "uniform(0.2, 3)", "half_normal(2)", "half_cauchy(0.1)",
     "exponential(2)", "gamma(3, 2)", "lognormal(0, 0.5)"],
)  # fmt: skip
def test_each_prior_keeps_its_distribution(text):
    prior, raw = Prior.model_validate(text), np.linspace(-40, 40, 80_001)

    def at(raw):
        def site():
            numpyro.deterministic(
                "value",
                numpyro_sites.parameter("x", prior.distribution, np.array(prior.arguments), 0.5),
            )

        density, trace = log_density(site, (), {}, {"x": raw})
        return density, trace["value"]["value"]

    density, value = jax.vmap(at)(raw)
    assert_allclose(np.cumsum(np.exp(density)) * 1e-3, scipy_prior(text).cdf(value), atol=1e-3)
    assert_allclose(at(numpyro_sites.position(prior, 0.5, 0.9))[1], 0.9)
