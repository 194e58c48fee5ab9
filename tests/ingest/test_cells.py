import datetime

import pytest

from recensus.config.tables import Table
from recensus.ingest.dates import EPOCH, NORTHERN, parse_dates
from recensus.ingest.numbers import AMBIGUOUS, NOT_A_NUMBER, parse_numbers

HEAD = "species,plot,year,count\n"


@pytest.mark.parametrize(
    ("texts", "delimiter", "expected"),
    [
        (["1,234", "2,5"], ";", [1.234, 2.5]),
        (["1,234", "2.5"], ",", [1234, 2.5]),
        (["1,234", "1,234,567"], ",", [1234, 1234567]),
        (["1.234,5", "1.234"], ";", [1234.5, 1234]),
        (["1 234", "1'234", "\u22123", "1e3", ".5"], ",", [1234, 1234, -3, 1000, 0.5]),
        (["1.250", "3.125", "0"], ",", [1.25, 3.125, 0]),
        (["0,125"], ";", [0.125]),
    ],
)
def test_numbers(texts, delimiter, expected):
    values, faults = parse_numbers(texts, Table(file="t"), delimiter)
    assert not faults
    assert [values[text] for text in texts] == expected


@pytest.mark.parametrize(
    ("texts", "delimiter", "fault"),
    [
        (["1,234", "7"], ",", AMBIGUOUS),
        (["1.234", "7"], ",", AMBIGUOUS),
        (["1.234"], ";", AMBIGUOUS),
        *(
            ([text], ",", NOT_A_NUMBER)
            for text in ("<1", "o", "inf", "1e999", "1_0", "3 4", "12%", "-")
        ),
    ],
)
def test_numbers_that_are_refused(texts, delimiter, fault):
    assert parse_numbers(texts, Table(file="t"), delimiter)[1] == {texts[0]: fault}


def test_every_bad_cell_is_named_with_the_setting_that_resolves_it(folder):
    table = HEAD + 'a,1,03/04/2019,"1,234"\na,1,05/04/2020,<1\na,1,04/04/2021,o\na,1,04/04/2022,?\n'
    message = folder.error(table)
    for part in ("t.csv, row 2: '1,234'", "`decimal:", "rows 3, 4, 5: '<1', 'o', '?'", "`replace:"):
        assert part in message
    assert "rows 2, 3: '03/04/2019', '05/04/2020'" in message
    assert "`date_order`" in message
    keys = {"decimal": ".", "date_order": "day_first", "missing_values": "?"}
    assert folder.clean(table, **keys, replace={"<1": 0.5, "o": 0}).series() == [1234, 0.5, 0, None]


@pytest.mark.parametrize(
    ("text", "order", "expected"),
    [
        ("03/04/2019", "day_first", "2019-04-03"),
        ("03/04/2019", "month_first", "2019-03-04"),
        ("03/04/98", "day_first", "1998-04-03"),
        ("19-03-04", "year_first", "2019-03-04"),
        ("2019-03-04T23:59:00Z", None, "2019-03-04"),
        ("Monday, March 4th, 2019", None, "2019-03-04"),
        ("4-Sept-19", None, "2019-09-04"),
        ("Nov-16", None, "2016-11-01"),
        ("11.2016", None, "2016-11-01"),
        ("43528.5", None, "2019-03-04"),
        ("X2019", None, "2019-01-01"),
        ("2019.0", None, "2019-01-01"),
        ("winter 2018/19", None, "2019-01-01"),
        ("2018 Fall", None, "2018-10-01"),
    ],
)
def test_dates(text, order, expected):
    date = parse_dates([text], order, NORTHERN)[0][text]
    assert str(EPOCH + datetime.timedelta(date.tick)) == expected


@pytest.mark.parametrize(
    "text",
    ["2019-02-30", "2019-13", "2016.5", "2016.10", "03/04/19", "soon", "", "2019-00-01", "9999"],
)
def test_dates_that_are_refused(text):
    assert text in parse_dates([text], None, NORTHERN)[1]


def test_a_column_that_mixes_date_orders_is_refused():
    assert len(parse_dates(["13/01/2019", "01/13/2019"], None, {})[1]) == 2


def test_seasons_need_a_hemisphere(folder):
    table = HEAD + "a,1,summer 2019,1\na,1,winter 2019,2\n"
    assert "`hemisphere`" in folder.error(table, step="6 months")
    assert folder.clean(table, step="6 months", hemisphere="south").series() == [1, 2]
    assert folder.clean(table, step="6 months", hemisphere="north").series() == [2, 1]
