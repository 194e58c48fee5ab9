"""Records that take their date, place and effort from a table of events."""

import pytest

EVENTS = """
    eventID,locationID,eventDate,sampleSizeValue,sampleSizeUnit,method,soil
    e1,A,2001-06-01,10,m2,net,sand
    e2,B,2001-06-02,20,m2,net,clay
    e3,A,2002-06-01,30,m2,trap,sand
    e4,B,2002-06-03,40,m2,net,clay
"""
HEAD = "eventID,name,n\n"
RECORDS = HEAD + "e1,a,4\ne2,a,7\ne3,a,2\n"
COLUMNS = {"species": "name", "value": "n"}


def study(folder, table=EVENTS, **keys):
    return {"columns": COLUMNS, "events": {"file": folder.write("e.csv", table)}} | keys


def plots(cleaned, species="a", name="value"):
    return [cleaned.series(species, plot, name) for plot in "AB"]


def test_effort_and_attributes_are_looked_up(folder):
    cleaned = folder.clean(RECORDS, **study(folder, plot_attributes="soil"))
    assert plots(cleaned) == [[4, 2], [7, 0]]
    assert plots(cleaned, name="effort") == [[10, 30], [20, 40]]
    assert cleaned.data["plot_attribute"].values.tolist() == [[["sand"] * 2, ["clay"] * 2]]
    assert cleaned.rows.groupby("file")["count"].sum().to_dict() == {"e.csv": 5, "t.csv": 4}
    assert not cleaned.warnings


@pytest.mark.parametrize("keys", [{"keep": {"method": "net"}}, {"drop": {"eventID": "e3"}}])
def test_a_filter_on_events_removes_the_visit(folder, keys):
    assert plots(folder.clean(RECORDS, **study(folder, **keys))) == [[4, None], [7, 0]]
    own = study(folder, events={"file": "e.csv"} | keys)
    assert plots(folder.clean(RECORDS, **own)) == [[4, None], [7, 0]]


def test_a_filter_on_a_column_of_both_tables_applies_to_both(folder):
    records = "eventID,name,n,method\ne1,a,4,net\ne2,a,7,net\ne3,a,2,trap\n"
    cleaned = folder.clean(records, **study(folder, keep={"method": "net"}))
    assert plots(cleaned) == [[4, None], [7, 0]]


def test_a_filter_on_records_leaves_the_visit(folder):
    records = "eventID,name,n,stage\ne1,a,4,adult\ne2,a,7,adult\ne3,a,2,larva\n"
    keys = study(folder, keep={"stage": "adult"})
    message, cleaned = folder.doubt(records, **keys)
    assert plots(cleaned) == [[4, 0], [7, 0]]
    assert "row 4: filtered out by stage, but their events still count" in message
    assert not folder.clean(records + "e1,a,9,larva\n", **keys).warnings


@pytest.mark.parametrize(
    ("records", "events", "message"),
    [
        (RECORDS + "e9,a,1\n", EVENTS, "t.csv, row 5: 'e9' is not the eventID of any event in e.c"),
        (RECORDS + ",a,1\n", EVENTS, "t.csv, row 5: an empty cell is not the eventID"),
        (RECORDS, EVENTS.replace("e4", "e2"), "e.csv, rows 3, 5: more than one event has the key"),
        (RECORDS, EVENTS.replace("e4", ""), "e.csv, row 5: the event has no eventID"),
        (RECORDS, EVENTS.replace("2002-06-03", "later"), "e.csv, row 5: 'later' is not a date"),
        (RECORDS, EVENTS.replace("40,m2", "40,ha"), "rows 2, 5: the effort is in several units"),
        (RECORDS, EVENTS.replace("40,m2", ",m2"), "e.csv, row 5: the effort is blank"),
        (RECORDS, EVENTS.replace("eventDate", "when"), "e.csv has no eventDate"),
        (RECORDS, EVENTS.replace("eventID", "no"), "there is no column 'eventID'"),
    ],
)
def test_faults_name_their_table_and_rows(folder, records, events, message):
    assert message in folder.error(records, **study(folder, events))


def test_children_inherit_and_parents_are_not_visits(folder):
    events = """
        eventID,parentEventID,locationID,eventDate
        project,,,2001/2002
        A,project,A,
        B,project,B,
        A1,A,,2001-06-01
        e1,A1,,
        e2,B,,2001-06-02
        e3,A,,2002-06-01
        e4,B,,2002-06-03
    """
    assert plots(folder.clean(RECORDS, **study(folder, events))) == [[4, 2], [7, 0]]
    circular = study(folder, events.replace("project,,", "project,e1,"))
    assert "parentEventID goes round in a circle" in folder.error(RECORDS, **circular)


def test_events_of_one_plot_and_date_are_samples(folder):
    events = "eventID,locationID,eventDate\ne1,A,2001-06-01\ne2,A,2001-06-01\ne3,A,2002-06-01\n"
    events += "e4,A,2001-06-01\n"
    assert "add `subplot: eventID`" in folder.error(RECORDS, **study(folder, events))
    for keys in ({"duplicates": "sum"}, {"columns": COLUMNS | {"subplot": "eventID"}}):
        cleaned = folder.clean(RECORDS, **study(folder, events, **keys))
        assert cleaned.series("a", "A") == [11, 2]
        assert cleaned.series("a", "A", "effort") == [3, 1]
        assert not cleaned.warnings


def test_repeat_visits_count_as_effort_even_if_they_found_nothing(folder):
    events = "eventID,locationID,eventDate\ne1,A,2001-06-01\ne2,A,2001-06-09\ne3,A,2002-06-01\n"
    keys = study(folder, events + "e4,A,2001-06-20\n")
    summed = folder.clean(RECORDS, **keys, duplicates="sum")
    assert (summed.series("a", "A"), summed.series("a", "A", "effort")) == ([11, 2], [3, 1])
    assert folder.clean(RECORDS, **keys, duplicates="mean").series("a", "A") == [11 / 3, 2]


def test_absences(folder):
    records = "eventID,name,n,occurrenceStatus\ne1,a,4,present\ne2,a,,absent\ne3,a,2,present\n"
    assert plots(folder.clean(records, **study(folder))) == [[4, 2], [0, 0]]
    rows = study(folder, layout="individuals", columns={"species": "name"}, ignore_columns="n")
    assert plots(folder.clean(records, **rows)) == [[1, 1], [0, 0]]
    contradicted = records.replace(",,absent", ",3,absent")
    assert "row 3: occurrenceStatus says absent" in folder.error(contradicted, **study(folder))


@pytest.mark.parametrize(
    ("layout", "columns", "table"),
    [
        ("species_in_columns", {}, "releve,a,b\n1,4,1\n2,7,0\n3,2,5\n"),
        ("plots_in_columns", {"species": "name"}, "name,1,2,3\na,4,7,2\nb,1,0,5\n"),
        ("plots_in_columns", {"species": "name"}, "name,X1,X2,X3\na,4,7,2\nb,1,0,5\n"),
        ("times_in_columns", {"species": "name"}, "name,1,2,3\na,4,7,2\nb,1,0,5\n"),
    ],
)
def test_releves_with_a_header_table(folder, layout, columns, table):
    folder.write("h.csv", "releve;quadrat;year\n1;A;2001\n2;B;2001\n3;A;2002\n4;B;2002\n")
    cleaned = folder.clean(
        table,
        layout=layout,
        columns=columns | {"plot": "quadrat", "time": "year"},
        events={"file": "h.csv", "key": "releve"},
    )
    assert plots(cleaned) == [[4, 2], [7, 0]]
    assert plots(cleaned, "b") == [[1, 5], [0, 0]]


def test_a_key_of_several_columns(folder):
    folder.write("e.csv", "plot,round,date\nA,1,2001-06-01\nB,1,2001-06-01\nA,2,2002-06-01\n")
    cleaned = folder.clean(
        "plot,round,name,n\nA,1,a,4\nA,2,a,2\n",
        columns=COLUMNS | {"plot": "plot", "time": "date"},
        events={"file": "e.csv", "key": ["plot", "round"]},
    )
    assert plots(cleaned) == [[4, 2], [0, None]]


def test_a_record_that_contradicts_its_event(folder):
    records = "eventID,name,n,locationID,eventDate\ne1,a,4,,2001-06-01T09:00\ne2,a,7,A,\n"
    cleaned = folder.clean(records, **study(folder))
    assert plots(cleaned) == [[4, 0], [7, 0]]
    assert "row 3: locationID differs from that of the event" in cleaned.warnings
    assert "eventDate" not in cleaned.warnings


def test_events_that_give_only_the_date(folder):
    keys = study(folder, "eventID,eventDate\ne1,2001\ne2,2002\ne3,2003\n")
    keys["columns"] = COLUMNS | {"plot": "plot"}
    cleaned = folder.clean("eventID,plot,name,n\ne1,A,a,4\ne1,B,a,7\ne2,A,a,2\n", **keys)
    assert plots(cleaned) == [[4, 2], [7, None]]
    assert "e.csv, row 4: the event has no record" in cleaned.warnings


def test_the_dead_and_the_unnamed(folder):
    keys = study(folder, layout="individuals", columns={}, alive={"status": "live"})
    cleaned = folder.clean("eventID,status\ne1,live\ne1,live\ne2,dead\ne3,live\n", **keys)
    assert plots(cleaned, "unnamed species") == [[2, 1], [0, 0]]
    assert not cleaned.warnings
