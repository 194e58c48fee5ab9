"""R keeps the names of a table's rows outside its columns. They become a first column."""

from collections.abc import Iterable

ROW_NAMES = "row_names"
LIKELY_YEARS = range(1900, 2100)


def row_names_title(labels: Iterable[str]) -> str:
    """Mere row numbers get no title, so that a wide table does not take them for counts."""
    labels = list(labels)
    numbers = all(label.isdecimal() for label in labels)
    if numbers and not all(len(label) == 4 and int(label) in LIKELY_YEARS for label in labels):
        return ""
    return ROW_NAMES
