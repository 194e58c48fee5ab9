"""A treatment may have been given to whole groups of plots, such as paddocks or sites."""

from collections.abc import Iterator
from itertools import combinations

import numpy as np

from recensus.draft.design_words import histories_differ, in_backticks, names_a_group
from recensus.draft.vocabulary import Hint, hint_of
from recensus.ingest.labels import find_label
from recensus.messages import message
from recensus.models.formula.syntax import random_terms
from recensus.models.growth.advice.layout import Layout, combined, determines
from recensus.models.growth.advice.remedy import Remedy

# With more levels per plot than this, an attribute is a measurement with a few ties.
MAX_LEVELS_PER_PLOT = 0.75

type Grouping = tuple[str, ...]  # the attributes whose combinations are the groups


def shared_treatments(layout: Layout) -> Iterator[Remedy]:
    """Ask for a group effect wherever the plots are not a treatment's replicates."""
    used = list(dict.fromkeys(n for f in layout.factors for n in layout.attributes_of(f)))
    treatments = [
        name for name in used if hint_of(name) is not Hint.BLOCK and not layout.is_same_within(name)
    ]
    if not treatments:
        return
    groupings = _groupings(layout, used)
    found: dict[tuple[Grouping, bool], list[str]] = {}
    for name in treatments:
        # A lasting treatment meets each group's own growth rate. A step meets its own years too.
        for by_time in (False,) if name in layout.lasting else (False, True):
            for grouping in _units_of(layout, name, treatments, groupings):
                if not _is_written(layout, name, groupings[grouping], by_time):
                    found.setdefault((grouping, by_time), []).append(name)
    for grouping in dict.fromkeys(grouping for grouping, _ in found):
        own = {by_time: names for (key, by_time), names in found.items() if key == grouping}
        names = list(dict.fromkeys(name for each in own.values() for name in each))
        groups = ":".join(map(in_backticks, grouping))
        yield Remedy(
            message(
                "shared_treatment",
                unit=" and ".join(grouping),
                treatments=names,
                groups=groupings[grouping].max() + 1,
                count=len(layout.plots),
            ),
            growth=[f"(1 | {groups}:time)" if by_time else f"(1 | {groups})" for by_time in own],
            doubted=layout.effects_of(names),
        )


def _groupings(layout: Layout, used: list[str]) -> dict[Grouping, np.ndarray]:
    """List the ways to group the plots, with the headers that name a place first."""
    lasting = {n: codes for n, codes in layout.lasting.items() if hint_of(n) is not Hint.TREATMENT}
    names = sorted(lasting, key=lambda name: not names_a_group(name))
    found: dict[Grouping, np.ndarray] = {(n,): lasting[n] for n in names if n not in used}
    # Labels may be reused, as paddock 1 is at every site.
    for pair in combinations(filter(names_a_group, names), 2):
        if not set(pair) <= set(used):
            found[pair] = combined(lasting[name] for name in pair)
    most = MAX_LEVELS_PER_PLOT * len(layout.plots)
    return {grouping: codes for grouping, codes in found.items() if 1 < codes.max() + 1 <= most}


def _units_of(
    layout: Layout, name: str, treatments: list[str], groupings: dict[Grouping, np.ndarray]
) -> list[Grouping]:
    """Find the largest groups that a treatment is constant within."""
    holding = {g: codes for g, codes in groupings.items() if layout.is_same_within(name, codes)}
    if not holding:
        return []
    plot, time = np.nonzero(layout.codes[name] >= 0)

    def is_relabelling(codes: np.ndarray) -> bool:
        """Say whether the groups are just the combinations of the treatments that they hold."""
        held = [other for other in treatments if layout.is_same_within(other, codes)]
        arms = combined(layout.codes[other][plot, time] for other in held)
        return histories_differ(codes[plot], time, arms)

    replicated = {g: codes for g, codes in holding.items() if not is_relabelling(codes)}
    # Where each arm is one named place, the treatment has no replicates at all.
    units = replicated or {g: codes for g, codes in holding.items() if names_a_group(g[0])}
    largest: list[Grouping] = []
    for grouping in sorted(units, key=lambda grouping: int(units[grouping].max())):
        if not any(determines(units[grouping], units[larger]) for larger in largest):
            largest.append(grouping)
    return largest


def _is_written(layout: Layout, name: str, groups: np.ndarray, by_time: bool) -> bool:
    """Say whether the formula has an effect of these groups, or of larger ones within the arms."""
    for term in random_terms(layout.settings.growth)[0].values():
        names = [find_label(attribute, layout.lasting) for attribute in term.attributes]
        if term.by_time == by_time and all(names):
            written = combined(layout.lasting[str(own)] for own in names)
            if determines(groups, written) and layout.is_same_within(name, written):
                return True
    return False
