"""The Gaussian approximation may change only the geometry: compare with the textbook model."""

import jax
import jax.numpy as jnp
import numpy as np
import numpyro
import numpyro.distributions as dist
import pytest
from arviz_stats.base import array_stats
from numpy.testing import assert_allclose
from support.blocks import scipy_prior
from support.studies import fitted, prepared, simulate

from recensus.config.priors import Prior
from recensus.models.priors import numpyro_sites

PRIORS = {
    "growth": "normal(0.1, 0.7)",
    "sigma_process": "lognormal(-1, 0.5)",
    "sigma_plot": "lognormal(-2, 0.5)",
    "initial": "lognormal(3, 2)",
}


@pytest.mark.slow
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


@pytest.mark.parametrize(
    "text",
    ["normal(1, 2)", "student_t(5, 0, 1)", "uniform(0.2, 3)", "half_normal(2)", "half_cauchy(0.1)",
     "exponential(2)", "gamma(3, 2)", "lognormal(0, 0.5)"],
)  # fmt: skip
def test_each_prior_keeps_its_distribution(text):
    prior, raw = Prior.model_validate(text), np.linspace(-40, 40, 80_001)

    def at(raw):
        return numpyro_sites.constrain(prior.distribution, np.array(prior.arguments), 0.5, raw)

    value, density = jax.jit(at)(raw)
    assert_allclose(np.cumsum(np.exp(density)) * 1e-3, scipy_prior(text).cdf(value), atol=1e-3)
    assert_allclose(at(numpyro_sites.position(prior, 0.5, 0.9))[0], 0.9)
