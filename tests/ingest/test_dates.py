import datetime

import pytest

from recensus.ingest.dates import EPOCH, NORTHERN, join_parts, parse_dates


def read(text):
    dates, faults = parse_dates([text], None, NORTHERN)
    assert not faults
    return str(EPOCH + datetime.timedelta(dates[text].tick)), dates[text].precision


@pytest.mark.parametrize(
    "text",
    [
        "20010609", "200106091430", "20010609T143000Z", "9-Jun-01", "09JUN2001", "2001-06-09Z",
        "2001-06-09T23:30-06", "2001-06-09T00:30:00.000+0200", "2001-06-09T14Z",
        "2001-06-09 14:30:00 CEST", "2001-06-09 14:30:00 UTC+02:00", "June 9, 2001, 2:30 p.m.",
        "2001-06-09/12", "2001-06-09/07-02", "2001-06-09/2001-06-12", "2001-06-09T08:00/10:30",
        "2001-06-09T13:00:00Z/2001-06-10T15:30:00Z", "9 de junio de 2001", "9 de junho de 2001",
        "sábado, 9 de junio del 2001", "samedi 9 juin 2001 à 14h30", "le 9 juin 2001",
        "Samstag, den 9. Juni 2001", "Sa., 9. Juni 2001 um 14:30 Uhr",
    ],
)  # fmt: skip
def test_ways_to_write_one_day(text):
    assert read(text) == ("2001-06-09", "D")


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("3 de marzo de 2001", ("2001-03-03", "D")),
        ("1er mars 2001", ("2001-03-01", "D")),
        ("1º de março de 2001", ("2001-03-01", "D")),
        ("3. März 2001", ("2001-03-03", "D")),
        ("3. Maerz 2001", ("2001-03-03", "D")),
        ("mar. 3 avr. 2001", ("2001-04-03", "D")),
        ("3oct2001", ("2001-10-03", "D")),
        ("3out2001", ("2001-10-03", "D")),
        ("Jänner 2001", ("2001-01-01", "M")),
        ("été 2001", ("2001-07-01", "M")),
        ("otoño de 2001", ("2001-10-01", "M")),
        ("VERAO 2001", ("2001-07-01", "M")),
        ("Frühjahr 2001", ("2001-04-01", "M")),
        ("hiver 2000/01", ("2001-01-01", "M")),
        ("2001-06/07", ("2001-06-01", "M")),
        ("2001-01-01/2001-12-31", ("2001-01-01", "Y")),
    ],
)
def test_other_languages_and_ranges(text, expected):
    assert read(text) == expected


@pytest.mark.parametrize(
    "names",
    [
        "janv. févr. mars avr. mai juin juil. août sept. oct. nov. déc.",
        "ene feb mar abr may jun jul ago set oct nov dic",
        "jan fev mar abr mai jun jul ago set out nov dez",
        "Jan Feb Mrz Apr Mai Jun Jul Aug Sep Okt Nov Dez",
    ],
)
def test_abbreviated_months_in_their_own_column(names):
    found = [read(join_parts("2001", name, "5"))[0] for name in names.split()]
    assert found == [f"2001-{month:02}-05" for month in range(1, 13)]


@pytest.mark.parametrize(
    ("texts", "advice"),
    [
        (["3 jui 2001"], "not a date"),
        (["2001/2002"], "not a date"),
        (["09062001"], "not a date"),
        (["2001-06-09/2003-06-09"], "range"),
        (["2001-06-09/02"], "range"),
        (["2001-06-09/31"], "calendar"),
        (["été 2001"], "`hemisphere`"),
        (["15-Jun", "28-Jul", "11-Aug"], "a day with no year"),
        (["2001/02", "2002/03"], "two years"),
    ],
)
def test_what_is_ambiguous_is_refused(texts, advice):
    faults = parse_dates(texts, None, {})[1]
    assert all(advice in faults[text] for text in texts)


@pytest.mark.parametrize("texts", [["17-Jun", "18-Jun", "19-Jul"], ["2001-02", "2002-02"]])
def test_plain_months_are_not_doubted(texts):
    assert not parse_dates(texts, None, {})[1]


def test_seasons_follow_the_hemisphere_and_the_study(folder):
    table = "species,plot,year,count\na,1,verão 2019,1\na,1,Estiagem 2019,2\n"
    cleaned = folder.clean(table, step="6 months", hemisphere="south", seasons={"estiagem": 7})
    assert cleaned.data["time"].dt.month.values.tolist() == [1, 7]
