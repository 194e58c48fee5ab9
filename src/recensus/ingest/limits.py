"""Sizes far beyond real use. Past them a typo or a damaged file is the likely cause."""

from recensus.errors import UserError, listing

MAX_BYTES = 500_000_000  # of one file, unpacked
MAX_SHEET_CELLS = 100_000_000
MAX_STEPS = 5_000
MAX_GRID_CELLS = 20_000_000  # the most values held at once, gaps included


def check_grid(files: list[str], rows: int, what: str, steps: int) -> None:
    """Refuse a study whose plots, or whose series, are too many for its number of steps."""
    if rows * steps > MAX_GRID_CELLS:
        raise UserError(
            f"{listing(files)}: {rows:,} {what} x {steps:,} steps is past the limit of "
            f"{MAX_GRID_CELLS:,} cells. Check `columns`, `step` and the dates, or split the study "
            "with `keep`."
        )


def check_size(name: str, size: int, most: int, unit: str) -> None:
    if size > most:
        raise UserError(
            f"{name}: {size:,} {unit} is past the limit of {most:,}. Remove stray cells far from "
            "the data and columns you do not need, or split the file."
        )
