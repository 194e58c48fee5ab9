"""Replicates, residuals and densities of a spatial fit, for the checks."""

import numpy as np
from scipy import stats

from recensus.models.base import PredictiveChecks
from recensus.models.parameters import blocks, vectors
from recensus.models.priors.distributions import drawn, log_weights
from recensus.models.spatial import dynamics
from recensus.models.summaries import thinned
from recensus.store.netcdf import Groups

RESIDUAL_DRAWS = 100


def predictive_checks(fit: Groups, rng: np.random.Generator) -> PredictiveChecks:
    data = fit["constant_data"]
    every, used, groups = (
        vectors(data, fit["posterior"]),
        data["modelled"].values,
        data.sizes["group"],
    )
    rates, fields = dynamics.draws_of(fit, thinned(len(every), used.size))
    value, effort, texts = data["value"].values, data["effort"].values, data["prior"].values
    prior = dynamics.Rates.of(np, drawn(texts, len(fields), rng), groups)
    prior = prior._replace(a=prior.a + (1 - prior.b) * data.attrs["level"])
    every[:, :groups] -= (1 - every[:, groups : 2 * groups]) * data.attrs["level"]
    mean, sd = dynamics.each_time(data, rates, fields)
    surveys = stats.lognorm(sd[:, used], scale=(effort * np.exp(mean))[:, used])
    middle = stats.lognorm(sd.mean(axis=0)[used], scale=(effort * np.exp(mean.mean(axis=0)))[used])
    expected, variance = value.copy(), np.zeros(value.shape)
    expected[used] = surveys.mean().mean(axis=0)
    variance[used] = surveys.var().mean(axis=0) + surveys.mean().var(axis=0)
    few = slice(None, None, -(-len(fields) // RESIDUAL_DRAWS))
    return PredictiveChecks(
        prior_values=dynamics.replicate(data, prior, dynamics.new_fields(data, prior, rng), rng),
        posterior_values=dynamics.replicate(data, rates, fields, rng),
        residuals={"process": (np.log(value / effort) - mean[few]) / sd[few]},
        log_priors={
            k: log_weights(texts[span], every[:, span]) for k, span in blocks(data).items()
        },
        deviance=-2 * surveys.logpdf(value[used]).sum(axis=1),
        deviance_at_mean=-2 * middle.logpdf(value[used]).sum(),
        mean=expected,
        variance=variance,
        process_sd=rates.sigma_process.mean(axis=1),
        observation_sd=None,
    )
