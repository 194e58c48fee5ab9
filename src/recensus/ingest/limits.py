"""Sizes far beyond real use. Past them a typo or a damaged file is the likely cause."""

from recensus.errors import UserError

MAX_BYTES = 500_000_000  # of one file, unpacked
MAX_SHEET_CELLS = 100_000_000
MAX_STEPS = 5_000
MAX_GRID_CELLS = 20_000_000  # species x plots x steps


def check_size(name: str, size: int, most: int, unit: str) -> None:
    if size > most:
        raise UserError(
            f"{name}: {size:,} {unit} is past the limit of {most:,}. Remove stray cells far from "
            "the data and columns you do not need, or split the file."
        )
