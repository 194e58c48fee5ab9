"""How many times as abundant a plot of one arm is as a plot of the reference arm.

The ratio comes from the coefficients, so it is about new plots and allows for chance differences
between these ones. On the link scale it follows d[t+1] = b d[t] + contrast[t], and so means the
same with and without density dependence.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import xarray as xr

from recensus.models.base import SAMPLE, Draws
from recensus.models.families import MAX_STATE, MIN_STATE
from recensus.models.formula.factors import plain_name
from recensus.models.growth.terms import Terms

KEYS = "variable", "group", "reference"
MIN_MEMORY = 0.05  # keeps a first ratio finite in draws whose b is near zero or below


class Comparison(NamedTuple):
    """The mean design rows of an arm and of its reference, which are the first axis."""

    variable: str
    group: str
    reference: str
    growth: np.ndarray  # (2, time, term)
    initial: np.ndarray | None  # (2, initial_term); None if the model has no first ratio
    starts: np.ndarray  # (time,): the share of plots that were first surveyed then


def ratio_design(terms: Terms) -> xr.Dataset:
    """Gather the design rows behind each ratio, for the prepared data."""
    found = list(_comparisons(terms))
    if not found:
        return xr.Dataset()
    data = xr.Dataset(
        {
            "ratio_growth": (("ratio", "side", "time", "term"), [x.growth for x in found]),
            "ratio_starts": (("ratio", "time"), [x.starts for x in found]),
            "ratio_has_start": ("ratio", [x.initial is not None for x in found]),
        }
        | {f"ratio_{key}": ("ratio", [getattr(x, key) for x in found]) for key in KEYS}
    )
    if "initial" in terms.designs:
        none = np.zeros((2, len(terms.designs["initial"].terms)))
        rows = [none if x.initial is None else x.initial for x in found]
        data["ratio_initial"] = ("ratio", "side", "initial_term"), rows
    return data


def _comparisons(terms: Terms) -> Iterator[Comparison]:
    design, fitted = terms.designs["growth"], terms.rows["growth"]
    first = terms.rows["initial"]
    for effect in design.effects():
        text = effect.variable
        if effect.quantity != "contrast" or text not in terms.arms:
            continue
        labels = design.values[text][:, terms.span]
        last = labels[np.arange(len(labels)), -1 - np.argmax(fitted[:, ::-1], axis=1)]
        switches = bool((fitted & (labels != last[:, None])).any())
        # Where plots change arm, those that end in it are compared with their never having done so.
        plots = (
            fitted.any(axis=1) & (last == effect.group) if switches else np.ones(len(last), bool)
        )
        if not plots.any():
            continue
        steps = {x: 0.0 for x in design.values if x != text and plain_name(x) == plain_name(text)}
        sides: list[dict[str, float | str]] = [
            {} if switches else {text: effect.group},
            {text: effect.reference, **steps},
        ]
        growth = [terms.filled(design.matrix(side))[plots].mean(axis=0) for side in sides]
        differed = (labels[first] != effect.reference).any()
        initial = _initial_rows(terms, text, sides, plots, differed)
        starts = first[plots].mean(axis=0)
        yield Comparison(text, effect.group, effect.reference, np.array(growth), initial, starts)


def _initial_rows(
    terms: Terms, text: str, sides: list[dict[str, float | str]], plots: np.ndarray, differed: bool
) -> np.ndarray | None:
    """Return each side's mean row of the `initial` formula, if that speaks of the arms' start.

    Leaving the attribute out says that the arms began alike only if the user wrote the formula,
    or if no plot had yet left the reference arm.
    """
    if (design := terms.designs.get("initial")) is None:
        return None
    own = next((x for x in design.levels if plain_name(x) == plain_name(text)), None)
    if own is None and differed and not terms.settings.initial:
        return None
    settings = [{own: side[text]} if own and text in side else {} for side in sides]
    if own and not all(x in design.levels[own] for side in settings for x in side.values()):
        return None
    rows = (design.matrix(side)[:, terms.span][terms.rows["initial"]] for side in settings)
    return np.array([each[plots].mean(axis=0) for each in rows])


def ratio_effects(data: xr.Dataset, draws: Draws) -> xr.Dataset | None:
    """Return each ratio at the last survey, its mean over all, and its change since the first.

    With no first ratio, only the change can be given, and only without density dependence.
    """
    rows, values = [], []
    for k in range(data.sizes.get("ratio", 0)):
        labels = [data[f"ratio_{key}"].values[k] for key in KEYS]
        has_start = data["ratio_has_start"].values[k]
        if not has_start and ("b" in draws or "crowding" in draws):
            continue
        drift = np.tensordot(draws["growth"], data["ratio_growth"].values[k, :, :-1], (-1, -1))
        start = np.zeros(drift.shape[:-1])
        if has_start:
            start = draws["initial"] @ data["ratio_initial"].values[k].T
        if "crowding" in draws:
            path = _ricker_ratios(draws, start, drift)
        else:
            path = _linear_ratios(draws, start, drift, data["ratio_starts"].values[k])
        if has_start:
            rows += [["abundance_ratio", *labels], ["mean_ratio", *labels]]
            values += [path[..., -1], path.mean(axis=-1)]
        rows.append(["ratio_change", *labels])
        values.append(path[..., -1] - path[..., 0])
    if not rows:
        return None
    columns = zip(("quantity", *KEYS), np.array(rows, str).T, strict=True)
    coords = {name: ("effect", column) for name, column in columns}
    return xr.Dataset({"value": ((*SAMPLE, "effect"), np.stack(values, axis=-1))}, coords)


def _linear_ratios(
    draws: Draws, start: np.ndarray, drift: np.ndarray, starts: np.ndarray
) -> np.ndarray:
    """Return the log ratio at each survey, (chain, draw, time).

    The `initial` contrast is that of each plot's own first survey. A plot that joined late had by
    then been in its arm for a while, and that part of the contrast must not be counted twice.
    """
    b, contrast = draws.get("b", 1.0), drift[..., 0, :] - drift[..., 1, :]
    gained, memory = [np.zeros(start.shape[:-1])], [np.ones(start.shape[:-1])]
    for t in range(contrast.shape[-1]):
        gained.append(b * gained[-1] + contrast[..., t])
        memory.append(b * memory[-1])
    gains, memories = np.stack(gained, axis=-1), np.stack(memory, axis=-1)
    began = int(np.argmax(starts > 0))
    at_joining = start[..., 0] - start[..., 1] - gains @ starts
    first = at_joining / np.maximum(memories @ starts, MIN_MEMORY * starts[began])
    return np.asarray(memories * first[..., None] + gains)[..., began:]


def _ricker_ratios(draws: Draws, start: np.ndarray, drift: np.ndarray) -> np.ndarray:
    """Follow a typical plot of each arm, since Ricker's density dependence is not linear."""
    states = [start]
    if "sigma_time" in draws:
        drift = drift + draws["time_effect"][..., None, : drift.shape[-1]]
    for t in range(drift.shape[-1]):
        crowded = draws["crowding"][..., None] * np.exp(states[-1])
        states.append((states[-1] + drift[..., t] - crowded).clip(MIN_STATE, MAX_STATE))
    return np.stack([state[..., 0] - state[..., 1] for state in states], axis=-1)
