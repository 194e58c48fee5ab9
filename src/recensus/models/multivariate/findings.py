"""A multivariate fit in sentences. Bounds have a leading axis of lower, middle and upper."""

from collections.abc import Iterator

import numpy as np
import xarray as xr

from recensus.errors import listing
from recensus.models.multivariate.schema import attributes_of
from recensus.models.summaries import in_words

STEADY = 0.7  # a trend that correlates with time by this much is said to rise or fall
NO_INTERVALS = "This fit allows no interval that would hold."


def _clauses(clauses: list[str], most: int) -> str:
    """Part clauses by semicolons, since they have commas of their own, and count any left out."""
    more = [f"and {len(clauses) - most} more"] if len(clauses) > most else []
    return "; ".join([*clauses[:most], *more])


def clear_effects(data: xr.Dataset, name: str, labels: np.ndarray, bounds: np.ndarray) -> str:
    """Say which parameters of one block have intervals that exclude zero."""
    subject = {
        "drift": "Change per step",
        "process_effect": "Effect on the next states",
        "observation_effect": "Effect on the surveys",
    }[name]
    if attributes_of(data)["standardize"] == "zscore":
        subject += ", in SDs"
    if attributes_of(data)["scale"] == "log":
        subject += ", on the log scale"
    clear = [
        f"{label.replace(', ', ' on ', 1)} {in_words(bound)}".strip()
        for label, bound in zip(labels, bounds.T, strict=True)
        if bound[0] * bound[2] > 0
    ]
    if not clear:
        return f"{subject}: none clearly differs from zero."
    return f"{subject}, where it clearly differs from zero: {listing(clear, 8)}."


def interactions(names: list[str], bounds: np.ndarray) -> str:
    """Describe the entries of B off its diagonal, which are NaN where they are fixed."""
    tested = ~np.isnan(bounds[1]) & ~np.eye(len(names), dtype=bool)
    clear = [
        f"more {names[j]} is followed by {'more' if bounds[1, i, j] > 0 else 'less'} {names[i]}, "
        f"with a slope of {in_words(bounds[:, i, j])}"
        for i, j in np.argwhere(tested & (bounds[0] * bounds[2] > 0))
    ]
    if not clear:
        return f"Of {tested.sum()} interactions, none clearly differs from zero."
    return (
        f"Of {tested.sum()} interactions, {len(clear)} clearly "
        f"{'differs' if len(clear) == 1 else 'differ'} from zero: {_clauses(clear, 4)}. "
        "One in 20 would by chance, and a driver that the model lacks can look the same."
    )


def density_dependence(names: list[str], bounds: np.ndarray) -> Iterator[str]:
    """Compare the diagonal of B, (3, state), with 1. It is NaN where it is fixed."""
    slowed = [
        f"{name}, {in_words(bound)}" if name else in_words(bound)
        for name, bound in zip(names, bounds.T, strict=True)
        if bound[2] < 1
    ]
    if slowed:
        yield (
            "Growth clearly slows with a population's own density, so that its effect on itself "
            f"is below 1: {_clauses(slowed, 8)}."
        )
    elif not np.isnan(bounds).all():
        yield "Growth does not clearly slow with any population's own density."


def stability(return_rate: np.ndarray) -> str:
    if return_rate[2] < 1:
        verdict = "Shocks die away"
    else:
        verdict = "Shocks grow" if return_rate[0] > 1 else "It is not clear that shocks die away"
    return (
        f"{verdict}: the share left after each step, in the long run, is {in_words(return_rate)}."
    )


def trends(data: xr.Dataset, paths: np.ndarray, loadings: np.ndarray) -> str:
    """Describe each trend's course (time, trend), and the series that move with or against it."""
    rows, dates = data["row"].values, data["time_label"].values
    sentences = []
    for k in range(paths.shape[1]):
        sentences.append(_trend(paths, k, dates))
        order = np.argsort(-np.abs(loadings[1, :, k]))
        lower, _, upper = loadings[:, order, k]
        parts = [
            f"{how}: {listing(rows[order][clear], 6)}."
            for how, clear in (("Moving with it", lower > 0), ("Moving against it", upper < 0))
            if clear.any()
        ]
        if len(rows) > 1:
            sentences += parts or ["No series clearly moves with it."]
    return " ".join(sentences)


def without_intervals(data: xr.Dataset, paths: np.ndarray) -> str:
    """Say what the estimates alone show, which is only the course of any trends (time, trend)."""
    count = paths.shape[1] if attributes_of(data)["kind"] == "dfa" else 0
    courses = [_trend(paths, k, data["time_label"].values) for k in range(count)]
    advice = "It cannot say which effects are clear; `method: nuts` can."
    return " ".join([*courses, NO_INTERVALS, advice])


def _trend(paths: np.ndarray, k: int, dates: np.ndarray) -> str:
    name = "The trend" if paths.shape[1] == 1 else f"Trend {k + 1}"
    return f"{name} {_course(paths[:, k], dates)}."


def _course(path: np.ndarray, dates: np.ndarray) -> str:
    high, low = f"its highest in {dates[path.argmax()]}", f"its lowest in {dates[path.argmin()]}"
    ends = f"from {high} to {low}" if path.argmax() < path.argmin() else f"from {low} to {high}"
    with_time = np.corrcoef(np.arange(len(path)), path)[0, 1] if np.ptp(path) else 0.0
    if abs(with_time) >= STEADY:
        return f"mostly {'rose' if with_time > 0 else 'fell'}, {ends}"
    return f"swung, {ends}"


def loadings_by_group(groups: list[str], bounds: np.ndarray) -> str:
    """Say which groups of series move with each trend on average, from bounds (3, group, trend)."""
    clear = [
        f"{group} series move {'with' if bounds[1, g, k] > 0 else 'against'} "
        f"{'the trend' if bounds.shape[2] == 1 else f'trend {k + 1}'}, with a mean loading of "
        f"{in_words(bounds[:, g, k])}"
        for k in range(bounds.shape[2])
        for g, group in enumerate(groups)
        if bounds[0, g, k] * bounds[2, g, k] > 0
    ]
    if not clear:
        return f"On average, no group of series ({listing(groups)}) clearly moves with a trend."
    return f"On average, {_clauses(clear, 6)}."
