"""Labels that are spread over several columns, such as a genus and an epithet."""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from recensus.errors import UserError
from recensus.ingest.labels import fold
from recensus.ingest.log import Log
from recensus.ingest.numbers import MISSING
from recensus.ingest.request import PLACES, Request
from recensus.ingest.sheets import recode

BINOMIAL = re.compile(r"(?!(?:Spp?|Cf|Aff|Species)\b)[A-Z][a-z]+[ _][a-z]{2}.*")
# Keys are only compared, so their parts are joined by a mark that no tidy cell holds.
KEY_SEPARATOR = "\t"


def combinations(frame: pd.DataFrame, columns: list[str]) -> tuple[np.ndarray, list[list[str]]]:
    """Return each row's place among the combinations of cells that occur, and those."""
    places = frame.groupby(columns, observed=True, sort=False).ngroup().to_numpy()
    firsts = np.unique(places, return_index=True)[1]
    return places, frame[columns].take(firsts).to_numpy(object).tolist()


def species_name(parts: Sequence[str]) -> str:
    """Join a genus and what follows it. A part that already holds the genus replaces it."""
    known = [part for part in parts if part and fold(part) not in MISSING]
    if not known:
        return parts[0]
    name = known[0]
    for part in known[1:]:
        # The capital tells a repeated genus from the epithet of Bufo bufo.
        repeats = part.startswith((f"{name} ", f"{name}_")) or (part == name and name.istitle())
        if repeats or BINOMIAL.fullmatch(part):
            name = part
        elif " " not in name and re.match(rf"{re.escape(name[0])}\. ?\w", part):
            name = f"{name} {part[2:].strip()}"
        else:
            name = f"{name} {part}"
    return name


class JoinedLabels:
    """Joins the labels of one table, and remembers them from sheet to sheet."""

    def __init__(self, request: Request, log: Log) -> None:
        self._request, self._log = request, log
        self._parts = {role: request.parts(role) for role in request.roles if request.parts(role)}
        self._seen: dict[tuple[str, str], tuple[list[str], int]] = {}

    def add_to(self, frame: pd.DataFrame) -> None:
        """Add a column for each role that is given as a list."""
        for role, columns in self._parts.items():
            places, found = combinations(frame, columns)
            if role == "species":
                labels = [species_name(parts) for parts in found]
            elif role == "event":
                labels = [KEY_SEPARATOR.join(parts) if any(parts) else "" for parts in found]
            else:
                labels = [" ".join(filter(None, parts)) for parts in found]
            frame[role] = recode(places, labels)

    def checked(self, frame: pd.DataFrame) -> pd.DataFrame:
        """Refuse the kept labels that are incomplete or collide, and drop the parts."""
        for role, columns in self._parts.items():
            kept = frame.loc[frame["removed"] == "", ["row", role, *columns]]
            if role != "event":
                self._check_first_part(kept, role)
            if role in PLACES:
                self._check_distinct(kept.drop_duplicates(columns), role)
        return frame.drop(columns=[part for parts in self._parts.values() for part in parts])

    def _check_first_part(self, frame: pd.DataFrame, role: str) -> None:
        lacking = frame[(frame[self._parts[role][0]] == "") & (frame[role] != "")]
        if role == "species":
            whole = [name for name in lacking[role].unique() if name[0].isupper()]
            lacking = lacking[~lacking[role].isin(whole)]
        if len(lacking):
            raise UserError(
                f"{self._log.where(lacking['row'])}: the {role} '{lacking[role].iloc[0]}' has no "
                f"{self._request.roles[role][0]}. Fill it in or, if a blank repeats the cell "
                "above, list the column under `fill_down`."
            )

    def _check_distinct(self, firsts: pd.DataFrame, role: str) -> None:
        for row, label, *cells in firsts.itertuples(index=False):
            parts = [fold(cell) for cell in cells]
            earlier, earlier_row = self._seen.setdefault((role, fold(label)), (parts, row))
            if earlier != parts:
                raise UserError(
                    f"{self._log.where(np.array([earlier_row, row]))}: different cells of "
                    f"{' and '.join(self._request.roles[role])} join to the same {role}, "
                    f"'{label}'. Make the rows agree, or rename one {role}."
                )
