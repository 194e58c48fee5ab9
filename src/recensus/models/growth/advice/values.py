"""A model can misread values: zeros that it drops, arrivals, and cover that is not declared."""

from collections.abc import Iterator

import numpy as np

from recensus.messages import message
from recensus.models.growth.advice.layout import Layout
from recensus.models.growth.advice.remedy import MEANS_COMPARED, MEANS_IN_TIME, Remedy
from recensus.models.growth.settings import family_of
from recensus.models.measures import default_family

MIN_ZEROS_IN_ARM = 3  # Fewer may lie in one arm by chance.
MIN_ARRIVAL = 8  # A smaller count could have been missed at the surveys before it.
MIN_COLONISED = 0.1  # the share of the occupied plots whose arrivals can set mean growth
MIN_TOGETHER = 0.25  # the share of them that must arrive at one survey to move a time effect
MAX_LATER_ZEROS = 0.1  # With more zeros after arrival, the species simply comes and goes.
MIN_PLOTS_NEAR_FULL = 6


def _before_arrival(layout: Layout) -> np.ndarray:
    """Mark the zeros that precede a plot's first find, and all zeros of a plot with none."""
    return np.asarray((layout.value == 0) & ((layout.value > 0).cumsum(axis=1) == 0))


def dropped_zeros(layout: Layout) -> Iterator[Remedy]:
    """Object to `zeros: missing` where the zeros are the result: extinctions, or an arm's loss."""
    if layout.settings.zeros != "missing":
        return
    lost = (layout.value == 0) & ~_before_arrival(layout)
    last = layout.seen & (layout.seen[:, ::-1].cumsum(axis=1)[:, ::-1] == 1)
    if ended := int((lost & last).sum()):
        where = message("ends_series", ended=ended, count=len(layout.plots))
    elif name := _holding_all(layout, lost):
        where = message("in_one_arm", name=name)
    else:
        return
    family = default_family(layout.surveys, layout.value)
    yield Remedy(
        message("hidden_losses", where=where, family=family),
        keys={"zeros": "null"} | ({"family": family} if layout.settings.family else {}),
        doubted=[*layout.effects, MEANS_IN_TIME, MEANS_COMPARED],
    )


def _holding_all(layout: Layout, zeros: np.ndarray) -> str | None:
    """Name an attribute of the formula that has all these zeros in one of its levels."""
    if zeros.sum() < MIN_ZEROS_IN_ARM:
        return None
    for name in (name for factor in layout.factors for name in layout.attributes_of(factor)):
        codes = layout.codes[name]
        if codes.max() > 0 and len(set(codes[zeros])) == 1:
            return name
    return None


def colonisations(layout: Layout) -> Iterator[Remedy]:
    """Ask for heavy tails where plots are empty at first, and then hold a whole population.

    Only a model with a steady growth rate would take such a jump for that rate.
    """
    settings = layout.settings
    has_rate = settings.density == "none" and "Intercept" in layout.data["term"].values
    if not has_rate or settings.zeros == "missing":
        return
    occupied, early = (layout.value > 0).any(axis=1), _before_arrival(layout)
    late = np.flatnonzero(occupied & early.any(axis=1))
    later = layout.value[layout.seen & ~early]
    if not len(late) or (later == 0).mean() > MAX_LATER_ZEROS:
        return
    counted = layout.described["whole_numbers"]
    jumps = sum(_is_jump(layout.value[plot][layout.seen[plot]], counted) for plot in late)
    if jumps < MIN_COLONISED * occupied.sum():
        return
    keys = {} if settings.process_error == "student_t" else {"process_error": "student_t"}
    # Arrivals at one survey would pass for a good year, whose distribution has no heavy tail.
    together = np.bincount(np.argmax(layout.value[late] > 0, axis=1)).max()
    if settings.time_effect and together >= max(2, MIN_TOGETHER * occupied.sum()):
        keys["time_effect"] = "false"
    if not keys:
        return
    can_drop = later.all() and settings.family in (None, "lognormal")
    also = [message("since_arrival")] if can_drop else []
    reason = message("arrivals", jumps=jumps, count=occupied.sum(), also=also)
    yield Remedy(reason, keys=keys, doubted=[""])


def _is_jump(values: np.ndarray, counted: bool) -> bool:
    """Say whether a series that starts with zeros arrives at a high level, and stays."""
    zeros = int(np.argmax(values > 0))
    first = values[zeros : zeros + 3]
    if len(first) < 3 or not first.all():
        return False
    if counted:
        return bool(first[0] >= MIN_ARRIVAL and zeros * first[0] >= 2 * MIN_ARRIVAL)
    return bool(zeros > 1 and first[0] >= np.median(values[zeros:]) / 2)


def undeclared_cover(layout: Layout) -> Iterator[Remedy]:
    """Ask for `measure` where the values crowd below 100, or were estimated in fives up to it."""
    if (
        {"measure", "response"} & set(layout.described)
        or layout.described["has_effort"]
        or "at_least" in layout.surveys
    ):
        return
    if family_of(layout.data).has_trials or layout.settings.family == "cover":
        return
    values = layout.value[layout.seen]
    large = values[values > 10]
    # Counts that come this near to 100 this often, from far below, would also pass it.
    crowded = (values > 90).sum() >= max(5, (values > 80).sum() / 3)
    crowded |= (layout.value >= 75).any(axis=1).sum() >= MIN_PLOTS_NEAR_FULL
    crowded &= values.min() < 25
    rounded = len(large) >= 20 and (large % 5 == 0).mean() > 0.9 and large.max() >= 80
    if (crowded or rounded) and np.nanmax(layout.surveys["value"].values) <= 100:
        yield Remedy(
            message("values_like_cover"), keys={"measure": "percent_cover"}, place="in_surveys"
        )
