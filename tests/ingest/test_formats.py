"""Darwin Core archives, R files and workbooks whose structure decides what their numbers mean."""

import zipfile
from pathlib import Path

import openpyxl
import pytest
import yaml
from support.drafts import by_editing, cleaned, series
from support.tables import COLUMNS, Folder

CASES = Path(__file__).parent / "cases"
RISING = [11, 12, 13, 14, 15, 16]
YEARS = [str(year) for year in range(2011, 2017)]
HEAD = "species,plot,year,count\n"


def case(name):
    return Folder(CASES / name), yaml.safe_load((CASES / name / "study.yaml").read_text())[
        "surveys"
    ]


def values(surveys):
    return [None if x != x else x for x in surveys.data["value"].values.ravel().tolist()]


def altered(folder, name, *changes):
    """Copy a case's archive with each (old, new) replaced, and return its study's keys."""
    with (
        zipfile.ZipFile(CASES / name / "a.zip") as source,
        zipfile.ZipFile(folder.path / "a.zip", "w") as copy,
    ):
        texts = {path: source.read(path).decode() for path in source.namelist()}
        for old, new in changes:
            assert any(old in text for text in texts.values())
            texts = {path: text.replace(old, new) for path, text in texts.items()}
        for path, text in texts.items():
            copy.writestr(path, text)
    return case(name)[1]


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("braun-blanquet-2m", [0.5, 0.5, 3, 3, 8.75, 18.75]),
        ("dwca-coreId", RISING),
        ("dwca-id-is-not-eventid", [10, 20, 30, 40, 50, 60]),
        ("dwca-space", RISING),
        ("rdata-workspace-with-glm", RISING),
        ("rds-dates-as-numbers", RISING),
        ("rds-posixlt", RISING),
        ("xlsx-1904-serials", RISING),
        ("xlsx-hidden-sheet", RISING),
    ],
)
def test_a_case_gives_its_values_in_their_years(name, expected):
    folder, keys = case(name)
    surveys = folder.clean(**keys)
    assert (values(surveys), surveys.data["time_label"].values.tolist()) == (expected, YEARS)


@pytest.mark.parametrize(
    "changes",
    [
        [("1\t6\t2011", "1\t\t2011")],
        [('<coreid index="0"/>', '<coreid index="0"/><field index="1" term="eventID"/>')],
    ],
    ids=["an event with no eventID", "records with an eventID of their own"],
)
def test_only_the_core_id_links_a_record_to_its_event(folder, changes):
    keys = altered(folder, "dwca-id-is-not-eventid", *changes)
    assert values(folder.clean(**keys)) == [10, 20, 30, 40, 50, 60]


def test_a_core_id_that_is_only_an_event_id_is_refused(folder):
    keys = altered(folder, "dwca-id-is-not-eventid", ("6\t1\t2016", "9\t1\t2016"))
    assert "occurrence.txt', row 7: 'id 6' is not" in folder.error(**keys)


def test_a_real_tab_in_meta_xml(folder):
    assert values(folder.clean(**altered(folder, "dwca-coreId", ("\\t", "\t")))) == RISING


def test_quantities_of_two_types():
    folder, keys = case("dwca-mixed-quantity-types")
    message, confirmed = folder.doubt(**keys)
    assert "occurrence.txt', rows 2, 5: organismQuantityType" in message
    assert values(confirmed) == [41, 42, 40, 5, 6, 5]
    assert values(folder.clean(**keys, period={"last": "2013"})) == [41, 42, 40]
    # Their events would stay, as three years in which nothing was found.
    assert "rows 5, 6, 7" in folder.error(**keys, keep={"organismQuantityType": "individuals"})


def test_events_of_another_protocol():
    folder, keys = case("dwca-other-protocol")
    assert "event.txt', rows 2, 8: samplingProtocol" in folder.error(**keys)
    assert values(folder.clean(**keys, keep={"samplingProtocol": "quadrat count"})) == RISING


def test_each_species_may_have_its_own_protocol(folder):
    table = "species,plot,year,count,samplingProtocol\n"
    table += "a,1,2000,4,net\na,1,2001,5,Nets\nb,1,2000,6,trap\nb,1,2001,7,trap\n"
    assert values(folder.clean(table)) == [4, 5, 6, 7]
    assert "rows 2, 3" in folder.error(table.replace("Nets", "trap"))


def test_present_is_never_read_as_zero_unasked():
    folder, keys = case("dwca-present-uncounted")
    message, confirmed = folder.doubt(**keys)
    assert "occurrence.txt', row 6:" in message
    assert values(confirmed) == [11, 12, None, 14, 0, 16]
    assert values(folder.clean(**keys, missing_values=["0"])) == [11, 12, None, 14, None, 16]


def test_day_numbers_that_could_be_r_s_are_asked_about(folder):
    table = HEAD + "a,1,15126,1\na,1,15492,2\n"
    assert "rows 2, 3: the dates are numbers of days" in folder.error(table)
    for origin, first in ((1900, "1941"), (1904, "1945"), (1970, "2011")):
        assert folder.clean(table, date_origin=origin).data["time_label"].values[0] == first
    assert folder.clean(HEAD + "a,1,40695,1\n").data["time_label"].values[0] == "2011"


def workbook(folder, hidden, **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        sheet.sheet_state = "hidden" if title == hidden else "visible"
        for row in rows:
            sheet.append(row)
    book.save(folder.path / "t.xlsx")
    return {"file": "t.xlsx"}


def counts(*years, count=5):
    return [list(COLUMNS.values()), *(["a", 1, year, count] for year in years)]


@pytest.mark.parametrize("sheet", [None, "*"])
@pytest.mark.parametrize("other", [counts(2001, count=9), [["code", "name"], ["a", "Alba"]]])
def test_a_hidden_copy_or_list_is_left_out(folder, other, sheet):
    keys = workbook(folder, "old", old=other, new=counts(2001, 2002))
    assert folder.clean(**keys, sheet=sheet, duplicates="sum").series() == [5, 5]


def test_hidden_surveys_are_asked_about(folder):
    keys = workbook(folder, "old", old=counts(2000, count=9), new=counts(2001, 2002))
    assert "sheet 'old' is hidden" in folder.error(**keys, sheet="*")
    assert folder.clean(**keys, sheet=["old", "new"]).series() == [9, 5, 5]
    assert folder.clean(**keys, sheet="new").series() == [5, 5]


def test_the_only_sheet_of_surveys_may_be_hidden(folder):
    keys = workbook(folder, "data", notes=[["Read me"], ["first"]], data=counts(2001, 2002))
    assert folder.clean(**keys).series() == [5, 5]


def test_a_draft_leaves_out_a_hidden_copy(tmp_path):
    study = by_editing(tmp_path, CASES / "xlsx-hidden-sheet/a.xlsx")
    assert list(series(cleaned(tmp_path, study)).values()) == [RISING]
