"""Read the data frames and matrices of R's .rds and .RData files as columns of text.

The rdata package parses the file and runs nothing. Its objects are turned into text here, since
its own conversion leaves dates as numbers.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
from rdata.parser import CharFlags, RObject, RObjectType

from recensus.errors import UserError, listing
from recensus.ingest.limits import MAX_SHEET_CELLS, check_size
from recensus.ingest.log import Log
from recensus.ingest.numbers import PLAIN
from recensus.ingest.r_parser import parse
from recensus.ingest.row_names import row_names_title

DAY = 86_400
NUMBERS = (RObjectType.INT, RObjectType.REAL)
VECTORS = (*NUMBERS, RObjectType.LGL, RObjectType.STR)
# The parser has no exception of its own for a damaged file.
DAMAGED = (
    *(AssertionError, AttributeError, LookupError, NotImplementedError, OverflowError),
    *(RecursionError, TypeError, ValueError),
)


@dataclass
class Column:
    """Row i reads `texts[places[i]]`."""

    places: np.ndarray
    texts: list[str]
    numeric: bool = False
    title: str = ""

    def cells(self) -> list[str]:
        return [self.texts[place] for place in self.places]


@dataclass
class RFile:
    """`tables` holds each table by its name in R. The one object of an .rds has the name ""."""

    name: str
    log: Log
    encoding: str | None
    native_encoding: str | None = None
    tables: dict[str, RObject] = field(default_factory=dict)
    unread: dict[tuple[str, str], str] = field(default_factory=dict)  # why, by table and column

    def columns(self, key: str, where: str) -> list[Column]:
        table = self.tables[key]
        try:
            if "dim" in _attributes(table):
                return self._matrix(table, where)
            return self._data_frame(table, where)
        except DAMAGED as error:
            raise _unreadable(where, error) from None

    def search(self, item: RObject, name: str) -> Iterator[str]:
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
                yield from self.search(member, f"{name}${title}" if name else title)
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

    def _data_frame(self, frame: RObject, where: str) -> list[Column]:
        attributes, columns = _attributes(frame), []
        for title, vector in zip(self._words(attributes.get("names")), frame.value, strict=True):
            shape = _attributes(vector).get("dim")
            if "POSIXlt" in self._words(_attributes(vector).get("class")):
                columns.append(self._calendar_days(vector))
            elif vector.info.type not in VECTORS or (shape and np.prod(shape.value[1:]) > 1):
                self.unread[where, title] = (
                    f"{where}: the column '{title}' holds a list or a table, and is not read. If "
                    "you need it, make plain columns of it in R."
                )
                self.log.holds(where, "columns", [title])
                self.log.warn(self.unread[where, title])
                continue
            else:
                columns.append(self._column(vector, f"{where}, column '{title}'"))
            columns[-1].title = title
        labels = attributes.get("row.names")
        # R stores the row names 1 to n as NA and n.
        if labels and columns and not np.ma.is_masked(labels.value):
            columns.insert(0, self._row_names(labels, ""))
        if len({len(column.places) for column in columns}) > 1:
            raise ValueError("its columns differ in length")
        return columns

    def _matrix(self, matrix: RObject, where: str) -> list[Column]:
        attributes = _attributes(matrix)
        height, width = attributes["dim"].value
        cells = self._column(matrix, where)
        titles, columns = [f"V{j + 1}" for j in range(width)], []
        if edges := attributes.get("dimnames"):
            side, top = edges.value
            titles = self._words(top) or titles
            if side.value is not None:
                axes = self._words(_attributes(edges).get("names")) or [""]
                columns.append(self._row_names(side, axes[0]))
        for title, places in zip(titles, cells.places.reshape(width, height), strict=True):
            used, places = np.unique(places, return_inverse=True)
            columns.append(Column(places, [cells.texts[i] for i in used], cells.numeric, title))
        return columns

    def _row_names(self, labels: RObject, title: str) -> Column:
        column = self._column(labels, self.name)
        column.title = title or row_names_title(column.texts)
        return column

    def _column(self, vector: RObject, where: str) -> Column:
        attributes = _attributes(vector)
        classes = self._words(attributes.get("class"))
        if vector.info.type is RObjectType.STR:
            return _labels(*self._strings(vector))
        if "integer64" in classes:
            whole = vector.value.view(np.int64)
            places, distinct = pd.factorize(whole)
            return Column(places, ["NA" if n == -(2**63) else str(n) for n in distinct], True)
        numbers = np.ma.filled(vector.value.astype(float), np.nan)
        numbers[np.isnan(numbers)] = np.nan  # Arithmetic on the NaN that is R's NA would warn.
        if "factor" in classes:
            levels = self._words(attributes["levels"])
            return _labels(np.nan_to_num(numbers).astype(int), [None, *levels])
        if "POSIXct" in classes:
            zone = self._words(attributes.get("tzone")) or [""]
            return _dates(self._local_days(numbers, zone[0], where))
        if "Date" in classes:
            return _dates(np.floor(numbers))
        places, distinct = pd.factorize(numbers, use_na_sentinel=False)
        if vector.info.type is RObjectType.LGL:
            return Column(places, [{0: "FALSE", 1: "TRUE"}.get(n, "NA") for n in distinct])
        return Column(places, ["NA" if np.isnan(n) else f"{n:.15g}" for n in distinct], True)

    def _calendar_days(self, times: RObject) -> Column:
        """A POSIXlt is a list whose fourth to sixth parts are the day, month and year."""
        day, month, year = np.broadcast_arrays(
            *(np.ma.filled(part.value.astype(float), np.nan) for part in times.value[3:6])
        )
        months = np.nan_to_num((year - 70) * 12 + month).astype(int).astype("M8[M]")
        return _dates(
            np.where(np.isnan(year), np.nan, months.astype("M8[D]").astype(int) + day - 1)
        )

    def _local_days(self, seconds: np.ndarray, zone: str, where: str) -> np.ndarray:
        """Return the days since 1970 on the calendar of the column's time zone."""
        known = np.isfinite(seconds)
        try:
            clock = ZoneInfo(zone)
        except (KeyError, ValueError, OSError):
            times = seconds[known] % DAY
            if not times.any():
                return np.floor(seconds / DAY)
            # Dates without times are midnights, which summer time moves by an hour.
            midnights = not (times % 900).any() and np.ptp((times + DAY / 2) % DAY) <= 3600
            reading = "the nearest midnight in UTC" if midnights else "their day in UTC"
            self.log.warn(
                f"{where}: these times have no known time zone, so they were put on {reading}, "
                "which may be a day out. To be sure, turn them into text in R with format()."
            )
            return np.floor(seconds / DAY + (0.5 if midnights else 0))
        moments = pd.DatetimeIndex(np.floor(seconds[known]).astype(int).astype("M8[s]"), tz="UTC")
        days = np.full(len(seconds), np.nan)
        days[known] = moments.tz_convert(clock).tz_localize(None).to_numpy("M8[D]").astype(int)
        return days

    def _words(self, vector: RObject | None) -> list[str]:
        if vector is None or vector.value is None:
            return []
        if vector.info.type is not RObjectType.STR:
            return self._column(vector, self.name).cells()
        places, texts = self._strings(vector)
        return [texts[place] or "" for place in places]

    def _strings(self, vector: RObject) -> tuple[np.ndarray, list[str | None]]:
        seen: dict[tuple[bytes | None, int], int] = {}
        places = [seen.setdefault((s.value, s.info.gp), len(seen)) for s in vector.value]
        texts = [None if raw is None else self.decode(raw, flags) for raw, flags in seen]
        return np.array(places, int), texts

    def decode(self, raw: bytes, flags: int) -> str:
        """Each string is marked as UTF-8 or Latin-1, or else is in its computer's encoding."""
        if flags & CharFlags.LATIN1:
            encodings = ["cp1252", "latin-1"]  # R itself reads Latin-1 as Windows does.
        elif flags & CharFlags.UTF8:
            encodings = ["utf-8", self.encoding or "utf-8"]
        else:
            encodings = [self.encoding or "utf-8", self.native_encoding or "utf-8"]
        for encoding in encodings:
            try:
                return raw.decode(encoding)
            except (UnicodeError, LookupError):
                continue
        self.log.warn(
            f"{self.name} has text in an unknown encoding, which was read as cp1252. If accents "
            "look wrong, set `encoding` to the right code page; `encoding: cp1252` confirms it."
        )
        return raw.decode("cp1252", "backslashreplace")


def read_r_file(content: bytes, name: str, encoding: str | None, log: Log) -> RFile:
    """`content` is already decompressed."""
    file, others = RFile(name, log, encoding), list[str]()
    try:
        parsed = parse(content, name)
        file.native_encoding = parsed.extra.encoding
        if content.startswith(b"RD"):
            for symbol, item in _pairs(parsed.object):
                others += file.search(item, file.decode(symbol.value, symbol.info.gp))
        else:
            others += file.search(parsed.object, "")
    except DAMAGED as error:
        raise _unreadable(name, error) from None
    if not file.tables:
        raise UserError(
            f"{name} holds {listing(others) or 'nothing'}, but no data frame or matrix. In R, "
            "make a data frame of the surveys and save it with saveRDS() or write.csv()."
        )
    log.holds(name, "objects", [*file.tables, *others])
    return file


def coded_cells(columns: list[Column], where: str) -> tuple[np.ndarray, np.ndarray]:
    """Return the codes of the titles and cells, and the text of each code. Code 0 is blank."""
    height = 1 + len(columns[0].places)
    check_size(where, height * len(columns), MAX_SHEET_CELLS, "cells")
    index, codes = {"": 0}, np.zeros((height, len(columns)), np.int32)
    for j, column in enumerate(columns):
        texts = (column.title, *column.texts)
        own = np.array([index.setdefault(text.strip(), len(index)) for text in texts])
        codes[0, j], codes[1:, j] = own[0], own[1:][column.places]
    return codes, np.array(list(index), object)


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


def _labels(places: np.ndarray, texts: list[str | None]) -> Column:
    """NA is no label at all. Among numbers kept as text it stays NA, which is never a zero."""
    filled = [text for text in texts if text]
    numbers = sum(bool(PLAIN["."].fullmatch(text.replace(",", "."))) for text in filled)
    missing = "NA" if numbers >= len(filled) / 2 > 0 else ""
    return Column(places, [missing if text is None else text for text in texts])


def _dates(days: np.ndarray) -> Column:
    places, distinct = pd.factorize(days, use_na_sentinel=False)
    return Column(
        places, [str(np.datetime64(int(day), "D")) if np.isfinite(day) else "" for day in distinct]
    )
