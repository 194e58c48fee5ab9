"""A row of a text file may have more or fewer cells than its header, and is then judged here."""

from collections.abc import Collection

import numpy as np

from recensus.errors import UserError
from recensus.ingest.log import Log
from recensus.ingest.row_kinds import cell_kind
from recensus.ingest.sheets import Sheet


class _Column:
    """This is what a column holds in the rows that have the right number of cells."""

    def __init__(self, sheet: Sheet, codes: np.ndarray) -> None:
        self.texts = set(sheet.texts[np.unique(codes)])
        kinds = [kind for kind in map(cell_kind, self.texts) if kind]
        self.numeric = kinds.count("text") < len(kinds) / 2


def check_long_rows(
    sheet: Sheet, rows: np.ndarray, names: list[str], used: Collection[int], log: Log
) -> None:
    """Let a row pass, with a warning, if its surplus can only be the rest of a last remark.

    `names` ends at the last column that has a name, and `used` holds the columns that are read.
    """
    last = len(names) - 1
    surplus = sheet.codes[rows, last + 1 :].any(axis=1)
    # A stray delimiter also pushes a blank last cell out, leaving no text beyond the header.
    usual_width = max(np.median(sheet.widths[rows]), len(names))
    pushed = ~surplus & (sheet.widths[rows] > usual_width) & (sheet.codes[rows, last] > 0)
    if not (surplus | pushed).any():
        return
    regular = rows[~surplus & ~pushed]
    columns = [_Column(sheet, sheet.codes[regular, j]) for j in range(len(names))]
    hopeless = last in used or surplus.mean() > 0.5
    refused = [
        i
        for i in rows[surplus]
        if hopeless or not _only_last_is_split(sheet.texts[sheet.codes[i]], columns, used)
    ]
    refused += [i for i in rows[pushed] if _from_the_left(sheet.texts[sheet.codes[i]], columns)]
    if refused:
        raise UserError(
            f"{log.where(sheet.rows[refused])}: more cells than the header has names. Put "
            f"quotes around cells that hold '{sheet.delimiter}', or name the extra column. If "
            f"'{sheet.delimiter}' does not separate this file's cells, set `delimiter`."
        )
    if pushed.any() and columns[last].numeric and "" in columns[last].texts:
        raise UserError(
            f"{log.where(sheet.rows[rows[pushed]])}: more cells than other rows, the last blank, "
            f"so a '{sheet.delimiter}' may have split a cell and shifted the numbers after it. Put "
            f"quotes around that cell or, if the row is right, remove its last '{sheet.delimiter}'."
        )
    if surplus.any():
        log.warn(
            f"{log.where(sheet.rows[rows[surplus]])}: more cells than the header has names. The "
            f"surplus was taken for the rest of the last column, '{names[last]}', which is not "
            f"used. To confirm this, put quotes around cells that hold '{sheet.delimiter}'."
        )


def _from_the_left(cells: np.ndarray, columns: list[_Column]) -> bool:
    """Tell whether the cell under the last name looks as if it belongs to the column before."""
    if len(columns) < 2:
        return False
    cell, last, before = cells[len(columns) - 1], columns[-1], columns[-2]
    if cell_kind(cell) == "text":
        return cell in before.texts and cell not in last.texts
    return before.numeric and not last.numeric


def _only_last_is_split(cells: np.ndarray, columns: list[_Column], used: Collection[int]) -> bool:
    """A delimiter further left would push a number into text, or cut a label short."""
    last = len(columns) - 1
    if cell_kind(cells[last]) != "text" or columns[last].numeric or _from_the_left(cells, columns):
        return False
    numeric = [j for j in range(last) if columns[j].numeric]
    if any(cell_kind(cells[j]) == "text" and cells[j] not in columns[j].texts for j in numeric):
        return False
    anchor = max((j for j in numeric if cell_kind(cells[j])), default=-1)
    return all(
        cells[j] in columns[j].texts or (j not in used and cell_kind(cells[j]) in ("text", ""))
        for j in range(anchor + 1, last)
    )


def check_short_rows(sheet: Sheet, rows: np.ndarray, last: int, log: Log) -> None:
    """Some programs leave out every trailing blank; a few short rows among full ones are damage."""
    short = sheet.widths[rows] <= last
    trimmed = sheet.codes[rows, last].all(where=~short) and short.sum() > 1
    if short.any() and not trimmed:
        raise UserError(
            f"{log.where(sheet.rows[rows[short]])}: fewer cells than the header has names. Add "
            f"the missing cells, with a '{sheet.delimiter}' for each blank one."
        )
