"""log N[t+1] = a + b log N[t] + field + w, over any number of steps, for many draws at once."""

from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from recensus.models.parameters import vectors
from recensus.models.spatial.prepare import nodes
from recensus.store.netcdf import Groups

FARTHEST = 60.0  # keeps an explosive draw finite


class Rates(NamedTuple):
    """Each (..., group). Without a field, `sigma_spatial` is zero."""

    a: Any
    b: Any
    sigma_process: Any
    sigma_spatial: Any

    @classmethod
    def of(cls, xp: Any, values: Any, groups: int) -> "Rates":
        parts = [values[..., k : k + groups] for k in range(0, values.shape[-1], groups)]
        return cls._make([*parts, xp.zeros_like(parts[0])][:4])


def after(
    xp: Any, rates: Rates, longest: int, group: Any, gap: Any, before: Any
) -> tuple[Any, ...]:
    """After `gap` steps, the log value is N(mean + gain field, sd^2). Returns those three."""
    powers = [xp.ones_like(rates.b)]
    for _ in range(longest):
        powers.append(powers[-1] * rates.b)
    kept = xp.stack(powers, axis=-1)
    gain, spread = (xp.cumsum(kept**k, axis=-1)[..., group, gap - 1] for k in (1, 2))
    mean = kept[..., group, gap] * before + gain * rates.a[..., group]
    return mean, gain, rates.sigma_process[..., group] * xp.sqrt(spread)


def logs_of(data: xr.Dataset) -> np.ndarray:
    return np.log(data["value"].values / data["effort"].values)


def draws_of(fit: Groups, chosen: slice = slice(None)) -> tuple[Rates, np.ndarray]:
    """The parameters, and the fields (draw, node)."""
    data = fit["constant_data"]
    rates = Rates.of(np, vectors(data, fit["posterior"])[chosen], data.sizes["group"])
    if "field" not in fit["states"]:
        return rates, np.broadcast_to(0.0, (len(rates.a), nodes(data)[0].max() + 1))
    return rates, np.concatenate(list(fit["states"]["field"].values))[chosen]


def expected(
    data: xr.Dataset, rates: Rates, fields: np.ndarray, t: int, before: np.ndarray | None = None
) -> tuple[np.ndarray, np.ndarray]:
    """Mean and SD (draw, plot) of the log values at time t; NaN where they are not modelled."""
    gap, used = data["gap"].values[:, t], data["gap"].values[:, t] > 0
    if not used.any():
        return np.full((2, len(fields), len(gap)), np.nan)[0], np.ones((len(fields), 1))
    before = data["before"].values[:, t] if before is None else before
    group = np.full(len(gap), data["group_of"].values[t])
    mean, gain, sd = after(np, rates, gap.max(), group, gap, before)
    mean = mean + gain * fields[:, nodes(data)[0][data["field_of"].values[t]]]
    return np.where(used, mean.clip(-FARTHEST, FARTHEST), np.nan), sd


def each_time(data: xr.Dataset, rates: Rates, fields: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """`expected` for all times, (draw, plot, time)."""
    means, sds = np.empty((2, len(fields), *data["gap"].shape))
    for t in range(data.sizes["time"]):
        means[..., t], sds[..., t] = expected(data, rates, fields, t)
    return means, sds


def replicate(
    data: xr.Dataset, rates: Rates, fields: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    """New values (draw, plot, time), from each real one that starts a run of modelled changes."""
    real = logs_of(data)
    logs, latest = np.empty((len(fields), *real.shape)), np.zeros((len(fields), len(real)))
    for t in range(real.shape[1]):
        mean, sd = expected(data, rates, fields, t, latest)
        logs[..., t] = np.where(
            np.isnan(mean), real[:, t], mean + sd * rng.standard_normal(mean.shape)
        )
        latest = np.where(np.isnan(real[:, t]), latest, logs[..., t])
    return np.exp(logs.clip(-FARTHEST, FARTHEST)) * data["effort"].values


def new_fields(
    data: xr.Dataset, rates: Rates, rng: np.random.Generator, field: int | None = None
) -> np.ndarray:
    """(draw, node) from the prior; for one `field`, (draw, plot) with zero outside it."""
    from recensus.models.spatial.graph import Graph  # noqa: PLC0415 (imports SciPy)

    number, edges = nodes(data)
    of_node = np.nonzero(number >= 0)[0]
    if field is None:
        own = Graph.of(len(of_node), edges).draw(len(rates.a), rng)
        return own * rates.sigma_spatial[:, of_node % data.sizes["group"]]
    field, fields = field % len(number), np.zeros((len(rates.a), data.sizes["plot"]))
    edges = edges[of_node[edges[:, 0]] == field] - np.argmax(of_node == field)
    fields[:, number[field] >= 0] = Graph.of(np.sum(of_node == field), edges).draw(len(fields), rng)
    return fields * rates.sigma_spatial[:, [field % data.sizes["group"]]]
