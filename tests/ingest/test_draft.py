"""A drafted study reads its table rightly, and asks only what the table leaves open."""

import io
import itertools

import pandas as pd
import pytest
from support.drafts import by_editing, cleaned, on_terminal, series
from support.studies import ROOT

import recensus
from recensus.config.yaml_file import YamlFile
from recensus.draft.spelling import flow
from recensus.errors import UserError
from recensus.ingest.clean import clean
from recensus.pipeline.interview import Terminal, understanding
from recensus.pipeline.plan import make_plan
from recensus.pipeline.scaffold import init_from

CAPE = pd.read_csv(ROOT / "data/raw/cape/counts.csv").query("site == 'Fynbos'")


def wide(across, *drop):
    table = CAPE.drop(columns=list(drop))
    index = [name for name in table if name not in (across, "count")]
    return table.pivot(index=index, columns=across, values="count").reset_index()


TABLES = {
    "long": lambda: CAPE.rename(columns={"plot": "Plot ID", "count": "Count (n)"}),
    "individuals": lambda: CAPE.loc[CAPE.index.repeat(CAPE["count"])].drop(columns="count"),
    "species_in_columns": lambda: wide("species", "growth_form").assign(Notes="dry"),
    "plots_in_columns": lambda: wide("plot", "treatment"),
    "times_in_columns": lambda: wide("date"),
}


@pytest.mark.parametrize("layout", TABLES)
def test_each_layout_is_recognised(layout, tmp_path):
    source, root = tmp_path / "My data: 2019.csv", tmp_path / "project"
    source.write_text("Drie Kuilen shrubs\n\n" + TABLES[layout]().to_csv(index=False, sep=";"))
    study = by_editing(root, source)
    assert (study.surveys.layout, study.surveys.step) == (layout, "6 months")
    value = clean(root, study.surveys)["/"]["value"]
    assert (
        value.values.ravel().tolist()
        == CAPE.sort_values(["species", "plot", "date"])["count"].tolist()
    )
    assert bool(study.design.treatments) == (layout != "plots_in_columns")
    assert make_plan(root, {}).problems == []


def test_an_ambiguous_date_order_is_left_for_the_user(tmp_path):
    source = tmp_path / "t.csv"
    source.write_text("Date,Count\n03/04/2019,1\n05/04/2020,2\n")
    assert "date_order: CHOOSE" in init_from(tmp_path / "p", source)[0].read_text()
    with pytest.raises(UserError, match="date_order"):
        make_plan(tmp_path / "p", {})
    with pytest.raises(UserError, match="already exists"):
        init_from(tmp_path / "p", source)


def test_simulated_data_stay_labelled(tmp_path):
    truth = {"growth[Intercept]": 0, "sigma_process": 0.1, "initial": 9}
    recensus.simulate({"kind": "growth", "family": "poisson"}, truth).to_csv(tmp_path / "t.csv")
    root = tmp_path / "p"
    study = by_editing(root, tmp_path / "t.csv")
    assert study.data_label == "Simulated data"


@pytest.mark.parametrize("file", ["docs/examples/counts.xlsx", "data/raw/cape/counts.csv"])
def test_a_tidy_table_raises_no_question(file, tmp_path):
    study = by_editing(tmp_path, ROOT / file)
    assert study.design.treatments and list(study.models) == ["design", "no_change"]
    assert make_plan(tmp_path, {}).problems == []


def records():
    """Simulate 3 species in 4 plots over 3 years, as a table with plain headers."""
    names = ["Poa annua", "Carex nigra", "Poa nigra"]
    rows = itertools.product(names, range(1, 5), range(2015, 2018))
    table = pd.DataFrame(rows, columns=["name", "plot", "year"])
    table["n"] = table.index * 7 % 11 + 1
    table["date"] = table["year"].astype(str) + "-05-" + (table["plot"] + 12).astype(str)
    table[["genus", "epithet"]] = table["name"].str.split(expand=True)
    return table


def published(t):
    """Dress the records as several sources do, each with the answers that it needs."""
    german_date = (t["plot"] + 12).astype(str) + ". Mai " + t["year"].astype(str)
    visit = t["year"].astype(str) + "_" + t["plot"].astype(str)
    return {
        "neon": (
            {
                "siteID": "HARV",
                "plotID": t["plot"],
                "subplotID": "31.1.1",
                "endDate": t["date"],
                "taxonID": t["name"].str[:5],
                "scientificName": t["name"],
                "targetTaxaPresent": "Y",
                "individualCount": t["n"],
                "elevation": t["plot"] * 3.3,
                "publicationDate": "2023-01-01",
            },
            {
                "treatments": "null",
            },
        ),
        "biotime": (
            {
                "ID_ALL_RAW_DATA": t.index + 900,
                "sum.allrawdata.ABUNDANCE": t["n"],
                "PLOT": "NA",
                "SAMPLE_DESC": visit,
                "LATITUDE": 50 + t["plot"] / 10,
                "LONGITUDE": t["plot"] / 4,
                "YEAR": t["year"],
                "GENUS": t["genus"],
                "SPECIES": t["epithet"],
            },
            {"plot": "[LATITUDE, LONGITUDE]"},
        ),
        "stacked variables": (
            {
                "location_id": t["plot"],
                "datetime": t["date"],
                "taxon_id": t["name"],
                "value": t["n"],
                "variable_name": "count",
            },
            {},
        ),
        "french": (
            {"Année": t["year"], "Placette": t["plot"], "Espèce": t["name"], "Effectif": t["n"]},
            {},
        ),
        "german": (
            {
                "Datum": german_date,
                "Dauerfläche": t["plot"],
                "Artname": t["name"],
                "Individuenzahl": t["n"],
            },
            {},
        ),
        "spanish": (
            {
                "Año": t["year"],
                "Mes": "mayo",
                "Parcela": t["plot"],
                "Especie": t["name"],
                "Abundancia": t["n"],
            },
            {},
        ),
    }


@pytest.mark.parametrize("source", published(records()))
def test_the_usual_vocabularies_are_understood(source, tmp_path):
    table = records()
    columns, answers = published(table)[source]
    pd.DataFrame(columns).to_csv(tmp_path / "t.csv", index=False)
    root = tmp_path / "p"
    value = cleaned(root, by_editing(root, tmp_path / "t.csv", **answers))["value"]
    expected = table.sort_values(["name", "plot", "year"])["n"]
    assert value.values.ravel().tolist() == expected.tolist()


def test_releves_are_dated_by_their_header_table(tmp_path):
    (tmp_path / "cover.csv").write_text("Species,1,2,3,4\nPoa annua,r,2,,1\nCarex nigra,3,+,4,\n")
    (tmp_path / "header.csv").write_text(
        "Releve,Plot,Year\n1,A,2001\n2,B,2001\n3,A,2002\n4,B,2002\n"
    )
    root = tmp_path / "p"
    study = by_editing(root, tmp_path / "cover.csv", classes="braun_blanquet", blank="zero")
    found = series(cleaned(root, study))
    assert (found["Poa annua", "A"], found["Carex nigra", "B"]) == ([0.5, 0], [0.5, 0])
    assert (study.surveys.measure, make_plan(root, {}).problems) == ("percent_cover", [])


def test_one_of_several_stacked_variables_is_chosen(tmp_path):
    table = records()[["name", "plot", "year", "n"]].rename(columns={"n": "value"})
    stacked = [table.assign(variable="count"), table.assign(variable="height", value=99)]
    pd.concat(stacked).to_csv(tmp_path / "t.csv", index=False)
    study = on_terminal(tmp_path / "p", tmp_path / "t.csv", variable="[count]")
    assert cleaned(tmp_path / "p", study)["value"].sum() == table["value"].sum()


def test_a_wide_table_keeps_its_other_columns_out_of_the_species(tmp_path):
    table = records().pivot(index=["plot", "date", "year"], columns="name", values="n")
    table.assign(pH=[4.5, 5.5, 6.1] * 4).to_csv(tmp_path / "t.csv")
    study = by_editing(tmp_path / "p", tmp_path / "t.csv", ignore_columns="[pH, year]")
    assert cleaned(tmp_path / "p", study)["species"].values.tolist() == table.columns.tolist()


AWKWARD = [
    "a: b",
    "# n",
    "null",
    "~",
    "CHOOSE",
    "[x], {y}",
    "'q' \"r\" \\",
    "*a &b",
    "<<",
    "a\x85\x7f😀",
]


@pytest.mark.parametrize("text", AWKWARD)
def test_any_text_survives_yaml(text, tmp_path):
    value = {text: [text, {"key": text}]}
    (tmp_path / "s.yaml").write_text(f"a: {flow(value)}\nb: {flow(text)}", "utf-8")
    assert YamlFile(tmp_path / "s.yaml", "s").content == {"a": value, "b": text}


def test_awkward_headers_can_be_chosen(tmp_path):
    table = records()[["name", "plot", "year", "n"]].assign(other=lambda t: t["n"] % 4)
    table.columns = ["name", "plot", "year", "#: {a}\n[b]", "CHOOSE"]
    table.to_csv(tmp_path / "t.csv", index=False)
    study = by_editing(tmp_path / "p", tmp_path / "t.csv", value='"#: {a} [b]"', layout="long")
    assert cleaned(tmp_path / "p", study)["value"].sum() == records()["n"].sum()


SITES = "site,year,count\nA,2001,3\nB,2001,\nA,2002,0\nB,2002,5\n"


def test_a_terminal_takes_answers_and_shows_the_result(tmp_path, monkeypatch, capsys):
    (tmp_path / "t.csv").write_text(SITES)
    monkeypatch.setattr("sys.stdin", io.StringIO("7\n1\nzero\n"))
    study, draft = init_from(tmp_path / "p", tmp_path / "t.csv", Terminal())
    assert "That is not an answer" in capsys.readouterr().out
    shown = understanding(tmp_path / "p", study, draft)
    assert "Species: 1. Plots: 2. Surveys: 2. The 4 values total 8, and 50% are zero." in shown


@pytest.mark.parametrize("typed", ["\n", ""])
def test_a_question_put_off_is_refused_with_its_line_and_answers(typed, tmp_path, monkeypatch):
    (tmp_path / "t.csv").write_text(SITES)
    monkeypatch.setattr("sys.stdin", io.StringIO(typed))
    study, _ = init_from(tmp_path / "p", tmp_path / "t.csv", Terminal())
    line = study.read_text().splitlines().index("  blank: CHOOSE") + 1
    with pytest.raises(UserError) as refusal:
        make_plan(tmp_path / "p", {})
    (problem,) = refusal.value.problems
    assert f"line {line}, surveys.blank: 1 of the values" in problem
    assert [text.split()[0] for text in problem.splitlines()[1:]] == ["zero", "missing"]


def test_a_recorded_absence_is_not_counted_as_a_row(tmp_path):
    (tmp_path / "t.csv").write_text("plot,year,present\nA,2001,TRUE\nA,2002,FALSE\n")
    study = on_terminal(tmp_path / "p", tmp_path / "t.csv", value="null", present="[TRUE]")
    assert series(cleaned(tmp_path / "p", study)) == {("unnamed species", "A"): [1, 0]}


def test_the_measure_of_one_column_is_not_given_to_its_rival(tmp_path):
    table = records()[["name", "plot", "year"]].assign(
        cover=12.5 + records()["n"], qq=records()["n"]
    )
    table.to_csv(tmp_path / "t.csv", index=False)
    assert by_editing(tmp_path / "p", tmp_path / "t.csv", value="qq").surveys.measure == "count"


def test_events_of_one_date_are_samples_and_not_individuals(tmp_path):
    events = ["eventID,parentEventID,locationID,eventDate", "P,,A,"]
    events += [f"e{i},P,,{2001 + i // 2}-06-01" for i in range(4)]
    found = ["id,eventID,scientificName,organismQuantity"]
    found += [
        f"e{i},e{i},{name},{i + 2}" for i in range(3) for name in ("Poa annua", "Carex nigra")
    ]
    (tmp_path / "event.csv").write_text("\n".join(events))
    (tmp_path / "occurrence.csv").write_text("\n".join(found))
    surveys = cleaned(tmp_path / "p", by_editing(tmp_path / "p", tmp_path / "occurrence.csv"))
    assert series(surveys)["Poa annua", "A"] == [5, 4]
    assert surveys["effort"].values.ravel().tolist() == [2] * 4


def test_a_matrix_of_species_is_joined_to_its_sites_by_row_names(tmp_path):
    table = records().assign(name=lambda t: t["genus"] + t["epithet"], n=lambda t: t["n"] % 3)
    matrix = table.pivot(index=["plot", "year"], columns="name", values="n")
    names = [f"s{i}" for i in range(len(matrix))]
    with pd.ExcelWriter(tmp_path / "t.xlsx") as book:
        matrix.index.to_frame().assign(A1=2.5).set_axis(names).to_excel(book, sheet_name="env")
        matrix.set_axis(names).to_excel(book, sheet_name="spe")
    study = on_terminal(
        tmp_path / "p", tmp_path / "t.xlsx", sheet="spe", layout="species_in_columns"
    )
    value = cleaned(tmp_path / "p", study)["value"]
    assert (
        value.values.ravel().tolist() == table.sort_values(["name", "plot", "year"])["n"].tolist()
    )
