"""Columns whose headers say nothing, but whose contents could label places or species."""

from recensus.draft.reading import Reading
from recensus.draft.vocabulary import Hint
from recensus.ingest import profile


def recurrence(reading: Reading, name: str) -> float:
    """Give the share of the years in which the average label occurs.

    The number of a plot comes back at every survey, whereas a count seldom does.
    """
    table, years = reading.table, reading.years

    def share() -> float:
        pairs = profile.count(profile.groups([table[name].codes, years], table.rows))
        return pairs / (len(table[name].labels) * profile.count(years))

    return table.remember(("recurrence", name, *reading.when), share)


def label_columns(reading: Reading, complete: bool = True) -> list[str]:
    """List them with text before numbers. A place is never blank, so it must be `complete`."""
    table = reading.table
    found = []
    for name in reading.free(Hint.NONE):
        column = table[name]
        if column.levels < 2 or column.filled.mean() < (0.98 if complete else 0.5):
            continue
        if column.is_status or column.is_cover_class or column.is_date:
            continue
        if column.is_numeric:
            if reading.when and table.rows >= 12 and column.levels > table.rows / 2:
                continue  # Numbers that seldom come twice are measurements.
            # Among the many columns of a wide table, some counts recur by chance.
            least = 0.9 if reading.is_wide else 0.3
            completes_key = column.levels <= table.rows / 3 and not table.repeats(
                [*reading.record, name]
            )
            if not column.is_whole or (recurrence(reading, name) < least and not completes_key):
                continue
            if reading.is_wide and not column.is_within(1, float("inf")):
                continue
        if column.levels < table.rows or not reading.when or not column.is_numeric:
            found.append(name)
    return sorted(found, key=lambda name: (table[name].is_numeric, -recurrence(reading, name)))
