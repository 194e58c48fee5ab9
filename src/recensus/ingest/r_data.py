"""The data frames and matrices of R's .rds and .RData files are read as columns of text.

The rdata package parses the file and decodes its text, and runs nothing. Its converter of whole
objects is not used: it fails on a workspace that holds a function, drops a column whose name is
repeated, flattens a matrix of text, and leaves dates as numbers.
"""

import warnings
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
from rdata.conversion import convert_char
from rdata.parser import RObject, RObjectType

from recensus.errors import UserError, listing
from recensus.ingest.log import Log
from recensus.ingest.numbers import PLAIN
from recensus.ingest.r_parser import parse
from recensus.ingest.row_names import row_names_title

DAY = 86_400
VECTORS = (RObjectType.INT, RObjectType.REAL, RObjectType.LGL, RObjectType.STR)
# The parser has no exception of its own for a damaged file.
DAMAGED = (
    *(AssertionError, AttributeError, LookupError, NotImplementedError, OverflowError),
    *(RecursionError, TypeError, ValueError),
)
# R takes text that is marked as Latin-1 for Windows-1252, which adds curly quotes and dashes.
WINDOWS = {code: bytes([code]).decode("cp1252", "replace") for code in range(0x80, 0xA0)}


class Column(NamedTuple):
    title: str
    cells: np.ndarray
    numeric: bool = False


class RFile:
    """`tables` holds each table by its name in R. The one object of an .rds has the name ""."""

    def __init__(self, content: bytes, name: str, encoding: str | None, log: Log) -> None:
        self.name, self.log = name, log
        self.tables: dict[str, RObject] = {}
        others: list[str] = []
        try:
            parsed = parse(content, name)
            self.encoding = encoding or parsed.extra.encoding or "utf-8"
            if content.startswith(b"RD"):
                for symbol, item in _pairs(parsed.object):
                    others += self._search(item, self._strings([symbol])[0])
            else:
                others += self._search(parsed.object, "")
        except DAMAGED as error:
            raise _unreadable(name, error) from None
        if not self.tables:
            raise UserError(
                f"{name} holds {listing(others) or 'nothing'}, but no data frame or matrix. In R, "
                "make a data frame of the surveys and save it with saveRDS() or write.csv()."
            )
        log.holds(name, "objects", [*self.tables, *others])

    def columns(self, key: str, where: str) -> tuple[list[Column], dict[str, str]]:
        """Return the columns of a table, and the reason for each that could not be read."""
        table = self.tables[key]
        try:
            if "dim" in _attributes(table):
                return self._matrix(table, where), {}
            return self._data_frame(table, where)
        except DAMAGED as error:
            raise _unreadable(where, error) from None

    def _search(self, item: RObject, name: str) -> Iterator[str]:
        """Enter the tables in an object or a list of objects, and describe whatever is no table."""
        attributes = _attributes(item)
        classes = self._words(attributes.get("class"))
        shape = attributes["dim"].value if "dim" in attributes else ()
        if "data.frame" in classes or (len(shape) == 2 and item.info.type in VECTORS):
            self.tables[name] = item
        elif item.info.type is RObjectType.VEC and set(classes) <= {"list"} and item.value:
            titles = self._words(attributes.get("names")) or [""] * len(item.value)
            for number, (title, member) in enumerate(zip(titles, item.value, strict=True), 1):
                if not title or titles.count(title) > 1:
                    title = f"{title}{number}"
                yield from self._search(member, f"{name}${title}" if name else title)
        else:
            if classes:
                what = f"an object of class {classes[0]}"
            elif len(shape):
                what = f"an array of {len(shape)} dimensions"
            elif item.info.type in VECTORS:
                what = "a vector"
            else:
                what = "a function or other object"
            yield f"{what} ('{name}')" if name else what

    def _data_frame(self, frame: RObject, where: str) -> tuple[list[Column], dict[str, str]]:
        attributes, columns, unread = _attributes(frame), [], {}
        for title, vector in zip(self._words(attributes.get("names")), frame.value, strict=True):
            own = _attributes(vector)
            nested = "dim" in own and np.prod(own["dim"].value[1:]) > 1
            is_time = "POSIXlt" in self._words(own.get("class"))
            if is_time or (vector.info.type in VECTORS and not nested):
                columns.append(self._column(title, vector, f"{where}, column '{title}'"))
                continue
            unread[title] = (
                f"{where}: the column '{title}' holds a list or a table, and is not read. If "
                "you need it, make plain columns of it in R."
            )
            self.log.holds(where, "columns", [title])
            self.log.warn(unread[title])
        labels = attributes.get("row.names")
        # R stores the row names 1 to n as NA and n.
        if labels and columns and not np.ma.is_masked(labels.value):
            columns.insert(0, self._row_names("", labels))
        if len({len(column.cells) for column in columns}) > 1:
            raise ValueError("its columns differ in length")
        return columns, unread

    def _matrix(self, matrix: RObject, where: str) -> list[Column]:
        attributes = _attributes(matrix)
        height, width = attributes["dim"].value
        whole = self._column("", matrix, where)
        titles, columns = [f"V{j + 1}" for j in range(width)], []
        if edges := attributes.get("dimnames"):
            side, top = edges.value
            titles = self._words(top) or titles
            if side.value is not None:
                axes = self._words(_attributes(edges).get("names")) or [""]
                columns.append(self._row_names(axes[0], side))
        for title, cells in zip(titles, whole.cells.reshape(width, height), strict=True):
            columns.append(Column(title, cells, whole.numeric))
        return columns

    def _row_names(self, title: str, labels: RObject) -> Column:
        column = self._column(title, labels, self.name)
        return column._replace(title=title or row_names_title(column.cells))

    def _column(self, title: str, vector: RObject, where: str) -> Column:
        attributes = _attributes(vector)
        classes = self._words(attributes.get("class"))
        if vector.info.type is RObjectType.STR:
            return _labels(title, self._strings(vector.value))
        if "POSIXlt" in classes:
            day, month, year = map(_numbers, vector.value[3:6])
            parts = pd.DataFrame({"year": year + 1900, "month": month + 1, "day": day})
            return _dates(title, pd.to_datetime(parts, errors="coerce"))
        if "integer64" in classes:
            whole = vector.value.view(np.int64)
            return Column(title, _spelt(whole, lambda n: "NA" if n == -(2**63) else str(n)), True)
        numbers = _numbers(vector)
        if "factor" in classes:
            levels = np.array([None, *self._words(attributes["levels"])], object)
            return _labels(title, levels[np.nan_to_num(numbers).astype(int)])
        if "POSIXct" in classes:
            zone = self._words(attributes.get("tzone")) or [""]
            return _dates(title, self._local_times(numbers, zone[0], where))
        if "Date" in classes:
            return _dates(title, np.floor(numbers).astype("M8[D]"))
        if vector.info.type is RObjectType.LGL:
            return Column(title, _spelt(numbers, lambda n: {0: "FALSE", 1: "TRUE"}.get(n, "NA")))
        return Column(title, _spelt(numbers, lambda n: "NA" if np.isnan(n) else f"{n:.15g}"), True)

    def _local_times(self, seconds: np.ndarray, zone: str, where: str) -> Any:
        """Return the times on the clock of the column's time zone."""
        moments = pd.DatetimeIndex(np.floor(seconds).astype("M8[s]"))
        try:
            return moments.tz_localize("UTC").tz_convert(ZoneInfo(zone)).tz_localize(None)
        except (KeyError, ValueError, OSError):
            times = seconds[~np.isnan(seconds)] % DAY
        if not times.any():
            return moments
        # Dates without times are midnights, which summer time moves by an hour.
        midnights = not (times % 900).any() and np.ptp((times + DAY / 2) % DAY) <= 3600
        reading = "the nearest midnight in UTC" if midnights else "their day in UTC"
        self.log.warn(
            f"{where}: these times have no known time zone, so they were put on {reading}, "
            "which may be a day out. To be sure, turn them into text in R with format()."
        )
        return moments + pd.Timedelta(hours=12 if midnights else 0)

    def _words(self, vector: RObject | None) -> list[str]:
        if vector is None or vector.value is None:
            return []
        if vector.info.type is not RObjectType.STR:
            return self._column("", vector, self.name).cells.tolist()
        return [text or "" for text in self._strings(vector.value)]

    def _strings(self, strings: list[RObject]) -> np.ndarray:
        with warnings.catch_warnings(action="ignore"):  # What cannot be decoded stays bytes.
            texts: list[Any] = [convert_char(s, default_encoding=self.encoding) for s in strings]
        if unread := next((text for text in texts if isinstance(text, bytes)), None):
            raise UserError(
                f"{self.name}: the text '{unread.decode('ascii', 'replace')}' is not "
                f"{self.encoding}. Set `encoding` to its code page, such as cp1252, or convert "
                "it to UTF-8 in R with iconv()."
            )
        return np.array([text and text.translate(WINDOWS) for text in texts], object)


def _unreadable(name: str, error: Exception) -> UserError:
    return UserError(
        f"{name}: cannot read this R file ({str(error) or 'it is damaged'}). In R, save the "
        "table alone with saveRDS() or write.csv()."
    )


def _pairs(link: RObject | None) -> Iterator[tuple[RObject, RObject]]:
    """Yield the name and the value of each link of a pairlist."""
    while link is not None and link.info.type is RObjectType.LIST and link.tag is not None:
        item, rest = link.value
        yield (link.tag.referenced_object or link.tag).value, item
        link = rest


def _attributes(item: RObject) -> dict[str, RObject]:
    return {symbol.value.decode("latin-1"): value for symbol, value in _pairs(item.attributes)}


def _numbers(vector: RObject) -> np.ndarray:
    numbers = np.ma.filled(vector.value.astype(float), np.nan)
    numbers[np.isnan(numbers)] = np.nan  # Arithmetic on the NaN that is R's NA would warn.
    return numbers


def _spelt(values: np.ndarray, spell: Callable[[Any], str]) -> np.ndarray:
    """Return the text of each value. Each distinct value is spelt once."""
    places, distinct = pd.factorize(values, use_na_sentinel=False)
    return np.array([spell(value) for value in distinct], object)[places]


def _labels(title: str, texts: np.ndarray) -> Column:
    """NA is no label at all. Among numbers kept as text it stays NA, which is never a zero."""
    filled = [text for text in set(texts) if text]
    numbers = sum(bool(PLAIN["."].fullmatch(text.replace(",", "."))) for text in filled)
    missing = "NA" if numbers >= len(filled) / 2 > 0 else ""
    return Column(title, np.where(pd.isna(texts), missing, texts))


def _dates(title: str, times: Any) -> Column:
    days = np.asarray(times).astype("M8[D]")
    return Column(title, _spelt(days, lambda day: "" if np.isnat(day) else str(day)))
