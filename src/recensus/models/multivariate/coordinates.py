"""This module gives the parameters unconstrained coordinates, and finds starting values in them.

- A drift's coordinate is the growth at the state's typical level.
- A correlation matrix has partial correlations, so that any values in (-1, 1) give a valid one.
- Loadings are identified only up to rotation, which zeros on one side of a diagonal remove. Put in
  the first series' rows, those zeros make the fit depend on the order of the series, and fail if
  those series are weak. So they are put in the data's principal directions, by Householder
  reflections. The likelihood takes the same values, and the prior is that of independent normal
  loadings.
"""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from recensus.config.priors import Prior
from recensus.models.multivariate.schema import is_correlation
from recensus.models.multivariate.state_space import Layout
from recensus.models.parameters import blocks, with_constants

type Spans = tuple[tuple[str, int, int], ...]  # each block's name, start and stop, hashable

LKJ_SHAPE = 2.0


class Coordinates(NamedTuple):
    """This maps the free coordinates to one unit's parameters."""

    source: Any  # (parameter,): the place of each among the free coordinates, or -1 for a zero
    power: Any  # (parameter,): exponents of the extra prior terms in `to_parameters`
    level: Any  # (state,): where the drift's coordinate is the growth
    row_scale: Any  # (row, 1): the prior SD of each row of loadings
    reflections: Any  # (trend, row)

    @classmethod
    def of(cls, data: xr.Dataset) -> "Coordinates":
        spans = blocks(data)
        count = data.sizes["state"]
        free = np.ones(data.sizes["parameter"], bool)
        power = np.zeros(data.sizes["parameter"])
        for name, size in (("process", count), ("observation", data.sizes["plot"])):
            column = np.tril_indices(size, -1)[1]
            in_block = data["block"].values == f"correlation_{name}"
            if in_block.sum() == len(column):
                power[in_block] = LKJ_SHAPE - 1 + (size - 2 - column) / 2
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


def free_priors(data: xr.Dataset, coordinates: Coordinates) -> list[str]:
    """Return the prior of each free coordinate. Loadings are in units of their row's prior SD."""
    texts = np.where(data["block"].values == "loading", "normal(0, 1)", data["prior"].values)
    diagonal = (data["block"].values == "loading") & (coordinates.power > 0)
    return np.where(diagonal, "half_normal(1)", texts)[coordinates.source >= 0].tolist()


def to_parameters(
    xp: Any, spans: Spans, coordinates: Coordinates, layout: Layout, free: Any, angles: bool
) -> tuple[Any, Any]:
    """Return vectors (..., parameter), and what their log prior adds to that of the coordinates.

    With `angles`, as under maximum likelihood, there is no prior, and partial correlations are
    sines so that -1 and 1 can be reached.
    """
    full = with_constants(xp, free, xp.zeros(1))[..., coordinates.source]
    parts = {name: full[..., start:stop] for name, start, stop in spans}
    log_prior = xp.zeros(free.shape[:-1])
    for name, start, stop in spans:
        block, power = parts[name], coordinates.power[start:stop]
        if is_correlation(name):
            size = len(getattr(layout.places, f"{name.removeprefix('correlation_')}_correlation"))
            partial, cosine = (
                (xp.sin(block), xp.cos(block)) if angles else (block, xp.sqrt(1 - block**2))
            )
            parts[name] = _correlations(xp, partial, cosine, size)
            if not angles:
                log_prior += (2 * power * xp.log(cosine)).sum(axis=-1)
        if name == "loading":
            if not angles:
                log_prior += (power * xp.log(xp.where(power > 0, block, 1.0))).sum(axis=-1)
            loadings = block.reshape(*block.shape[:-1], len(coordinates.row_scale), -1)
            for reflection in coordinates.reflections[::-1]:
                loadings = (
                    loadings - 2 * reflection[:, None] * (reflection @ loadings)[..., None, :]
                )
            parts[name] = (coordinates.row_scale * loadings).reshape(block.shape)
    if "drift" in parts and "interaction" in parts:
        shift = drift_shift(xp, layout, coordinates.level, full)
        parts["drift"] = parts["drift"] + shift[..., : parts["drift"].shape[-1]]
    return xp.concatenate(list(parts.values()), axis=-1), log_prior


def drift_shift(xp: Any, layout: Layout, level: Any, values: Any) -> Any:
    """Return (I - B) level, which is the reported drift less the growth at the typical level."""
    return (
        level - with_constants(xp, values, layout.constants)[..., layout.places.transition] @ level
    )


def _correlations(xp: Any, partial: Any, cosine: Any, size: int) -> Any:
    """Return the lower triangle of a correlation matrix, or its one shared correlation.

    `cosine` is sqrt(1 - partial^2).
    """
    i, j = np.tril_indices(size, -1)
    if partial.shape[-1] < len(i):
        least = -1 / (size - 1)
        return least + (1 - least) * (partial + 1) / 2
    places = np.where(np.tri(size, dtype=bool), -1, -2)
    places[i, j] = np.arange(len(i))
    partial, cosine = (
        with_constants(xp, x, xp.array([0.0, 1.0]))[..., places] for x in (partial, cosine)
    )
    before = xp.concatenate([xp.ones_like(cosine[..., :1]), cosine[..., :-1]], axis=-1)
    cholesky = partial * xp.cumprod(before, axis=-1)
    return (cholesky @ cholesky.mT)[..., i, j]


def first_guess(data: xr.Dataset, coordinates: Coordinates) -> tuple[Coordinates, np.ndarray]:
    """Return starting values of all the coordinates. Loadings start at the principal components."""
    guess = data["guess"].values.copy()
    if "loading" not in blocks(data):
        return coordinates, guess
    left, sizes, right = np.linalg.svd(_by_row(data, coordinates), full_matrices=False)
    count = data.sizes["state"]
    # A trend's steps have unit variance, and about half of a component's is observation error.
    steps = np.sqrt(np.mean(np.diff(right[:count]) ** 2, axis=1) / 2)
    return aligned(
        data,
        coordinates,
        guess,
        coordinates.row_scale * left[:, :count] * (sizes[:count] * steps + 1e-6),
    )


def aligned(
    data: xr.Dataset, coordinates: Coordinates, guess: np.ndarray, loadings: np.ndarray
) -> tuple[Coordinates, np.ndarray]:
    """Return coordinates in which these loadings are triangular and their trends uncorrelated.

    The second result is `guess`, with the loadings in those coordinates.
    """
    scaled = loadings / coordinates.row_scale
    trends = np.linalg.lstsq(scaled, _by_row(data, coordinates), rcond=1e-3)[0]
    scaled = scaled @ np.linalg.eigh(trends @ trends.T)[1]
    strength = np.sum(scaled**2, axis=0)
    reflections, triangle = _triangularise(scaled[:, np.argsort(strength)])
    guess = guess.copy()
    guess[blocks(data)["loading"]] = triangle.ravel()
    return coordinates._replace(reflections=reflections), guess


def _by_row(data: xr.Dataset, coordinates: Coordinates) -> np.ndarray:
    """Return the series (row, time) less their offsets, in units of the loadings' prior SD."""
    y = pd.DataFrame(data["y"].values).interpolate(axis=1, limit_direction="both")
    if "offset" in blocks(data):
        y = y.sub(y.mean(axis=1), axis=0)
    return y.groupby(data["row_of"].values).mean().fillna(0.0).to_numpy() / coordinates.row_scale


def _triangularise(loadings: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return Householder vectors (trend, row) that make the loadings triangular, and those."""
    reflections = np.zeros(loadings.shape[::-1])
    for k, reflection in enumerate(reflections):
        reflection[k:] = loadings[k:, k]
        reflection[k] += np.copysign(np.linalg.norm(reflection) or 1.0, reflection[k])
        reflection /= np.linalg.norm(reflection)
        loadings = loadings - 2 * np.outer(reflection, reflection @ loadings)
    return reflections, loadings * np.where(np.diag(loadings) < 0, -1, 1)
