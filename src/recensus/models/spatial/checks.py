"""This module gives the checks a spatial fit's replicates, residuals and densities."""

import numpy as np
from scipy import stats

from recensus.models.base import PredictiveChecks
from recensus.models.parameters import blocks, vectors
from recensus.models.priors.distributions import drawn, log_weights
from recensus.models.spatial import predict
from recensus.models.spatial.data import attributes_of
from recensus.models.summaries import thinned
from recensus.store.netcdf import Groups

RESIDUAL_DRAWS = 100


def predictive_checks(fit: Groups, rng: np.random.Generator) -> PredictiveChecks:
    data = fit["constant_data"]
    draws = vectors(data, fit["posterior"])
    used = data["modelled"].values
    groups = data.sizes["group"]
    coefficients, fields = predict.draws_of(fit, thinned(len(draws), used.size))
    value, effort = data["value"].values, data["effort"].values
    priors = data["prior"].values
    prior = predict.Coefficients.of(np, drawn(priors, len(fields), rng), groups)
    # The prior on `a` is for growth at the density `level`, which is a - (1 - b) level.
    prior = prior._replace(a=prior.a + (1 - prior.b) * attributes_of(data)["level"])
    draws[:, :groups] -= (1 - draws[:, groups : 2 * groups]) * attributes_of(data)["level"]
    mean, sd = predict.moments(data, coefficients, fields)
    surveys = stats.lognorm(sd[:, used], scale=(effort * np.exp(mean))[:, used])
    at_mean = stats.lognorm(sd.mean(axis=0)[used], scale=(effort * np.exp(mean.mean(axis=0)))[used])
    expected, variance = value.copy(), np.zeros(value.shape)
    expected[used] = surveys.mean().mean(axis=0)
    variance[used] = surveys.var().mean(axis=0) + surveys.mean().var(axis=0)
    residual_draws = slice(None, None, -(-len(fields) // RESIDUAL_DRAWS))
    return PredictiveChecks(
        prior_values=predict.replicate(data, prior, predict.new_fields(data, prior, rng), rng),
        posterior_values=predict.replicate(data, coefficients, fields, rng),
        residuals={"process": (np.log(value / effort) - mean[residual_draws]) / sd[residual_draws]},
        log_priors={
            k: log_weights(priors[span], draws[:, span]) for k, span in blocks(data).items()
        },
        deviance=-2 * surveys.logpdf(value[used]).sum(axis=1),
        deviance_at_mean=-2 * at_mean.logpdf(value[used]).sum(),
        mean=expected,
        variance=variance,
        process_sd=coefficients.sigma_process.mean(axis=1),
        observation_sd=None,
    )
