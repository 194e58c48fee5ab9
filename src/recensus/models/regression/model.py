"""This module gives the regression's density in JAX. `families.py` defines the families.

The vector of parameters holds the count part's coefficients, then the zero part's, then sigma.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import xarray as xr
from jax import Array
from jax.nn import log_sigmoid, logsumexp, sigmoid, softplus

from recensus.models.families import MIN_DISPERSION
from recensus.models.formula.design import INTERCEPT
from recensus.models.regression.data import SIGMA, RegressionData, parts_of
from recensus.models.regression.families import REGRESSION_FAMILIES, Zeros
from recensus.models.whitening import Priors
from recensus.numerics.densities import normal_log_density
from recensus.runtime.compile_cache import compiled
from recensus.store.schema import attributes

SHRINKAGE_SCALES = 12
SHRINKAGE_TAILS = 2.0  # degrees of freedom


class Arrays(NamedTuple):
    y: Any  # (row,)
    effort: Any  # (row,)
    used: Any  # (row,): whether the row is in the likelihood
    designs: Any  # for each part, its design matrix (row, column)
    centres: Any  # for each part, the values (column,) at which the intercept's prior applies
    intercepts: Any  # for each part, a mask (column,) of its intercept
    priors: Priors
    shrunk: Any  # (parameter,): whether the shrinkage prior replaces the parameter's own

    @classmethod
    def of(cls, data: xr.Dataset) -> "Arrays":
        parts = parts_of(data)
        shrunk = np.zeros(data.sizes["parameter"], bool)
        if attributes(data, RegressionData)["selection"] == "shrinkage":
            shrunk = (data["label"].values != INTERCEPT) & (data["block"].values != SIGMA)
        texts = np.where(shrunk, "normal(0, 1e9)", data["prior"].values).tolist()
        return cls(
            data["recorded"].values,
            data["exposure"].values,
            data["value"].notnull().values[:, 0],
            [data[f"{part}_design"].values for part in parts],
            [data[f"{part}_centre"].values for part in parts],
            [data[f"{part}_column"].values == INTERCEPT for part in parts],
            Priors.of(texts, data["typical"].values),
            shrunk,
        )


def _split(arrays: Arrays, values: Array) -> list[Array]:
    """Split the parameters into each part's coefficients and a last piece, sigma or nothing."""
    return jnp.split(values, np.cumsum([x.shape[1] for x in arrays.designs]).tolist())


class Predictors(NamedTuple):
    linear: Array  # (row,): the count part's linear predictor, per unit of effort
    logit: Array  # (row,): the zero part's
    sigma: Array
    log_zero: Array  # (row,): the log probability of a zero under the base family


@dataclass(frozen=True)
class Model:
    family: str  # a key of REGRESSION_FAMILIES
    sampled: bool  # under maximum likelihood, there are no priors and nothing is transformed

    def noise_shape(self, arrays: Arrays) -> tuple[int, ...]:
        return (0,)

    def _predictors(self, arrays: Arrays, values: Array) -> Predictors:
        family = REGRESSION_FAMILIES[self.family]
        *coefficients, dispersion = _split(arrays, values)
        by_part = [x @ beta for x, beta in zip(arrays.designs, coefficients, strict=True)]
        linear = by_part[0]
        logit = by_part[1] if family.has_zero_part else jnp.zeros_like(linear)
        sigma = jnp.abs(dispersion.sum())
        log_mean = linear + jnp.log(arrays.effort)
        if family.base.has_dispersion:
            size = 1 / (sigma**2 + MIN_DISPERSION)
            log_zero = -size * softplus(log_mean - jnp.log(size))
        else:
            log_zero = -jnp.exp(log_mean)
        return Predictors(linear, logit, sigma, jnp.minimum(log_zero, -1e-300))

    def terms(self, arrays: Arrays, values: Array, y: Array) -> Array:
        """Return each row's log density of y."""
        family = REGRESSION_FAMILIES[self.family]
        linear, logit, sigma, log_zero = self._predictors(arrays, values)
        if family.is_gaussian:
            return normal_log_density(y, arrays.effort * linear, arrays.effort * sigma)
        base = family.base.log_density(y, linear, arrays.effort, sigma)
        if family.zeros is Zeros.HURDLE:
            present = log_sigmoid(logit) + base - jnp.log(-jnp.expm1(log_zero))
            return jnp.where(y > 0, present, log_sigmoid(-logit))
        if family.zeros is Zeros.INFLATED:
            return log_sigmoid(-logit) + jnp.where(y > 0, base, jnp.logaddexp(logit, log_zero))
        return base

    def mean(self, arrays: Arrays, values: Array) -> Array:
        """Return each row's expected value, zeros included."""
        family = REGRESSION_FAMILIES[self.family]
        linear, logit, _, log_zero = self._predictors(arrays, values)
        if family.is_gaussian:
            return arrays.effort * linear
        base_mean = arrays.effort * jnp.exp(linear)
        if family.zeros is Zeros.HURDLE:
            return base_mean * (sigmoid(logit) / -jnp.expm1(log_zero))
        if family.zeros is Zeros.INFLATED:
            return base_mean * sigmoid(-logit)
        return base_mean

    def parameters(self, arrays: Arrays, raw: Array) -> tuple[Array, Array]:
        """Return the parameters as they are reported, and the log prior density of `raw`."""
        if not self.sampled:
            return raw, jnp.zeros(())
        values, prior = arrays.priors.constrain(raw)
        *coefficients, dispersion = _split(arrays, values)
        # Each intercept is sampled at the columns' centres, but reported at zero.
        parts = zip(coefficients, arrays.centres, arrays.intercepts, strict=True)
        uncentred = [beta - intercept * (beta @ centre) for beta, centre, intercept in parts]
        reported = jnp.concatenate([*uncentred, dispersion])
        return reported, prior + _shrinkage(raw / 4, arrays)

    def log_density(self, arrays: Arrays, raw: Array, noise: Array) -> Array:
        values, prior = self.parameters(arrays, raw)
        return prior + jnp.sum(self.terms(arrays, values, arrays.y), where=arrays.used)

    def keep(self, arrays: Arrays, raw: Array, noise: Array, key: Array) -> dict[str, Array]:
        values = self.parameters(arrays, raw)[0]
        return {"values": values, "terms": self.terms(arrays, values, arrays.y).astype(jnp.float32)}


def _shrinkage(standardised: Array, arrays: Arrays) -> Array:
    """Return the log density of Student-t coefficients that share an unknown scale.

    The scale is log-uniform from half a standard error to one SD, and is summed out over a grid.
    If it were sampled, it would open a funnel where all coefficients are near zero.
    """
    scales = (0.5 / jnp.sqrt(arrays.used.sum())) ** jnp.linspace(0, 1, SHRINKAGE_SCALES)[:, None]
    terms = -(SHRINKAGE_TAILS + 1) / 2 * jnp.log1p((standardised / scales) ** 2 / SHRINKAGE_TAILS)
    return logsumexp((terms - jnp.log(scales)) @ arrays.shrunk)


@compiled(static=1)
def expectations(model: Model, arrays: Arrays, draws: Array, counts: Array) -> tuple[Array, Array]:
    """Average over draws each row's mean, and the expected number of rows with each count."""

    def of_draw(values: Array) -> tuple[Array, Array]:
        def rows_with(count: Array) -> Array:
            log_masses = model.terms(arrays, values, jnp.full_like(arrays.y, count))
            return jnp.exp(log_masses) @ arrays.used

        return model.mean(arrays, values), jax.lax.map(rows_with, counts)

    means, frequencies = jax.lax.map(of_draw, draws)
    return means.mean(axis=0), frequencies.mean(axis=0)
