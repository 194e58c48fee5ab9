"""Read cover classes, and find the scale on which a study records its cover."""

import math
from collections.abc import Collection, Iterable

import numpy as np

from recensus.config.cover_classes import ABSENT, Limits, Scheme, midpoint, partition, plain_code
from recensus.config.surveys import Surveys
from recensus.config.tables import Table
from recensus.errors import listing
from recensus.ingest.labels import fold
from recensus.ingest.log import Log
from recensus.ingest.measures import ROUNDING, WHOLE_COVER
from recensus.ingest.numbers import MISSING
from recensus.store.schema import CoverScale

# Any survey is taken to record cover from this share to 1 minus it, even if the table has none.
COARSEST_END = 0.01
TRACE = 0.1  # A class that starts at zero starts at this share of the lowest limit above zero.
LETTER_CODES = frozenset({"r", "+", "2m", "2a", "2b"})


def parse_classes(
    texts: Collection[str], scheme: Scheme, table: Table
) -> tuple[dict[str, float], dict[str, str]]:
    """Return the midpoints (NaN for unknown) and the faults, by text, as `parse_numbers` does.

    The number that `replace` gives a text is read as a code, and 0 is absence.
    """
    midpoints = {"0": 0.0} | {plain_code(code): midpoint(limits) for code, limits in scheme.items()}
    missing = MISSING | {"", *map(fold, table.missing_values)}
    replace = {fold(text): f"{number:g}" for text, number in table.replace.items()}
    fault = (
        f"is none of the cover classes {listing(scheme, 30)}. Correct it, list it under "
        "`missing_values`, or give every code its limits under `classes`. If it means that the "
        'species was absent, say so as in `replace: {".": 0}`.'
    )
    values, faults = {}, {}
    for text in texts:
        key = fold(text)
        if key in missing and key not in replace:
            values[text] = math.nan
        elif (code := plain_code(replace.get(key, key))) in midpoints:
            values[text] = midpoints[code]
        else:
            faults[text] = fault
    return values, faults


def hint_of_classes(faults: dict[str, str]) -> dict[str, str]:
    """Add advice to the faults of values that are not numbers, if some look like classes."""
    if LETTER_CODES.isdisjoint(map(plain_code, faults)):
        return faults
    hint = " If the values are cover classes, name their scheme, as in `classes: braun_blanquet`."
    return {text: fault + hint for text, fault in faults.items()}


def cover_scale(value: np.ndarray, surveys: Surveys, log: Log) -> CoverScale:
    """Describe how cover was recorded, from the combined values of all species."""
    whole = float(WHOLE_COVER[str(surveys.measure)])
    found, counts = np.unique(value[value > 0], return_counts=True)
    partial = found[found < whole * (1 - ROUNDING)]
    exact = CoverScale(
        scale=whole,
        least=float(partial.min(initial=whole * COARSEST_END)),
        greatest=float(partial.max(initial=whole * (1 - COARSEST_END))),
    )
    if not (scheme := surveys.scheme):
        return exact
    spans = [f"{code} is {low:g} to {high:g}" for code, (low, high) in scheme.items()]
    log.note(
        f"Cover classes were read as their midpoints. In percent, {listing(spans, len(spans))}. "
        "Schemes vary between authors, so check these limits."
    )
    uses = {
        limits: int(counts[np.abs(found - midpoint(limits)) < ROUNDING * whole].sum())
        for limits in scheme.values()
        if limits != ABSENT
    }
    classes = partition(scheme, uses)
    others = [limits for limits in uses if uses[limits] and limits not in classes]
    if between := int(counts.sum()) - sum(uses.values()):
        log.warn(
            f"Combining subplots or repeated rows gave values that are no class ({between:,} of "
            f"{counts.sum():,} above zero). So all values are modelled as measured percentages, "
            "with the classes' width as part of the observation error. To model the classes "
            "themselves, give each plot one record per species and survey, as by making each "
            "subplot a plot: `plot: [plot, quadrat]`."
        )
        exact["midpoints_of"] = _as_lists(uses)
        return exact
    least = classes[0][0] or TRACE * min(limit for pair in uses for limit in pair if limit)
    return CoverScale(
        scale=whole,
        least=float(f"{least:.12g}"),
        greatest=float(max(least, *(low for low, _ in classes + others))),
        classes=_as_lists(classes),
        overlapping=_as_lists(others),
    )


def _as_lists(classes: Iterable[Limits]) -> list[list[float]]:
    return [[float(low), float(high)] for low, high in sorted(classes)]
