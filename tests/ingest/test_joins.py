import numpy as np
import pandas as pd
import pytest

SURVEYS = "species,plot,year,count\n" + "".join(
    f"{s},{p},{y}-04-10,1\n" for s in "ab" for p in (1, 2) for y in range(2000, 2004)
)


@pytest.fixture
def daily():
    dates = pd.date_range("1998-01-01", "2004-12-31")
    return pd.Series(np.random.default_rng(0).gamma(1, 2, len(dates)).round(1), dates)


def with_rain(folder, series, table=None, **spec):
    series.rename("mm").rename_axis("date").to_csv(folder.path / "rain.csv")
    rain = {
        "file": "rain.csv",
        "columns": {"time": "date"},
        "covariates": {"rain": {"column": "mm"} | spec},
    }
    return {"covariate_tables": rain | (table or {})}


@pytest.mark.parametrize("aggregate", ["sum", "mean", "min", "max"])
def test_daily_values_cover_the_interval_to_the_next_survey(folder, daily, aggregate):
    rain = folder.clean(SURVEYS, **with_rain(folder, daily, aggregate=aggregate)).covariate("rain")
    expected = {y: daily[f"{y}-04" : f"{y + 1}-03"].agg(aggregate) for y in range(1998, 2004)}
    assert rain == pytest.approx(expected)


def test_chosen_months_and_monthly_records(folder, daily):
    expected = {y: daily[f"{y}-12" : f"{y + 1}-02"].sum() for y in range(1998, 2004)}
    for series in (daily, daily.resample("MS").sum(), daily.resample("ME").sum()):
        keys = with_rain(folder, series, aggregate="sum", months=[12, 1, 2])
        assert folder.clean(SURVEYS, **keys).covariate("rain") == pytest.approx(expected)


def test_incomplete_periods_are_left_missing_unless_allowed(folder, daily):
    holed = daily.drop(pd.Timestamp("2001-06-01"))
    holed["2002-06-01"] = np.nan
    strict = folder.clean(SURVEYS, **with_rain(folder, holed, aggregate="sum"))
    assert list(strict.covariate("rain")) == [1998, 1999, 2000, 2003]
    assert "incomplete for the intervals from 2001, 2002: left missing" in strict.notes
    lenient = folder.clean(SURVEYS, **with_rain(folder, holed, aggregate="sum", coverage=0.9))
    assert lenient.covariate("rain")[2001] == pytest.approx(holed["2001-04":"2002-03"].mean() * 365)


def test_repeated_dates(folder, daily):
    twice = pd.concat([daily, daily["2000-05-01":"2000-05-01"] + 2])
    assert "different values for the same date" in folder.error(
        SURVEYS, **with_rain(folder, twice, aggregate="sum")
    )
    cleaned = folder.clean(
        SURVEYS, **with_rain(folder, twice, {"duplicates": "mean"}, aggregate="sum")
    )
    assert cleaned.covariate("rain")[2000] == pytest.approx(daily["2000-04":"2001-03"].sum() + 1)
    assert "set `aggregate`" in folder.error(SURVEYS, **with_rain(folder, daily))


def test_yearly_values_and_events(folder):
    folder.write("y.csv", "year,index\n1999,5\n2000,6\n2001,7\n")
    folder.write("f.csv", "plot,date\n2,2001-02-01\n2,2002-09-01\n9,2001-01-01\n")
    tables = [
        {"file": "y.csv", "columns": {"time": "year"}, "covariates": {"index": {}}},
        {
            "file": "f.csv",
            "columns": {"plot": "plot", "time": "date"},
            "covariates": {"fire": {"aggregate": "events"}},
        },
    ]
    cleaned = folder.clean(SURVEYS, covariate_tables=tables)
    assert cleaned.covariate("index", 1) == {1999: 5, 2000: 6, 2001: 7}
    assert [cleaned.covariate("fire", 1).get(y) for y in range(2000, 2004)] == [1, 0, 1, None]
    assert not any(cleaned.covariate("fire", 0).values())
    assert cleaned.rows.query("file == 'f.csv' and fate == 'dropped'")["rows"].item() == "4"


def test_plot_attributes_that_change_over_time(folder):
    folder.write(
        "p.csv",
        "plot,from,use,slope\n1,1990,Grazed,2\n1,2002,rested,2\n2,2001,RESTED,3.5\n2,2002,rested,\n",
    )
    table = {
        "file": "p.csv",
        "columns": {"plot": "plot", "time": "from"},
        "attributes": ["use", "slope"],
    }
    cleaned = folder.clean(SURVEYS, plot_table=table)
    assert cleaned.data["plot_attribute"].values[0].tolist() == [
        ["Grazed", "Grazed", "rested", "rested"],
        ["", "rested", "rested", "rested"],
    ]
    assert cleaned.covariate("slope", 1) == {2001: 3.5, 2002: 3.5, 2003: 3.5}


def test_attribute_tables_can_choose_species_and_plots(folder):
    folder.write("s.csv", "name,form\nA,shrub\nb,herb\nc,shrub\n")
    folder.write("p.csv", "plot,use\n1,grazed\n2,rested\n")
    cleaned = folder.clean(
        SURVEYS,
        species_table={
            "file": "s.csv",
            "columns": {"species": "name"},
            "attributes": "form",
            "keep": {"form": "shrub"},
        },
        plot_table={
            "file": "p.csv",
            "columns": {"plot": "plot"},
            "attributes": "use",
            "drop": {"use": "grazed"},
        },
    )
    assert cleaned.data["species_attribute"].to_series().to_dict() == {("form", "a"): "shrub"}
    assert cleaned.data["plot"].values.tolist() == ["2"]


def test_attributes_that_disagree_are_named(folder):
    table = "species,plot,year,count,use,form\na,1,2000,1,grazed,herb\n"
    table += "b,1,2000,1,rested,herb\na,1,2001,1,grazed,tree\n"
    message = folder.error(table, plot_attributes="use", species_attributes="form")
    assert "rows 2, 3: plot 1 in 2000 has more than one use ('grazed', 'rested')" in message
    assert "rows 2, 4: a has more than one form" in message
