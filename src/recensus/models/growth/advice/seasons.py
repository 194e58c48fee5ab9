"""A model of surveys at several times of the year may need a term for the season."""

from collections.abc import Iterator

import numpy as np

from recensus.draft.design_words import season_term, times_of_year
from recensus.messages import message
from recensus.models.formula import dates
from recensus.models.formula.syntax import Factor, function_of, parse
from recensus.models.growth.advice.layout import Layout
from recensus.models.growth.advice.remedy import MEANS_IN_TIME, Remedy

MIN_SURVEYS = 8  # Fewer cannot show a yearly cycle.
MIN_F_RATIO = 10.0  # of the variance between times of year to that within them


def unmodelled_season(layout: Layout) -> Iterator[Remedy]:
    """Ask for `season()` with three or more surveys a year, or with two that clearly differ."""
    if dates.steps_per_year(layout.grid) < 1.5:
        return
    observed = [f for t in parse(layout.settings.observation or "~ 1", random=True) for f in t]
    if any(_is_seasonal(layout, f) or _is_calendar(layout, f) for f in observed):
        return
    if layout.has_a_term_per_time([*observed, *layout.factors]):
        return
    if any(_is_seasonal(layout, factor) for factor in layout.factors):
        return
    calendar = [factor for factor in layout.factors if _is_calendar(layout, factor)]
    if any(len(term) > 1 and set(term) & set(calendar) for term in layout.terms):
        return  # The model asks how an effect differs between seasons.
    surveyed = np.flatnonzero(layout.seen.any(axis=0))
    evident = _has_cycle(layout, surveyed)
    term = season_term(layout.grid, surveyed, fewest=2 if evident or calendar else 3)
    if not term:
        return
    names = dict.fromkeys(name for factor in calendar for name in layout.attributes_of(factor))
    yield Remedy(
        message("calendar_attribute", names=list(names))
        if calendar
        else message("unmodelled_season"),
        observation=[term],
        without=[factor.text for factor in calendar],
        doubted=["", MEANS_IN_TIME] if evident and not calendar else [],
    )


def _is_seasonal(layout: Layout, factor: Factor) -> bool:
    return function_of(factor.tree) == "season" or layout.is_built_in(factor, "month")


def _is_calendar(layout: Layout, factor: Factor) -> bool:
    return any(map(layout.repeats_calendar, layout.attributes_of(factor)))


def _has_cycle(layout: Layout, surveyed: np.ndarray) -> bool:
    """Say whether the surveys' mean logarithms follow the time of year, beside a straight trend."""
    value = layout.value[layout.seen.any(axis=1)][:, surveyed]
    places = np.unique(times_of_year(layout.grid, surveyed), return_inverse=True)[1]
    count, spare = places.max() + 1, len(surveyed) - places.max() - 2
    if len(surveyed) < MIN_SURVEYS or count < 2 or spare < count or not (value > 0).any():
        return False
    logs = np.log(np.maximum(value, value[value > 0].min() / 2))
    means = np.nanmean(logs - np.nanmean(logs, axis=1, keepdims=True), axis=0)

    def unexplained(levels: np.ndarray) -> float:
        design = np.column_stack([levels, surveyed])
        return float(np.sum((means - design @ np.linalg.lstsq(design, means)[0]) ** 2))

    within = unexplained(np.eye(count)[places])
    between = unexplained(np.ones(len(surveyed))) - within
    return bool(between / (count - 1) > MIN_F_RATIO * within / spare)
