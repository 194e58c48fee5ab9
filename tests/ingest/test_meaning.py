"""What a row, a blank and an absent row mean, and the log of it."""

from support.tables import COLUMNS

HEAD = "species,plot,year,count\n"
VISITS = {"file": "v.csv", "columns": {"plot": "plot", "time": "year"}}


def test_series_that_start_and_end_at_different_times_are_padded(folder):
    cleaned = folder.clean(HEAD + "a,1,2000,1\na,1,2001,2\na,2,2001,3\na,2,2003,4\n")
    assert cleaned.series(plot="1") == [1, 2, None, None]
    assert cleaned.series(plot="2") == [None, 3, None, 4]


def test_duplicates_are_named_or_combined_by_the_declared_rule(folder):
    table = HEAD + "a,1,2000,1\na,1,2001,5\na,1,2000,3\n"
    assert "t.csv, rows 2, 4: 2 values for a, plot 1 in 2000" in folder.error(table)
    assert folder.clean(table, duplicates="sum").series() == [4, 5]
    assert folder.clean(table, duplicates="mean").series() == [2, 5]
    holed = folder.clean(table + "a,1,2000,\n", duplicates="sum")
    assert holed.series() == [None, 5]
    assert "row 5: a blank is part of a sum" in holed.warnings


def test_zeros_are_filled_in_only_where_a_visit_is_recorded(folder):
    table = HEAD + "a,1,2000,1\nb,1,2001,2\na,1,2004,3\n"
    assert folder.clean(table, absent="missing").series() == [1, None, None, None, 3]
    assert "`absent: zero`" in folder.error(table)
    assert folder.clean(table, absent="zero").series() == [1, 0, None, None, 3]
    folder.write("v.csv", "plot,year\n1,2000\n1,2001\n1,2002\n1,2004\n2,2000\n")
    visited = folder.clean(table, visits=VISITS)
    assert visited.series() == [1, 0, 0, None, 3]
    assert visited.series(plot="2") == [0, None, None, None, None]


def test_blank_may_mean_zero_but_na_never_does(folder):
    table = HEAD + "a,1,2000,\nb,1,2000,1\na,1,2001,NA\nb,1,2002,1\n"
    cleaned = folder.clean(table, blank="zero")
    assert cleaned.series() == [0, None, 0]
    assert cleaned.series("b") == [1, None, 1]


def test_a_record_without_a_visit_is_not_lost_silently(folder):
    folder.write("v.csv", "plot,year,done\n1,2000,yes\n1,2001,no\n")
    visits = VISITS | {"columns": VISITS["columns"] | {"surveyed": "done"}}
    table = HEAD + "a,1,2000,1\na,1,2001,2\n"
    assert "t.csv, row 3: v.csv has no visit" in folder.error(table, visits=visits)
    cleaned = folder.clean(table, visits=visits | {"unlisted": "drop"})
    assert cleaned.series() == [1]
    assert "row 3" in cleaned.warnings


def test_subplots_sum_to_plots_and_an_uncounted_one_lowers_the_effort(folder):
    folder.write("v.csv", "plot,q,year,area\n1,x,2000,2\n1,y,2000,3\n1,z,2000,4\n1,x,2001,2\n")
    table = "species,plot,q,year,count\na,1,x,2000,1\na,1,y,2000,5\nb,1,x,2000,\nb,1,y,2000,7\n"
    visits = VISITS | {"columns": VISITS["columns"] | {"subplot": "q", "effort": "area"}}
    cleaned = folder.clean(table, columns=COLUMNS | {"subplot": "q"}, visits=visits)
    assert (cleaned.series("a"), cleaned.series("a", name="effort")) == ([6, 0], [9, 2])
    assert (cleaned.series("b"), cleaned.series("b", name="effort")) == ([7, 0], [7, 2])
    by_plot = folder.clean(HEAD + "a,1,2000,6\n", visits=visits)
    assert by_plot.series(name="effort") == [9, 2]


def test_repeat_visits_within_a_step(folder):
    table = "species,plot,year,count,traps\na,1,2000-01,4,10\nb,1,2000-01,1,10\nb,1,2000-07,2,30\n"
    keys = {"columns": COLUMNS | {"effort": "traps"}, "absent": "zero"}
    assert "shorten `step`" in folder.error(table, **keys)
    summed, averaged = (folder.clean(table, **keys, duplicates=rule) for rule in ("sum", "mean"))
    assert summed.table[["value", "effort"]].values.tolist() == [[4, 40], [3, 40]]
    assert averaged.table[["value", "effort"]].values.tolist() == [[2, 20], [1.5, 20]]
    own = folder.clean(table, **keys | {"absent": "missing"}, duplicates="sum")
    assert own.table[["value", "effort"]].values.tolist() == [[4, 10], [3, 40]]


def test_effort_must_be_known_where_there_is_a_count(folder):
    table = "species,plot,year,count,traps\na,1,2000,4,10\na,1,2001,0,0\na,1,2002,1,5\n"
    columns = COLUMNS | {"effort": "traps"}
    assert folder.clean(table, columns=columns).series() == [4, None, 1]
    assert "row 5: the effort is blank" in folder.error(table + "a,1,2003,2,\n", columns=columns)


def test_filters_never_turn_a_survey_into_a_zero(folder):
    table = "species,plot,year,count,quality\na,1,2000,1,ok\nb,1,2001,2,ok\n"
    table += "a,1,2002,3,bad\na,1,2003,4,ok\na,2,2000,5,ok\n"
    keys = {"keep": {"species": "a", "plot": "1"}, "drop": {"quality": "bad"}}
    assert folder.clean(table, absent="zero", **keys).series() == [1, 0, None, 4]
    folder.write("v.csv", "plot,year\n1,2000\n1,2001\n1,2002\n1,2003\n2,2000\n")
    message, with_visits = folder.doubt(table, visits=VISITS, **keys)
    assert with_visits.data["plot"].values.tolist() == ["1"]
    assert "row 4" in message
    assert "no row has species 'c'" in folder.error(table, keep={"species": "c"})
    assert folder.clean(table, period={"first": "2002", "last": "2002"}).series() == [3]


def test_irregular_dates_snap_to_the_grid_and_the_log_says_how(folder):
    table = HEAD + "a,1,2000-12-20,1\na,1,2002-01-05,2\na,1,2002-12-02,3\na,1,2003-11-28,4\n"
    cleaned = folder.clean(table)
    assert cleaned.series() == [1, 2, 3, 4]
    assert "nearest step, the first being December 2000: 2 records moved" in cleaned.notes
    assert folder.clean(table, step_starts="2000", duplicates="sum").series() == [1, None, 5, 4]


def test_survey_numbers_weeks_and_two_digit_years(folder):
    assert folder.clean(HEAD + "a,1,1,5\na,1,3,6\n").series(name="time") == ["1", "2", "3"]
    weekly = folder.clean(
        HEAD + "a,1,2020-03-02,5\na,1,2020-03-10,6\na,1,2020-03-23,7\n", step="1 week"
    )
    assert weekly.series() == [5, 6, None, 7]
    assert "four digits" in folder.error(HEAD + "a,1,99,5\na,1,00,6\n")
    assert "too coarse" in folder.error(HEAD + "a,1,2000,5\n", step="6 months")


def test_names_are_merged_only_as_declared_and_always_logged(folder):
    table = (
        HEAD
        + "Erica abietina,1,2000,1\nErica abeitina,1,2001,2\n"
        + "erica abietina,1,2002,3\nOld,1,2003,4\n"
    )
    apart = folder.clean(table, absent="missing")
    assert apart.data.sizes["species"] == 3
    assert "'Erica abeitina' and 'Erica abietina'" in apart.warnings
    assert "'erica abietina' was read as 'Erica abietina'" in apart.notes
    assert folder.clean(table, match_case=True, absent="missing").data.sizes["species"] == 4
    pairs = {"Old": "Erica abeitina", "Erica abeitina": "Erica abietina"}
    folder.write("s.csv", "old,new\n" + "".join(f"{a},{b}\n" for a, b in pairs.items()))
    for synonyms in (pairs, "s.csv"):
        merged = folder.clean(table, synonyms=synonyms)
        assert merged.series("Erica abietina") == [1, 2, 3, 4]
        assert "'Old' was read as 'Erica abietina'" in merged.notes
    assert "circle" in folder.error(table, synonyms={"a": "b", "b": "a"})


def test_the_log_accounts_for_every_row(folder):
    table = f"My survey\n{HEAD}a,1,2000,1\na,1,2000,2\n\nb,1,2000,3\n"
    table += f"{HEAD}a,1,2001,4\na,1,1990,4\nNote: wet year\n"
    cleaned = folder.clean(table, duplicates="sum", drop={"species": "b"}, period={"first": "2000"})
    assert sorted(cleaned.rows[["rows", "fate"]].values.tolist()) == [
        ["1", "dropped"],
        ["10", "dropped"],
        ["2", "header"],
        ["3 to 4", "combined"],
        ["5", "dropped"],
        ["6", "dropped"],
        ["7", "dropped"],
        ["8", "kept"],
        ["9", "dropped"],
    ]
    assert cleaned.rows.query("fate == 'dropped'")["reason"].nunique() == 6
