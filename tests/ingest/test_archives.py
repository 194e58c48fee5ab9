import gzip
import io
import pickle
import sqlite3
import zipfile
from pathlib import Path

import pandas as pd
import pytest

from recensus.config.tables import Table
from recensus.ingest import archives
from recensus.ingest.log import Log
from recensus.ingest.sheets import read_sheets

HEAD = "species,plot,year,count\n"
TABLE = HEAD + "a,1,2001,4\na,1,2002,6\n"
META = r"""<archive xmlns="http://rs.tdwg.org/dwc/text/">
<core rowType="http://rs.tdwg.org/dwc/terms/Event" encoding="ISO-8859-1" fieldsTerminatedBy=";"
      fieldsEnclosedBy="'">
  <files><location>event.txt</location></files>
  <id index="0"/>
  <field index="2" term="http://rs.tdwg.org/dwc/terms/eventDate"/>
  <field index="1" term="http://rs.tdwg.org/dwc/terms/locationID"/>
</core>
<extension rowType="http://rs.tdwg.org/dwc/terms/Occurrence" fieldsTerminatedBy="\t"
           linesTerminatedBy="\r\n" fieldsEnclosedBy="" ignoreHeaderLines="2">
  <files><location>occurrence.txt</location></files>
  <coreid index="0"/>
  <field index="1" term="http://rs.tdwg.org/dwc/terms/scientificName"/>
  <field index="2" term="http://rs.tdwg.org/dwc/terms/individualCount" default="1"/>
  <field term="http://rs.tdwg.org/dwc/terms/year" default="2001"/>
</extension>
</archive>"""
DARWIN_CORE = {
    "dwca/meta.xml": META,
    "dwca/event.txt": "e1;'Forêt; nord';2001-06-09/12\n".encode("latin-1"),
    "dwca/occurrence.txt": 'Title\r\nkey\tname\tn\tnote\r\ne1\t"Alba\t4\tx\r\ne1\tBruna\t\t\r\n',
    "dwca/notes.txt": 'An "unclosed quotation',
}


def pack(folder, members):
    with zipfile.ZipFile(folder.path / "t.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        for path, content in members.items():
            archive.writestr(path, content)
    return "t.zip"


def tables(root, name):
    sheets = read_sheets(root, Table(file=[name]), Log())
    return {s.tab: [s.row(i) for i in range(s.header_index or 0, len(s.codes))] for s in sheets}


def test_an_archive_without_meta_xml():
    found = tables(Path(__file__).parent / "cases/r-and-zip", "archive.zip")
    assert found["event"][-1] == ["e4", "B", "2002-06-03"]
    assert [row[2] for row in found["occurrence"]] == ["individualCount", "4", "7", "2"]


def test_meta_xml_is_obeyed(folder):
    assert tables(folder.path, pack(folder, DARWIN_CORE)) == {
        "event": [
            ["eventID", "id", "eventDate", "locationID"],
            ["e1", "e1", "2001-06-09/12", "Forêt; nord"],
        ],
        "occurrence": [
            ["eventID", "id", "scientificName", "individualCount", "year", "note"],
            ["e1", "e1", '"Alba', "4", "2001", "x"],
            ["e1", "e1", "Bruna", "1", "2001", ""],
        ],
    }
    columns = {"species": "scientificName", "time": "year", "value": "individualCount"}
    assert folder.clean(file="t.zip", columns=columns).table["value"].tolist() == [4, 1]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"dwca/meta.xml": META[:-5]}, "cannot read its meta.xml"),
        ({"dwca/meta.xml": META.replace("event.txt", "../../event.txt")}, "not in the zip"),
        ({"dwca/meta.xml": META.replace('index="2"', 'index="-1"')}, "whole number"),
        ({"dwca/event.txt": "e1;A;2001\ne2;A;B;2001\n"}, "'dwca/event.txt', row 2: 4 cells"),
        ({"dwca/event.txt": "e1;A\n"}, "row 1: 2 cells"),
    ],
)
def test_a_faulty_darwin_core_archive(folder, change, message):
    assert message in folder.error(file=pack(folder, DARWIN_CORE | change))


@pytest.mark.parametrize("sheet", [None, "counts", "Counts.csv", "data/counts.csv"])
def test_a_member_is_found_by_its_columns_or_its_name(folder, sheet):
    members = {
        "data/counts.csv": TABLE,
        "data/soil.csv": "depth,ph\n1,7\n",
        "README.txt": '"Read me',
        "__MACOSX/data/._counts.csv": b"\0\5",
    }
    assert folder.clean(file=pack(folder, members), sheet=sheet).series() == [4, 6]


def test_members_of_several_formats_as_one_table(folder):
    book = io.BytesIO()
    with pd.ExcelWriter(book) as writer:
        for year in (2004, 2005):
            table = pd.DataFrame({"species": ["a"], "plot": 1, "year": year, "count": year - 2000})
            table.to_excel(writer, sheet_name=str(year), index=False)
    packed = gzip.compress(f"{HEAD}a,1,2003,7\n".encode())
    file = pack(folder, {"a.csv": TABLE, "b.csv.gz": packed, "c.xlsx": book.getvalue()})
    assert folder.clean(file=file, sheet="*").series() == [4, 6, 7, 4, 5]
    assert folder.clean(file=file, sheet=["b", "c/2004"]).series() == [7, 4]
    assert "a, b, c/2004, c/2005" in folder.error(file=file)
    assert "has no file 'd'" in folder.error(file=file, sheet="d")


def test_nothing_is_extracted(folder):
    assert folder.clean(file=pack(folder, {"../stray.csv": TABLE})).series() == [4, 6]
    assert [path.name for path in folder.path.iterdir()] == ["t.zip"]
    assert not (folder.path.parent / "stray.csv").exists()


def test_a_gzipped_table(folder):
    file = folder.write("t.csv.gz", gzip.compress(TABLE.encode()))
    assert folder.clean(file=file).series() == [4, 6]


def test_limits_on_unpacked_size(folder, monkeypatch):
    monkeypatch.setattr(archives, "MAX_BYTES", 1000)
    assert "when unpacked" in folder.error(gzip.compress(TABLE.encode() * 30))
    halves = {"a.csv": TABLE * 15, "b.csv": TABLE * 15}
    assert "when unpacked" in folder.error(file=pack(folder, halves))


def test_zips_without_a_table(folder):
    assert "no table, only map.png" in folder.error(file=pack(folder, {"map.png": b"x"}))
    assert "cannot open this zip" in folder.error(file=folder.write("t.zip", b"PK\3\4broken"))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (pickle.dumps([1]), "not a table that recensus can read"),
        (b"$FL2@(#) SPSS DATA FILE\2\0\0\0", "haven"),
        (b"<!DOCTYPE html><html>", "a web page"),
        (b'{"species": ["a"]}', "JSON"),
    ],
)
def test_other_formats_are_refused_with_advice(folder, content, message):
    assert message in folder.error(content)


def test_a_database_is_refused(folder):
    database = sqlite3.connect(folder.path / "t.db")
    database.execute("create table counts (n)")
    database.close()
    assert "Export it as CSV" in folder.error(file="t.db")
