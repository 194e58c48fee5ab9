"""Sizes far beyond real use. Past them a typo or a damaged file is the likely cause."""

MOST_BYTES = 500_000_000  # of one file, unpacked
MOST_SHEET_CELLS = 100_000_000
MOST_STEPS = 5_000
MOST_GRID_CELLS = 20_000_000  # species x plots x steps
