"""This module gives the density of the multivariate model in JAX.

A Kalman filter integrates out the states of a Gaussian model. Those of counts are sampled, as a
transform of standard normal noise that a Gaussian approximation of the surveys shapes.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import xarray as xr
from jax import Array, lax
from jax.nn import logsumexp

from recensus.models.families import FAMILIES
from recensus.models.multivariate import state_space
from recensus.models.multivariate.coordinates import (
    Coordinates,
    Spans,
    free_priors,
    spans_of,
    to_parameters,
)
from recensus.models.multivariate.schema import GAUSSIAN, attributes_of, is_gaussian, is_loading
from recensus.models.multivariate.state_space import Layout, Matrices
from recensus.models.priors.numpyro_sites import predictive_key
from recensus.models.whitening import Priors
from recensus.numerics import vector
from recensus.numerics.densities import normal_log_density
from recensus.numerics.matrices import apply, inverse_root, times
from recensus.numerics.quadrature import nodes, pick
from recensus.numerics.vector import VectorSystem


class Arrays(NamedTuple):
    """These are one unit's data. Surveys are (time, replicate, slot), and gaps are not NaN."""

    y: Any  # standardised values, or counts
    effort: Any
    seen: Any
    near: Any  # the log counts per unit of effort about which the likelihood is approximated
    series: Any  # (replicate, slot)
    through: Any  # (replicate, slot, state): marks the state that LOO integrates for each series
    process_design: Any
    observation_design: Any
    layout: Layout
    coordinates: Coordinates
    priors: Priors
    pointwise: Any  # whether to compute the terms of the log likelihood

    @classmethod
    def of(cls, data: xr.Dataset, pointwise: bool = True) -> "Arrays":
        series, real = state_space.slots(data)
        coordinates = Coordinates.of(data)

        def surveys(values: xr.DataArray, fill: float) -> np.ndarray:
            return np.moveaxis(values.fillna(fill).values[series], -1, 0)

        seen = surveys(data["value"].notnull(), False) & real
        return cls(
            surveys(data["y" if is_gaussian(data) else "value"], 1.0),
            surveys(data["effort"], 1.0),
            seen,
            surveys(data["y"], 0.0),
            series,
            np.eye(data.sizes["state"])[data["state_of"].values[series]],
            data["process_design"].values,
            data["observation_design"].fillna(0.0).values,
            Layout.of(data),
            coordinates,
            Priors.of(
                free_priors(data, coordinates), data["typical"].values[coordinates.source >= 0]
            ),
            np.array(pointwise),
        )


@dataclass(frozen=True)
class Model:
    """This is the model's structure. It holds no data, so that units can share a program."""

    family: str
    initial: str
    spans: Spans
    sampled: bool  # with priors, rather than by maximum likelihood

    @classmethod
    def of(cls, data: xr.Dataset) -> "Model":
        prepared = attributes_of(data)
        sampled = prepared["method"] == "nuts"
        return cls(prepared["family"], prepared["initial"], spans_of(data), sampled)

    @property
    def gaussian(self) -> bool:
        return self.family == GAUSSIAN

    def noise_shape(self, arrays: Arrays) -> tuple[int, ...]:
        shape = *arrays.y.shape[:2], arrays.through.shape[-1]
        return (0,) if self.gaussian else shape

    def parameters(self, arrays: Arrays, raw: Any) -> tuple[Array, Array]:
        """Return the parameter vector, and the log prior density of `raw`."""
        if self.sampled:
            free, prior = arrays.priors.constrain(raw)
        else:
            free, prior = raw * arrays.priors.typical, jnp.zeros(())
        values, extra = to_parameters(
            jnp, self.spans, arrays.coordinates, arrays.layout, free, angles=not self.sampled
        )
        return values, prior + extra

    def system(self, arrays: Arrays, values: Array) -> tuple[VectorSystem, Array, Array]:
        """Return the model or its Gaussian approximation, with a + D d and each series' sigma."""
        matrices: Matrices = state_space.build_matrices(jnp, arrays.layout, values)
        intercept = state_space.state_intercepts(jnp, matrices, arrays.process_design)
        mean, first = state_space.first_states(
            jnp, self.initial, arrays.layout, matrices, intercept
        )
        shift = matrices.offset[arrays.series] + jnp.einsum(
            "rnk,rntk->trn",
            matrices.observation_effect[arrays.series],
            arrays.observation_design[arrays.series],
        )
        sigma, loadings = matrices.observation_sd[arrays.series], matrices.loading[arrays.series]
        if not any(is_loading(name) for name, _, _ in self.spans):
            loadings = lax.stop_gradient(loadings)
        observed, weight = arrays.y, 1 / sigma
        if not self.gaussian:
            # The log likelihood's quadratic expansion about `near`.
            expected = arrays.effort * jnp.exp(arrays.near)
            overdispersion = 1 + sigma**2 * expected
            information = expected * (1 + sigma**2 * arrays.y) / overdispersion**2
            observed = arrays.near + (arrays.y - expected) / overdispersion / information
            weight = jnp.sqrt(information)
        system = VectorSystem(
            matrices.transition,
            intercept.at[0].set(mean),
            first,
            state_space.process_covariance(matrices),
            loadings,
            observed - shift,
            weight * arrays.seen,
            matrices.observation_correlation,
        )
        return system, shift, sigma

    def _count_terms(self, arrays: Arrays, level: Array, sigma: Array) -> Array:
        level = jnp.where(arrays.seen, level, 0.0)
        return (
            FAMILIES[self.family].log_density(arrays.y, level, arrays.effort, sigma) * arrays.seen
        )

    def log_density(self, arrays: Arrays, raw: Array, noise: Array) -> Array:
        """Return the log posterior density. A Gaussian model's is of the standardised values."""
        values, prior = self.parameters(arrays, raw)
        system, shift, sigma = self.system(arrays, values)
        if self.gaussian:
            return prior + vector.log_likelihood(system)
        path = vector.states_from_noise(system, noise)
        level = vector.signal(system, path.states) + shift
        return prior + path.log_density + self._count_terms(arrays, level, sigma).sum()

    def keep(self, arrays: Arrays, raw: Array, noise: Array, key: Array) -> dict[str, Array]:
        """Return what is stored of one draw.

        `unseen` is each survey's level, drawn without that survey as in its term of the log
        likelihood. For a Gaussian model it includes the observation error.
        """
        values = self.parameters(arrays, raw)[0]
        system, shift, sigma = self.system(arrays, values)
        kept = {"values": values}
        predictive = predictive_key(key)
        if self.gaussian:
            smoothed = vector.smooth(system, jax.random.normal(key, system.drift.shape))
            states, terms = smoothed.drawn, smoothed.left_out
            errors = smoothed.left_out_sd * jax.random.normal(predictive, shift.shape)
            unseen = shift + smoothed.left_out_mean + errors
            if not self.sampled:
                kept |= {"mean": smoothed.mean, "covariance": smoothed.covariance}
        else:
            states = vector.states_from_noise(system, noise).states
            terms, unseen = lax.cond(
                arrays.pointwise,
                lambda: self._integrate_each_state(
                    arrays, system, shift, sigma, states, predictive
                ),
                lambda: (jnp.zeros_like(shift), jnp.zeros_like(shift)),
            )
        if self.sampled:
            kept["unseen"] = unseen.astype(jnp.float32)
        return kept | {"state": states.astype(jnp.float32), "terms": terms.astype(jnp.float32)}

    def left_out(self, arrays: Arrays, values: Array, states: Array) -> Array:
        """Return the pointwise log likelihood at one draw, which may be from another fit."""
        system, shift, sigma = self.system(arrays, values)
        if self.gaussian:
            return vector.smooth(system, states).left_out
        unused = jax.random.key(0)
        return self._integrate_each_state(arrays, system, shift, sigma, states, unused)[0]

    def _integrate_each_state(
        self,
        arrays: Arrays,
        system: VectorSystem,
        shift: Array,
        sigma: Array,
        states: Array,
        key: Array,
    ) -> tuple[Array, Array]:
        """Return log p(y | every other survey, and every state but the one beneath it).

        Also return the level of y, drawn under that same condition.
        """
        # Given the other states, each state's move from its drawn value is N(mean, sd^2).
        transition = system.transition
        steps = jnp.arange(len(states))[:, None, None]
        roots = inverse_root(jnp.stack([system.first, system.process]))
        first, later = times(roots.mT, roots)
        shocks = (
            states - system.drift - apply(transition, jnp.roll(states, 1, axis=0)) * (steps > 0)
        )
        scores = jnp.where(steps > 0, apply(later, shocks), apply(first, shocks))
        has_next = steps < len(states) - 1
        precision = jnp.where(steps > 0, jnp.diag(later), jnp.diag(first))
        precision += has_next * jnp.diag(transition.T @ later @ transition)
        mean = (has_next * apply(transition.T, jnp.roll(scores, -1, axis=0)) - scores) / precision
        sd = jnp.broadcast_to(precision**-0.5, mean.shape)
        level = vector.signal(system, states)

        def by_series(x: Array, scale: Array = arrays.through) -> Array:
            return jnp.einsum("...rs,rns->...rn", x, scale)

        def moved(move: Array) -> Array:
            return level + shift + by_series(move, arrays.through * system.loadings)

        def log_joint(move: Array, terms: Array | None = None) -> Array:
            terms = self._count_terms(arrays, moved(move), sigma) if terms is None else terms
            of_state = jnp.einsum("...rn,rns->...rs", terms, arrays.through)
            return normal_log_density(move, mean, sd) + of_state

        def at_nodes(offset: Array | float) -> tuple[Array, Array, Array]:
            """Return levels, with log weights by state and, without its survey, by series."""
            moves, weights = nodes(log_joint, jnp.zeros_like(mean), mean, sd, 3, offset)
            terms = self._count_terms(arrays, moved(moves), sigma)
            joint = jnp.maximum(log_joint(moves, terms) + jnp.log(weights), -1e300)
            return moved(moves), joint, by_series(joint) - terms

        _, joint, without = at_nodes(0.0)
        terms = by_series(logsumexp(joint, axis=0)) - logsumexp(without, axis=0)
        # As in `quadrature.draw`, but the series of one state share its nodes.
        offsets, chances = map(jax.random.uniform, jax.random.split(key), (mean.shape, level.shape))
        levels, _, without = at_nodes(offsets - 0.5)
        return terms, pick(levels, without, chances)
