"""From coordinates that are free of constraints to the parameters as reported, in NumPy or JAX.

- A drift's coordinate is the growth at the state's typical level.
- A correlation matrix's are partial correlations, so that any values in (-1, 1) give a valid one.
- Loadings are identified only up to rotation, which zeros on one side of a diagonal remove. Put in
  the first series' rows, those zeros make the fit depend on the order of the series, and fail if
  those series are weak. So they are put in the data's principal directions, by reflections.
  The likelihood takes the same values, and the prior is that of independent normal loadings.
"""

from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from recensus.config.priors import Prior
from recensus.models.multivariate.equations import Layout
from recensus.models.parameters import blocks, with_constants

type Spans = tuple[tuple[str, int, int], ...]

LKJ_SHAPE = 2.0


class Coordinates(NamedTuple):
    source: Any  # (parameter,): the place of each among the free coordinates, or -1 for a zero
    power: Any  # (parameter,): exponents of the extra prior terms in `parameters`
    level: Any
    row_scale: Any  # (row, 1): the prior SD of each row of loadings
    mirrors: Any  # (trend, row)

    @classmethod
    def of(cls, data: xr.Dataset) -> "Coordinates":
        spans, count = blocks(data), data.sizes["state"]
        free, power = np.ones(data.sizes["parameter"], bool), np.zeros(data.sizes["parameter"])
        for name, size in (("process", count), ("observation", data.sizes["plot"])):
            column, own = (
                np.tril_indices(size, -1)[1],
                data["block"].values == f"correlation_{name}",
            )
            if own.sum() == len(column):
                power[own] = LKJ_SHAPE - 1 + (size - 2 - column) / 2
        scale = np.zeros((0, 1))
        if span := spans.get("loading"):
            priors = map(Prior.model_validate, data["prior"].values[span][::count])
            scale = np.array([prior.arguments[1:] for prior in priors])
            square = slice(span.start, span.start + count**2)
            free[square] = np.tri(count, dtype=bool).T.ravel()
            power[square] = np.diag(np.arange(count)).ravel()
        source = np.where(free, np.cumsum(free) - 1, -1)
        return cls(source, power, data["level"].values, scale, np.zeros((count, len(scale))))


def spans_of(data: xr.Dataset) -> Spans:
    return tuple((name, span.start, span.stop) for name, span in blocks(data).items())


def free_priors(data: xr.Dataset, how: Coordinates) -> list[str]:
    texts = np.where(data["block"].values == "loading", "normal(0, 1)", data["prior"].values)
    diagonal = (data["block"].values == "loading") & (how.power > 0)
    return np.where(diagonal, "half_normal(1)", texts)[how.source >= 0].tolist()


def parameters(
    xp: Any, spans: Spans, how: Coordinates, layout: Layout, free: Any, angles: bool
) -> tuple[Any, Any]:
    """Vectors (..., parameter), and what their priors add to those of the coordinates.

    With `angles`, partial correlations are sines, so that -1 and 1 can be reached.
    """
    full = with_constants(xp, free, xp.zeros(1))[..., how.source]
    parts, extra = {name: full[..., a:b] for name, a, b in spans}, xp.zeros(free.shape[:-1])
    for name, a, b in spans:
        own, power = parts[name], how.power[a:b]
        if name.startswith("correlation"):
            size = len(getattr(layout.places, f"{name.removeprefix('correlation_')}_correlation"))
            partial, rest = (xp.sin(own), xp.cos(own)) if angles else (own, xp.sqrt(1 - own**2))
            parts[name] = _correlations(xp, partial, rest, size)
            extra += 0.0 if angles else (2 * power * xp.log(rest)).sum(axis=-1)
        if name == "loading":
            extra += 0.0 if angles else (power * xp.log(xp.where(power > 0, own, 1.0))).sum(axis=-1)
            loadings = own.reshape(*own.shape[:-1], len(how.row_scale), -1)
            for mirror in how.mirrors[::-1]:
                loadings = loadings - 2 * mirror[:, None] * (mirror @ loadings)[..., None, :]
            parts[name] = (how.row_scale * loadings).reshape(own.shape)
    if "drift" in parts and "interaction" in parts:
        shift = drift_shift(xp, layout, how.level, full)
        parts["drift"] = parts["drift"] + shift[..., : parts["drift"].shape[-1]]
    return xp.concatenate(list(parts.values()), axis=-1), extra


def drift_shift(xp: Any, layout: Layout, level: Any, values: Any) -> Any:
    """The reported drift, less growth at the typical level."""
    return (
        level - with_constants(xp, values, layout.constants)[..., layout.places.transition] @ level
    )


def _correlations(xp: Any, partial: Any, rest: Any, size: int) -> Any:
    i, j = np.tril_indices(size, -1)
    if partial.shape[-1] < len(i):
        least = -1 / (size - 1)
        return least + (1 - least) * (partial + 1) / 2
    places = np.where(np.tri(size, dtype=bool), -1, -2)
    places[i, j] = np.arange(len(i))
    partial, rest = (
        with_constants(xp, x, xp.array([0.0, 1.0]))[..., places] for x in (partial, rest)
    )
    before = xp.concatenate([xp.ones_like(rest[..., :1]), rest[..., :-1]], axis=-1)
    root = partial * xp.cumprod(before, axis=-1)
    return (root @ root.mT)[..., i, j]


def mirrored(loadings: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Unit vectors (trend, row) whose reflections make the loadings upper triangular, and those."""
    mirrors = np.zeros(loadings.shape[::-1])
    for k, mirror in enumerate(mirrors):
        mirror[k:] = loadings[k:, k]
        mirror[k] += np.copysign(np.linalg.norm(mirror) or 1.0, mirror[k])
        mirror /= np.linalg.norm(mirror)
        loadings = loadings - 2 * np.outer(mirror, mirror @ loadings)
    return mirrors, loadings * np.where(np.diag(loadings) < 0, -1, 1)
