"""The spatial model in JAX, with its field integrated out.

The field is an intrinsic conditional autoregression: given its n neighbours, a cell's effect is
N(their mean, sigma_spatial^2 / n). That leaves the level of each connected component free, so each
is made to sum to zero. An island's effect is N(0, sigma_spatial^2).
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import xarray as xr
from jax import Array, lax

from recensus.models.priors.numpyro_sites import predictive_key
from recensus.models.spatial import dynamics
from recensus.models.spatial.graph import Graph, narrowest
from recensus.models.spatial.prepare import nodes
from recensus.models.whitening import Priors
from recensus.numerics import banded
from recensus.numerics.families import normal_log_density

FLOOR = 1e-8  # least variance, as a share of the squared change between surveys


class Field(NamedTuple):
    """Nodes are in the order of the band, padded to whole blocks with islands that nothing sees."""

    rank: Any  # of each real node
    within: Any
    between: Any
    edges: Any
    island: Any
    component: Any
    group: Any

    @classmethod
    def of(cls, data: xr.Dataset) -> "Field":
        number, edges = nodes(data)
        rank, width = narrowest(data, Graph.of(number.max() + 1, edges))
        blocks = -(-len(rank) // width)
        graph, group = Graph.of(blocks * width, rank[edges]), np.zeros(blocks * width, int)
        group[rank] = np.nonzero(number >= 0)[0] % data.sizes["group"]
        entries, band = graph.structure.tocoo(), np.zeros((3, blocks, width, width))
        (block, row), (other, column) = divmod(entries.row, width), divmod(entries.col, width)
        band[other - block, block, row, column] = entries.data
        return cls(rank, band[0], band[1], graph.edges, graph.island, graph.component, group)


class Arrays(NamedTuple):
    """By change, in the order of `gap`'s nonzero cells; those left out are not `used`."""

    y: Any
    before: Any
    gap: Any
    group: Any
    node: Any
    used: Any
    level: Any
    floor: Any
    priors: Priors
    field: Field | None

    @classmethod
    def of(cls, data: xr.Dataset) -> "Arrays":
        plot, time = cells = np.nonzero(data["gap"].values)
        field = Field.of(data) if data.attrs["spatial"] else None
        node = nodes(data)[0][data["field_of"].values[time], plot]
        return cls(
            dynamics.logs_of(data)[cells],
            data["before"].values[cells],
            data["gap"].values[cells],
            data["group_of"].values[time],
            field.rank[node] if field else node,
            data["modelled"].values[cells],
            np.array(data.attrs["level"]),
            np.array(FLOOR * data.attrs["change"] ** 2),
            Priors.of(data["prior"].values.tolist(), data["typical"].values),
            field,
        )


class Posterior(NamedTuple):
    """Of the field, by node, given the parameters."""

    mean: Array
    variance: Array
    drawn: Array
    log_determinant: Array


def _posterior(
    field: Field, precision: Array, weight: Array, pull: Array, noise: Array
) -> Posterior:
    rows = precision.reshape(*field.within.shape[:2], 1)
    within = rows * field.within + weight.reshape(rows.shape) * jnp.eye(rows.shape[1])
    solved = banded.solve(
        within, rows * field.between, jnp.stack([pull, 1.0 * ~field.island]), noise
    )
    mean, along = solved.solutions

    def total(x: Array) -> Array:
        return jnp.zeros_like(x).at[field.component].add(x)[field.component]

    # Condition on each component's sum being zero.
    spread = jnp.where(field.island, 1.0, total(along))
    mean, drawn = (x - along * total(x) / spread for x in (mean, mean + solved.drawn))
    constraints = jnp.sum(jnp.log(spread) / total(jnp.ones_like(spread)))
    return Posterior(
        mean, solved.variance - along**2 / spread, drawn, solved.log_determinant + constraints
    )


@dataclass(frozen=True)
class Model:
    groups: int
    longest: int  # gap

    @classmethod
    def of(cls, data: xr.Dataset) -> "Model":
        return cls(data.sizes["group"], int(data["gap"].max()))

    def noise_shape(self, arrays: Arrays) -> tuple[int, ...]:
        return (0,)

    def _parameters(self, arrays: Arrays, raw: Array) -> tuple[Array, Array]:
        values, prior = arrays.priors.constrain(raw)
        b = dynamics.Rates.of(jnp, values, self.groups).b
        return values.at[: self.groups].add((1 - b) * arrays.level), prior

    def evaluate(
        self, arrays: Arrays, values: Array, noise: Array | float = 0.0
    ) -> tuple[Array, ...]:
        """The log likelihood up to a constant, each change's given the others, a field, and
        each change's mean and sd given the others.
        """
        rates, field = dynamics.Rates.of(jnp, values, self.groups), arrays.field
        mean, gain, sd = dynamics.after(
            jnp, rates, self.longest, arrays.group, arrays.gap, arrays.before
        )
        sd = jnp.sqrt(sd**2 + arrays.floor)
        if field is None:
            terms = normal_log_density(arrays.y, mean, sd)
            return terms @ arrays.used, terms, jnp.zeros(0), mean, sd
        precision = 1 / (rates.sigma_spatial**2 + arrays.floor)[field.group]

        def by_node(x: Array) -> Array:
            return jnp.zeros_like(precision).at[arrays.node].add(x * arrays.used)

        weight, pull = by_node((gain / sd) ** 2), by_node(gain * (arrays.y - mean) / sd**2)
        # The floor keeps a component solvable when a refit has left out all that it saw.
        fixed = lax.stop_gradient((precision, weight + 1e-10 * precision, pull))
        known = _posterior(field, *fixed, noise * jnp.ones_like(precision))
        mean += gain * known.mean[arrays.node]
        ends = known.mean[field.edges]
        rough = precision[field.edges[:, 0]] @ (ends[:, 0] - ends[:, 1]) ** 2
        rough += (precision * field.island) @ known.mean**2
        size = jnp.zeros_like(precision).at[field.component].add(1.0)[field.component]
        rank = jnp.where(field.island, 1.0, 1 - 1 / size)
        total = normal_log_density(arrays.y, mean, sd) @ arrays.used
        total += (rank @ jnp.log(precision) - rough - known.log_determinant) / 2
        # The determinant's gradient needs only the variances, so the solver is not differentiated.
        slopes = (
            -(known.variance @ weight + (rank - fixed[1] * known.variance) @ jnp.log(precision)) / 2
        )
        free = 1 - (gain / sd) ** 2 * known.variance[arrays.node]
        error, sd = (arrays.y - mean) / free, sd / jnp.sqrt(free)
        terms = normal_log_density(error, 0 * sd, sd)
        total += slopes - lax.stop_gradient(slopes)
        return total, terms, known.drawn[field.rank], arrays.y - error, sd

    def log_density(self, arrays: Arrays, raw: Array, noise: Array) -> Array:
        values, prior = self._parameters(arrays, raw)
        return prior + self.evaluate(arrays, values)[0]

    def keep(self, arrays: Arrays, raw: Array, noise: Array, key: Array) -> dict[str, Array]:
        values = self._parameters(arrays, raw)[0]
        noise = jax.random.normal(key, arrays.field.island.shape if arrays.field else ())
        _, terms, field, mean, sd = self.evaluate(arrays, values, noise)
        unseen = mean + sd * jax.random.normal(predictive_key(key), mean.shape)
        return {
            "values": values,
            "terms": terms.astype(jnp.float32),
            "unseen": unseen.astype(jnp.float32),
            "field": field.astype(jnp.float32),
        }
