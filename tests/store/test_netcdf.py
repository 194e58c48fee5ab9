import netCDF4
import numpy as np
import pytest
import xarray as xr

from recensus.errors import UserError
from recensus.store import netcdf, schema
from recensus.store.files import atomic
from recensus.store.provenance import dataset_hash

DATA = xr.Dataset(
    {"value": (("label", "time"), np.full((6, 1), np.nan)), "none": ("nothing", np.array([], str))},
    {"label": ["NA", "01", "1", "no", "a/b é", ""], "time": np.array(["2016-11"], "datetime64[s]")},
    {"a/b": None, "flag": False, "nested": {"x": [1, "y"]}},
)


@pytest.fixture(autouse=True)
def any_attributes(monkeypatch):
    monkeypatch.setitem(schema.SCHEMAS, "test", {"/": dict})


def test_coordinates_have_no_fill_value(tmp_path):
    grid = xr.Dataset({"fires": ("x", [1.0, np.nan])}, {"x": [0.5, 1.5], "east": ("x", [3.0, 4.0])})
    netcdf.write(tmp_path / "a.nc", "test", {"/": grid}, {})
    with netCDF4.Dataset(tmp_path / "a.nc") as file:
        assert [k for k, x in file.variables.items() if "_FillValue" in x.ncattrs()] == ["fires"]
    xr.testing.assert_equal(netcdf.read(tmp_path / "a.nc")["/"], grid)
    assert not grid["x"].encoding


@pytest.mark.parametrize(
    ("name", "attributes"),
    [
        ("/", {"status": "fine"}),
        ("/", {"status": "ok", "statsu": "ok"}),
        ("/", {}),
        ("loo", {"k_limit": "12"}),
        ("undeclared", {"k_limit": 12.0}),
    ],
)
def test_attributes_that_are_not_as_declared_are_never_written(tmp_path, name, attributes):
    groups = {"/": xr.Dataset(attrs={"status": "ok"}), "loo": xr.Dataset(attrs={"k_limit": 12.0})}
    netcdf.write(tmp_path / "right.nc", "check", groups, {})
    with pytest.raises(schema.SchemaError):
        netcdf.write(tmp_path / "a.nc", "check", groups | {name: xr.Dataset(attrs=attributes)}, {})
    assert not (tmp_path / "a.nc").exists()


def test_labels_and_metadata_survive(tmp_path):
    netcdf.write(tmp_path / "a.nc", "test", {"/": DATA}, {"seed": None})
    stored = netcdf.read(tmp_path / "a.nc")
    xr.testing.assert_identical(stored["/"], DATA)
    assert dataset_hash(stored["/"]) == dataset_hash(DATA)
    assert dataset_hash(DATA.fillna(0.0)) != dataset_hash(DATA)
    assert netcdf.read_provenance(tmp_path / "a.nc") == {"seed": None}


def test_a_file_has_only_the_fingerprint_of_its_own_request(tmp_path):
    origin = {"settings": {"upstream": {"fit.nc": "ab"}, "fingerprint": "abc"}}
    netcdf.write(tmp_path / "a.nc", "test", {"/": DATA}, origin)
    found = [netcdf.has_fingerprint(tmp_path / "a.nc", x) for x in ("abc", "ab", "abcd")]
    assert found == [True, False, False]
    (tmp_path / "a.nc").write_bytes(b"")
    with pytest.raises(UserError, match="Delete it"):
        netcdf.has_fingerprint(tmp_path / "a.nc", "abc")


def test_a_failed_write_leaves_the_old_file_and_no_other(tmp_path):
    path = tmp_path / "a.txt"
    path.write_text("old")
    with pytest.raises(OSError, match="full"), atomic(path) as temporary:
        temporary.write_text("ne")
        raise OSError("disk full")
    assert [file.read_text() for file in tmp_path.iterdir()] == ["old"]


def test_newer_and_damaged_files_are_refused(tmp_path):
    path = tmp_path / "a.nc"
    netcdf.write(path, "test", {"/": DATA}, {})
    with netCDF4.Dataset(path, "a") as file:
        file.recensus_format_version = netcdf.FORMAT_VERSION + 1
    with pytest.raises(UserError, match="Upgrade recensus"):
        netcdf.read(path)
    path.write_bytes(path.read_bytes()[:500])
    with pytest.raises(UserError, match="Delete it"):
        netcdf.read(path)
