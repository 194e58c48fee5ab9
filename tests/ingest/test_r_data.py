"""The files are serialised here, byte by byte, so that the tests do not lean on the parser."""

import bz2
import datetime
import gzip
import lzma
import struct
from pathlib import Path

import pytest

from recensus.config.tables import Table
from recensus.ingest.log import Log
from recensus.ingest.sheets import read_sheets

NULL = struct.pack(">i", 254)
NA_INTEGER = -(2**31)
LATIN1, UTF8 = 4, 8


def ints(*numbers):
    return struct.pack(f">{len(numbers)}i", *numbers)


def char(text, encoding="utf-8", mark=UTF8):
    if text is None:
        return ints(9, -1)
    return ints(9 | mark << 12, len(text.encode(encoding))) + text.encode(encoding)


def pairlist(items):
    links = (ints(2 | 1 << 10, 1) + char(name) + item for name, item in items.items())
    return b"".join(links) + NULL


def vector(kind, items, attributes=None):
    if not attributes:
        return ints(kind, len(items)) + b"".join(items)
    return ints(kind | 1 << 9, len(items)) + b"".join(items) + pairlist(attributes)


def strings(*texts):
    return vector(16, [char(text) for text in texts])


def integers(numbers, attributes=None, kind=13):
    return vector(kind, [ints(NA_INTEGER if n is None else n) for n in numbers], attributes)


def reals(numbers, attributes=None):
    na = bytes.fromhex("7ff00000000007a2")
    return vector(14, [na if n is None else struct.pack(">d", n) for n in numbers], attributes)


def frame(height, row_names=None, **columns):
    attributes = {
        "names": strings(*columns),
        "class": strings("tbl_df", "tbl", "data.frame"),
        "row.names": row_names or integers([None, -height]),
    }
    return vector(19, list(columns.values()), attributes)


def rds(item, native=b"UTF-8"):
    return b"X\n" + ints(3, 0x40300, 0x30500, len(native)) + native + item


def cells(folder, content, **keys):
    log = Log()
    (sheet,) = read_sheets(folder.path, Table(file=[folder.write("t.rds", content)], **keys), log)
    return [sheet.row(i) for i in range(len(sheet.codes))], "\n".join(log.warnings)


SURVEYS = frame(
    3,
    species=integers([2, 2, 2], {"levels": strings("z", "a"), "class": strings("factor")}),
    plot=reals([1, 1, 1]),
    year=integers([2001, 2002, 2003]),
    count=reals([1.234, None, 100000]),
)


def test_the_sample_file(folder):
    folder.write("t.rds", (Path(__file__).parent / "cases/r-and-zip/data.rds").read_bytes())
    cleaned = folder.clean(file="t.rds", columns={"time": "year", "value": "count"})
    assert cleaned.table["value"].tolist() == [3, 4, 6, 5, 8]


@pytest.mark.parametrize("compress", [bytes, gzip.compress, bz2.compress, lzma.compress])
def test_na_is_never_a_zero_and_decimals_are_never_thousands(folder, compress):
    folder.write("t.rds", compress(rds(SURVEYS)))
    assert folder.clean(file="t.rds", blank="zero").series() == [1.234, None, 100000]


def test_na_of_each_type(folder):
    table = frame(
        2,
        integer=integers([1, None]),
        logical=integers([1, None], kind=10),
        text=strings("NA", None),
        digits=strings("12", None),
        factor=integers([1, None], {"levels": strings("x"), "class": strings("factor")}),
        date=reals([11482, None], {"class": strings("Date")}),
    )
    assert cells(folder, rds(table))[0][1:] == [
        ["1", "TRUE", "NA", "12", "x", "2001-06-09"],
        ["NA", "NA", "", "NA", "", ""],
    ]


@pytest.mark.parametrize(
    ("zone", "moment", "warned"),
    [
        ("Pacific/Auckland", "2001-06-09T08:00+12:00", False),
        ("America/Denver", "2001-06-09T22:00-06:00", False),
        ("", "2001-06-09T00:00+00:00", False),
        ("", "2001-06-09T00:00+02:00", True),
        ("Nowhere", "2001-06-09T14:07+02:00", True),
    ],
)
def test_times_fall_on_the_day_of_their_zone(folder, zone, moment, warned):
    seconds = datetime.datetime.fromisoformat(moment).timestamp()
    when = reals([seconds, None], {"class": strings("POSIXct", "POSIXt"), "tzone": strings(zone)})
    rows, warnings = cells(folder, rds(frame(2, when=when)))
    assert rows == [["when"], ["2001-06-09"], [""]]
    assert ("no known time zone" in warnings) == warned


def test_encodings(folder):
    names = vector(16, [char("é"), char("œ", "cp1252", LATIN1), char("ł", "cp1250", 0)])
    table, expected = frame(3, name=names), ([["name"], ["é"], ["œ"], ["ł"]], "")
    assert cells(folder, rds(table, b"CP1250")) == expected
    assert "Set `encoding`" in folder.error(file=folder.write("t.rds", rds(table)))
    assert cells(folder, rds(table), encoding="cp1250") == expected


def test_a_matrix_with_row_names(folder):
    edges = vector(19, [strings("2001", "2002", "2003"), strings("a", "b")])
    folder.write("t.rds", rds(integers(range(6), {"dim": integers([3, 2]), "dimnames": edges})))
    cleaned = folder.clean(file="t.rds", layout="species_in_columns", columns={"time": "row_names"})
    assert cleaned.table.groupby("species")["value"].agg(list).to_dict() == {
        "a": [0, 1, 2],
        "b": [3, 4, 5],
    }


def test_row_numbers_left_by_subsetting_are_not_a_species(folder):
    table = frame(2, integers([4, 9]), year=integers([2001, 2002]), a=reals([1, 2]))
    folder.write("t.rds", rds(table))
    cleaned = folder.clean(file="t.rds", layout="species_in_columns", columns={"time": "year"})
    assert cleaned.data["species"].values.tolist() == ["a"]


def test_a_workspace_is_read_like_a_workbook(folder):
    nested = vector(19, [frame(1, x=reals([1]))], {"names": strings("soil")})
    workspace = pairlist({"n": reals([1]), "counts": SURVEYS, "extra": nested})
    folder.write("t.RData", gzip.compress(b"RDX3\n" + rds(workspace)))
    assert folder.clean(file="t.RData").series()[0] == 1.234
    assert folder.clean(file="t.RData", sheet="counts").series()[0] == 1.234
    assert "counts, extra$soil" in folder.error(file="t.RData", sheet="weather")


def test_a_list_column_is_left_out_aloud(folder):
    table = frame(1, x=reals([1]), geometry=vector(19, [reals([1, 2])]))
    rows, warnings = cells(folder, rds(table))
    assert rows == [["x"], ["1"]]
    assert "'geometry'" in warnings


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (rds(vector(19, [SURVEYS], {"class": strings("lm")})), "an object of class lm"),
        (rds(reals([1], {"dim": integers([1, 1, 1])})), "an array of 3 dimensions"),
        (rds(SURVEYS)[:-30], "cannot read this R file"),
        (gzip.compress(rds(SURVEYS))[:-30], "cannot unpack"),
        (rds(frame(2, a=reals([1, 2]), b=reals([1]))), "differ in length"),
    ],
    ids=["model", "array", "cut short", "cut short when packed", "uneven"],
)
def test_what_is_no_table_is_named(folder, content, message):
    assert message in folder.error(file=folder.write("t.rds", content))


@pytest.mark.parametrize(
    "other",
    [ints(250), ints(252), ints(248, 0, 1) + char("package:stats"), ints(24, 3) + b"raw"],
    ids=["base namespace", "unbound value", "package", "raw vector"],
)
def test_the_parts_of_a_fitted_model_do_not_hide_a_table(folder, other):
    folder.write("t.RData", b"RDX3\n" + rds(pairlist({"fit": other, "d": SURVEYS})))
    assert folder.clean(file="t.RData").series() == [1.234, None, 100000]


@pytest.mark.parametrize(
    ("numbers", "first"), [([9000, 9365], "1994"), ([40695, 41061], "2011"), ([2001, 2002], "2001")]
)
def test_numbers_are_days_of_r_unless_they_are_years_or_serials(folder, numbers, first):
    folder.write("t.rds", rds(frame(2, year=reals(numbers), count=reals([3, 4]))))
    cleaned = folder.clean(file="t.rds", columns={"time": "year", "value": "count"})
    assert cleaned.data["time_label"].values[0] == first


def test_a_list_column_that_the_study_needs_is_named(folder):
    folder.write("t.rds", rds(frame(1, year=vector(19, [reals([2001])]), count=reals([3]))))
    message = folder.error(file="t.rds", columns={"time": "year", "value": "count"})
    assert "the column 'year' holds a list" in message
