"""Tables with no dates or plots: named columns of text and of numbers."""

from collections.abc import Collection, Mapping
from pathlib import Path

import numpy as np
import pandas as pd

from recensus.config.tables import Table
from recensus.errors import UserError, listing
from recensus.ingest.header import find_header
from recensus.ingest.labels import fold
from recensus.ingest.log import Log
from recensus.ingest.odd_numbers import check_codes
from recensus.ingest.request import Request
from recensus.ingest.sheets import read_sheets
from recensus.ingest.tables import drop_removed, read_table

ANSWERS = dict.fromkeys(("1", "1.0", "1,0", "yes", "y", "true", "t", "x"), 1.0)
ANSWERS |= dict.fromkeys(("0", "0.0", "0,0", "no", "n", "false", "f", ""), 0.0)


def column_names(root: Path, table: Table, wanted: Collection[str]) -> set[str]:
    """Return those of the wanted columns that some sheet has."""
    headers = [find_header(sheet, table, wanted, None) for sheet in read_sheets(root, table, Log())]
    return {name for name in wanted if any(header.matches(name) for header in headers)}


def plain_table(
    root: Path, table: Table, texts: Mapping[str, str], numbers: Mapping[str, str], log: Log
) -> pd.DataFrame:
    """Read a table as `row` and a column for each key of `texts` and `numbers`.

    The values of those two mappings are the user's names for the columns.
    """
    request = Request(table, {}, list(texts.values()), list(numbers.values()))
    frame = drop_removed(read_table(root, request, log), log).reset_index(drop=True)
    if frame.empty:
        raise UserError(f"{listing(table.file)}: no row is left. Check `keep` and `drop`.")
    for name in numbers.values():
        check_codes(frame[f"number:{name}"], frame["row"], name, table, log)
    return pd.DataFrame(
        {"row": frame["row"]}
        | {key: frame[f"text:{name}"].astype(str) for key, name in texts.items()}
        | {key: frame[f"number:{name}"] for key, name in numbers.items()}
    )


def yes_or_no(table: pd.DataFrame, column: str, log: Log) -> np.ndarray:
    answers = table[column].map(fold).map(ANSWERS)
    if (unread := answers.isna()).any():
        raise UserError(
            f"{log.where(table['row'][unread])}: {column} is '{table[column][unread].iloc[0]}'. "
            "Write 1 or 0, or yes or no."
        )
    return answers.to_numpy(float)
