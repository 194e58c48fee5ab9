"""CSV files that a spreadsheet opens without running any label as a formula."""

import re
from pathlib import Path

import pandas as pd

from recensus.store.files import atomic


def as_text(cell: object) -> object:
    """Put a quote before text that a spreadsheet would read as a formula."""
    risky = isinstance(cell, str) and re.match(r"[=+\-@\t\r]", cell)
    return f"'{cell}" if risky and not re.fullmatch(r"[-+][\d.]+", str(cell)) else cell


def write_csv(path: Path, table: pd.DataFrame, data_label: str) -> None:
    table = table.assign(data_label=data_label) if data_label else table.copy()
    for name in table.select_dtypes(exclude="number"):
        table[name] = table[name].map({cell: as_text(cell) for cell in table[name].unique()})
    with atomic(path) as temporary:
        table.rename(columns=as_text).to_csv(
            temporary, index=False, float_format="%.15g", lineterminator="\n"
        )
