"""Columns are recognised by their contents alone."""

import numpy as np
import pandas as pd
import pytest

from recensus.ingest.profile import Profile, groups, is_constant_within, repeats

KINDS = ("is_latin", "is_epithet", "is_date", "is_stamp", "is_year", "is_status", "is_cover_class")


def column(text):
    return Profile("x", pd.Series(text.split("|")))


@pytest.mark.parametrize(
    ("text", "kinds"),
    [
        ("Poa annua|carex heliophila|Erica sp.|Quercus robur L.|", {"is_latin"}),
        ("Serra Alta|Open woodland|North slope", set()),
        ("minor|annua|vulgaris", {"is_epithet"}),
        ("7/15/05|8/14/05|NA", {"is_date"}),
        ("20190304|20200305", {"is_date"}),
        ("2020-01-05 10:00:00|2021-02-01 09:00:00", {"is_date", "is_stamp"}),
        ("2020-01-05 00:00:00|2021-02-01 00:00:00", {"is_date"}),
        ("1998|2004", {"is_year"}),
        ("12000|43000|3", set()),
        ("Live|Standing dead", {"is_status"}),
        ("A|D|A", {"is_status"}),
        ("A|B|C|D", set()),
        ("r|+|1|2a|5", {"is_cover_class"}),
        ("1|2|5", set()),
    ],
)
def test_contents_show_what_a_column_is(text, kinds):
    assert {kind for kind in KINDS if getattr(column(text), kind)} == kinds


def test_numbers_are_read_with_either_decimal_mark():
    cover = column("0,5|2|NA|2|")
    np.testing.assert_array_equal(cover.numbers[cover.codes], [0.5, 2, np.nan, 2, np.nan])
    assert (cover.is_amount, cover.is_whole, cover.levels) == (True, False, 2)


def test_dependence_ignores_case_and_blanks():
    plot, arm, year = column("A|a|B|B"), column("burnt||control|control"), column("1|2|1|2")
    assert is_constant_within(arm, plot.codes)
    assert not is_constant_within(year, plot.codes)
    assert (repeats(plot.codes), repeats(groups([plot.codes, year.codes], 4))) == (2, 0)
