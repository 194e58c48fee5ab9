import pytest

from recensus.ingest.companions import with_companions


@pytest.mark.parametrize(
    ("name", "companions", "others"),
    [
        ("dem.tif", "dem.TFW dem.tif.aux.xml dem.tif.msk dem.tif.ovr", "dem2.tfw dem.csv"),
        ("dem.v2.TIFF", "dem.v2.tiffw dem.v2.wld", "dem.tfw"),
        ("fire [1].shp", "fire_[1].DBF fire_[1].prj fire_[1].shx", "fire_1.dbf"),
        ("fires.gpkg", "fires.gpkg-journal fires.gpkg-wal", "fires.gpkg-shm"),
        ("counts.csv", "", "counts.prj counts.csv-wal"),
    ],
)
def test_companions_are_found_by_format_in_any_case(tmp_path, name, companions, others):
    (folder := tmp_path / "data").mkdir()
    (folder / name).write_text("x")
    companions, others = (
        [x.replace("_", " ") for x in own.split()] for own in (companions, others)
    )
    for each in companions + others:
        (folder / each).write_text("x")
    expected = [f"data/{each}" for each in (name, *companions)]
    assert with_companions(tmp_path, f"data/{name}") == expected


def test_a_missing_file_and_an_empty_log_of_edits_add_nothing(tmp_path):
    assert with_companions(tmp_path, "fires.gpkg") == ["fires.gpkg"]
    (tmp_path / "fires.gpkg").write_text("x")
    (tmp_path / "fires.gpkg-wal").touch()
    assert with_companions(tmp_path, "fires.gpkg") == ["fires.gpkg"]
