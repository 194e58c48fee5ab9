"""What a study leaves out of its files is found before an archive can publish it."""

import gzip
import io
import zipfile

import openpyxl
import pandas as pd
import pytest
import rdata
import yaml
from support.projects import write_study
from support.studies import ROOT

from recensus.archive.left_out import allowed_by, as_setting
from recensus.archive.selection import Project
from recensus.config.settings import Settings
from recensus.pipeline.finished import readings
from recensus.pipeline.project import load_study, study_files

COUNTS = pd.DataFrame(
    [
        (species, plot, year, 3 + k + year % 4 + len(plot))
        for k, species in enumerate(["Erica", "Disa"])
        for plot in ("North", "Spring")
        for year in range(2015, 2020)
    ],
    columns=["species", "plot", "year", "count"],
)
COLUMNS = {"species": "species", "plot": "plot", "time": "year", "value": "count"}
PLACES = pd.DataFrame({"place": ["North"], "latitude": [-33.9]})


def read(root, studies=None):
    files = study_files(root, Settings(studies=studies))
    loaded = {name: load_study(root, file) for name, file in files.items()}
    return readings(Project(root, Settings().archive, loaded, [], files, {}, [], root))


def left_out(root, file, models=None, **keys):
    study = {"surveys": {"file": file, "columns": COLUMNS} | keys, "models": models or {}}
    write_study(root, yaml.safe_dump(study))
    return {(item.kind, item.name) for item in read(root)["s"].left_out([])}


def workbook(sheets, **options):
    with pd.ExcelWriter(content := io.BytesIO(), engine="openpyxl") as book:
        for name, table in sheets.items():
            table.to_excel(book, sheet_name=name, index=False, **options)
    return openpyxl.load_workbook(content)


def test_a_file_that_is_used_whole_leaves_nothing_out(tmp_path):
    COUNTS.to_csv(tmp_path / "a.csv")  # with row numbers, as R writes it
    assert left_out(tmp_path, "a.csv") == set()
    book = workbook({"Counts": COUNTS.assign(notes=""), "Sheet2": pd.DataFrame()}, startrow=2)
    book["Counts"]["A1"] = "Counts of shrubs, 2015 to 2019"
    book.save(tmp_path / "a.xlsx")
    assert left_out(tmp_path, "a.xlsx") == set()


@pytest.mark.parametrize("keys", [{}, {"sheet": "Counts"}])
def test_sheets_columns_species_and_comments_of_a_workbook(tmp_path, keys):
    book = workbook({"Counts": COUNTS.assign(phone="082 555 0100"), "GPS": PLACES, "Old": PLACES})
    book["Old"].sheet_state = "veryHidden"
    book["Counts"]["A2"].comment = openpyxl.comments.Comment("By the gate", "A collector")
    book["Counts"]["G3"] = "under no heading"
    book.save(tmp_path / "a.xlsx")
    keys = keys | {"ignore_columns": ["phone"], "drop": {"species": ["Disa"]}}
    assert left_out(tmp_path, "a.xlsx", **keys) == {
        ("sheets", "GPS"),
        ("sheets", "Old"),
        ("columns", "phone"),
        ("columns", "column 7"),
        ("species", "Disa"),
        ("rows", "10 from row 12 of sheet 'Counts' (a species that is filtered out)"),
        ("extras", "comments on cells"),
    }


def test_rows_plots_and_notes(tmp_path):
    text = f"Owner: 082 555 0100\n{COUNTS.to_csv(index=False)}The key is under the mat\n"
    (tmp_path / "a.csv.gz").write_bytes(gzip.compress(text.encode()))
    assert left_out(tmp_path, "a.csv.gz", keep={"plot": ["North"]}, period={"first": 2016}) == {
        ("notes", "Owner: 082 555 0100"),
        ("notes", "The key is under the mat"),
        ("plots", "Spring"),
        ("rows", "10 from row 8 (filtered out by plot)"),
        ("rows", "2 from row 3 (outside `period`)"),
    }


def test_a_species_in_a_column_or_in_no_model(tmp_path):
    wide = COUNTS.pivot_table("count", ["plot", "year"], "species").astype(int)
    wide.to_csv(tmp_path / "a.csv")
    keys = {"layout": "species_in_columns", "columns": {"plot": "plot", "time": "year"}}
    assert ("species", "Disa") in left_out(tmp_path, "a.csv", drop={"species": "Disa"}, **keys)
    assert left_out(tmp_path, "a.csv", ignore_columns="Disa", **keys) == {("columns", "Disa")}
    model = {"kind": "growth", "species": "erica"}
    assert left_out(tmp_path, "a.csv", {"m": model}, **keys) == {("species", "Disa")}
    model["growth"] = '~ abundance("Disa")'
    assert left_out(tmp_path, "a.csv", {"m": model}, **keys) == set()


def test_members_of_a_zip_and_their_sheets(tmp_path):
    workbook({"Counts": COUNTS, "GPS": PLACES}).save(book := io.BytesIO())
    with zipfile.ZipFile(tmp_path / "a.zip", "w") as packed:
        packed.writestr("book.xlsx", book.getvalue())
        for name in ("photos/nest.jpg", ".Rhistory", "README.txt", "__MACOSX/._book.xlsx"):
            packed.writestr(name, "x")
    assert left_out(tmp_path, "a.zip", sheet="book/Counts") == {
        ("files", "photos/nest.jpg"),
        ("files", ".Rhistory"),
        ("sheets", "GPS of file 'book.xlsx'"),
    }


def test_objects_of_an_r_workspace(tmp_path):
    tables = {"counts": COUNTS, "places": PLACES}
    objects = {
        k: x.astype(dict.fromkeys(x.select_dtypes("str"), object)) for k, x in tables.items()
    }
    rdata.write_rda(tmp_path / "a.RData", objects | {"password": "abc"})
    assert left_out(tmp_path, "a.RData", sheet="counts") == {
        ("objects", "places"),
        ("objects", "a vector ('password')"),
    }


def test_columns_of_a_table_that_no_model_names(tmp_path):
    COUNTS.to_csv(tmp_path / "a.csv", index=False)
    write_study(
        tmp_path, "table: {file: a.csv}\nmodels: {m: {kind: regression, formula: count ~ year}}"
    )
    assert {item.name for item in read(tmp_path)["s"].left_out([])} == {"species", "plot"}


def test_layers_and_attributes_of_a_map(tmp_path):
    geopandas, shapely = pytest.importorskip("geopandas"), pytest.importorskip("shapely")
    shapes = [shapely.box(500_000, 6_200_000, 502_000, 6_202_000)]
    fires = geopandas.GeoDataFrame({"year": [2010], "lit_by": ["X"]}, geometry=shapes, crs=32734)
    for layer in ("fires", "nests"):
        fires.to_file(tmp_path / "a.gpkg", layer=layer)
    write_study(tmp_path, "fires: {file: a.gpkg, layer: fires, columns: {year: year}}")
    found = {item[1:] for item in read(tmp_path)["s"].left_out([])}
    assert found == {("layers", "nests"), ("columns", "lit_by")}


def test_what_another_published_study_uses_is_not_left_out(tmp_path):
    COUNTS.to_csv(tmp_path / "a.csv", index=False)
    assert left_out(tmp_path, "a.csv", keep={"species": "Disa"})
    (tmp_path / "config/studies/s.yaml").rename(tmp_path / "config/studies/t.yaml")
    assert left_out(tmp_path, "a.csv", keep={"species": "Erica"})
    both = read(tmp_path).values()
    assert [list(reading.left_out(both)) for reading in both] == [[], []]


def test_the_printed_lines_allow_exactly_what_was_shown(tmp_path):
    COUNTS.assign(**{"no": "x", "a: [b], 01": "y"}).to_csv(tmp_path / "a.csv", index=False)
    left_out(tmp_path, "a.csv", period={"last": 2018})
    shown = set(read(tmp_path)["s"].left_out([]))
    with (tmp_path / "config/studies/s.yaml").open("a") as file:
        file.write(as_setting(shown))
    assert len(shown) == 3
    assert allowed_by(read(tmp_path)["s"].study) == shown


def test_each_shipped_study_can_be_archived_alone():
    for name, reading in read(ROOT).items():
        assert set(reading.left_out([])) == allowed_by(reading.study), name
