"""Read a table of results back, with labels as text and numbers as numbers."""

import re
from pathlib import Path

import pandas as pd

from recensus.errors import UserError
from recensus.reporting.csv_files import as_text

# These stay text even if every label looks like a number, as those of plots often do.
LABELS = re.compile(
    r"model|species(_.*)?|site|plot|parameter|scenario|variable|reference|data_label|note|reason"
    r"|group|level|against|attribute|category|detail|advice"
)
RANKINGS = ("comparison", "likelihood")  # these number their groups
NUMBER = r"-?((0|[1-9]\d*)(\.\d+)?(e[-+]?\d+)?|inf)|"
CHANGED = "it has been changed since it was made. Run `recensus run`, which keeps a copy of it."


def read_table(path: Path) -> pd.DataFrame:
    """Refuse a table that a spreadsheet has plainly saved again, and so may have changed."""
    header = path.read_bytes().partition(b"\n")[0]
    if not header:
        return pd.DataFrame()
    try:
        if not re.fullmatch(rb"[a-z_]+(,[^,].*)?", header):
            raise ValueError
        table = pd.read_csv(path, dtype=str, keep_default_na=False, index_col=False)
    except ValueError:
        raise UserError(f"tables/{path.name}: {CHANGED}") from None
    labels = {name for name in table if LABELS.fullmatch(name)}
    if path.stem in RANKINGS:
        labels.discard("group")
    return pd.DataFrame({_unquoted(x): _typed(table[x], x in labels) for x in table})


def _typed(cells: pd.Series, is_label: bool) -> pd.Series:
    distinct = cells.drop_duplicates()
    if not is_label and len(cells) and distinct.isin(["True", "False"]).all():
        return cells == "True"
    if is_label or not distinct.str.fullmatch(NUMBER).all():
        return cells.map({cell: _unquoted(cell) for cell in distinct}).astype(cells.dtype)
    whole = len(cells) and distinct.str.fullmatch(r"-?\d+").all()
    return cells.replace("", "nan").astype(int if whole else float)


def _unquoted(cell: str) -> str:
    """Drop the quote that keeps a spreadsheet from running a label as a formula."""
    return cell[1:] if cell.startswith("'") and as_text(cell[1:]) == cell else cell
