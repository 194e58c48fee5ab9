"""The regression in JAX.

The count part has a log link. A hurdle's zero part is the logit of presence, with a zero-truncated
count above it; a zero-inflated model's is the logit of an extra zero.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import xarray as xr
from jax import Array
from jax.nn import log_sigmoid, logsumexp, sigmoid, softplus

from recensus.models.whitening import Priors
from recensus.numerics.families import FAMILIES, MIN_DISPERSION, normal_log_density
from recensus.runtime.compile_cache import compiled

SHRINKAGE_SCALES = 12
SHRINKAGE_TAILS = 2.0  # degrees of freedom


class Arrays(NamedTuple):
    y: Any
    effort: Any
    used: Any
    designs: Any  # (row, column) of the count part, then of the zero part
    centres: Any
    intercepts: Any
    priors: Priors
    shrunk: Any  # (parameter,): whether the shrinkage prior replaces its own

    @classmethod
    def of(cls, data: xr.Dataset) -> "Arrays":
        parts = [part for part in ("count", "zero") if f"{part}_design" in data]
        slopes = (data["label"].values != "Intercept") & (
            data["block"].values != "sigma_observation"
        )
        shrunk = slopes & (data.attrs["selection"] == "shrinkage")
        texts = np.where(shrunk, "normal(0, 1e9)", data["prior"].values).tolist()
        return cls(
            data["recorded"].values,
            data["exposure"].values,
            data["value"].notnull().values[:, 0],
            [data[f"{part}_design"].values for part in parts],
            [data[f"{part}_centre"].values for part in parts],
            [data[f"{part}_column"].values == "Intercept" for part in parts],
            Priors.of(texts, data["typical"].values),
            shrunk,
        )


def _split(arrays: Arrays, values: Array) -> list[Array]:
    return jnp.split(values, np.cumsum([x.shape[1] for x in arrays.designs]).tolist())


@dataclass(frozen=True)
class Model:
    family: str
    sampled: bool

    def noise_shape(self, arrays: Arrays) -> tuple[int, ...]:
        return (0,)

    def _predictors(self, arrays: Arrays, values: Array) -> tuple[Array, Array, Array, Array]:
        """Of the count and the zeros; sigma; and the count family's log chance of a zero."""
        *coefficients, rest = _split(arrays, values)
        count, *zero = (x @ own for x, own in zip(arrays.designs, coefficients, strict=True))
        sigma, log_mean = jnp.abs(rest.sum()), count + jnp.log(arrays.effort)
        size = 1 / (sigma**2 + MIN_DISPERSION)
        none = -size * softplus(log_mean - jnp.log(size)) if rest.size else -jnp.exp(log_mean)
        return count, zero[0] if zero else 0 * count, sigma, jnp.minimum(none, -1e-300)

    def terms(self, arrays: Arrays, values: Array, y: Array) -> Array:
        """Each row's log density of y."""
        count, zero, sigma, none = self._predictors(arrays, values)
        if self.family == "gaussian":
            return normal_log_density(y, arrays.effort * count, arrays.effort * sigma)
        base = FAMILIES["poisson" if self.family.endswith("poisson") else "negative_binomial"]
        plain = base.log_density(y, count, arrays.effort, sigma)
        if self.family.startswith("hurdle"):
            return jnp.where(
                y > 0, log_sigmoid(zero) + plain - jnp.log(-jnp.expm1(none)), log_sigmoid(-zero)
            )
        if self.family.startswith("zero"):
            return log_sigmoid(-zero) + jnp.where(y > 0, plain, jnp.logaddexp(zero, none))
        return plain

    def mean(self, arrays: Arrays, values: Array) -> Array:
        count, zero, _, none = self._predictors(arrays, values)
        if self.family == "gaussian":
            return arrays.effort * count
        share = {"hurdle": sigmoid(zero) / -jnp.expm1(none), "zero": sigmoid(-zero)}
        return arrays.effort * jnp.exp(count) * share.get(self.family.split("_")[0], 1.0)

    def parameters(self, arrays: Arrays, raw: Array) -> tuple[Array, Array]:
        if not self.sampled:
            return raw, jnp.zeros(())
        values, prior = arrays.priors.constrain(raw)
        *coefficients, rest = _split(arrays, values)
        parts = zip(coefficients, arrays.centres, arrays.intercepts, strict=True)
        reported = jnp.concatenate(
            [*(own - first * (own @ centre) for own, centre, first in parts), rest]
        )
        return reported, prior + _shrinkage(raw / 4, arrays)

    def log_density(self, arrays: Arrays, raw: Array, noise: Array) -> Array:
        values, prior = self.parameters(arrays, raw)
        return prior + jnp.sum(self.terms(arrays, values, arrays.y), where=arrays.used)

    def keep(self, arrays: Arrays, raw: Array, noise: Array, key: Array) -> dict[str, Array]:
        values = self.parameters(arrays, raw)[0]
        return {"values": values, "terms": self.terms(arrays, values, arrays.y).astype(jnp.float32)}


def _shrinkage(standardised: Array, arrays: Arrays) -> Array:
    """Student-t coefficients with one scale, log-uniform from half a standard error to one SD.

    The scale is summed out over a grid. Sampled, it would open a funnel where all are near zero.
    """
    scales = (0.5 / jnp.sqrt(arrays.used.sum())) ** jnp.linspace(0, 1, SHRINKAGE_SCALES)[:, None]
    terms = -(SHRINKAGE_TAILS + 1) / 2 * jnp.log1p((standardised / scales) ** 2 / SHRINKAGE_TAILS)
    return logsumexp((terms - jnp.log(scales)) @ arrays.shrunk)


@compiled(static=1)
def expectations(model: Model, arrays: Arrays, draws: Array, counts: Array) -> tuple[Array, Array]:
    """Each row's mean, and how many of the used rows should have each count, over the draws."""

    def one(values: Array) -> tuple[Array, Array]:
        def rows_with(count: Array) -> Array:
            return (
                jnp.exp(model.terms(arrays, values, jnp.full_like(arrays.y, count))) @ arrays.used
            )

        return model.mean(arrays, values), jax.lax.map(rows_with, counts)

    means, frequencies = jax.lax.map(one, draws)
    return means.mean(axis=0), frequencies.mean(axis=0)
