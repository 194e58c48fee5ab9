"""Files written in each released format, from simulated data, must still give the same tables."""

from pathlib import Path

import pandas as pd
import pytest

from recensus.archive import zips
from recensus.archive.compare import compare, read_summary
from recensus.archive.summary import summarise
from recensus.pipeline.paths import BY_MODEL, PART_TABLES, RESULT_TABLES, STATIC_TABLES
from recensus.pipeline.project import load_study
from recensus.reporting import static
from recensus.reporting import tables as views
from recensus.reporting.csv_files import write_csv
from recensus.reporting.parts import Stored
from recensus.reporting.results import Results
from recensus.store import netcdf

FOLDERS = [Path(__file__).with_name(f"format-{n + 1}") for n in range(netcdf.FORMAT_VERSION)]


@pytest.mark.parametrize("folder", FOLDERS, ids=lambda folder: folder.name)
def test_stored_files_give_the_tables_they_gave(folder, tmp_path):
    label = load_study(folder, "study.yaml").data_label
    files = {name: folder / f"{name}.nc" for name in ("comparison", "forecast")}
    for step in BY_MODEL:
        files[step] = {
            path.stem.split("-")[1]: path for path in sorted(folder.glob(f"{step}-*.nc"))
        }
    results = Results.read(folder / "surveys.nc", {"unit": files}, label, draws=True)
    tables = sorted(folder.glob("tables/*.csv"))
    assert len(tables) >= 12
    for path in tables:
        assert_same(getattr(views, path.stem)(results), path, label, tmp_path)


def assert_same(table, path, label, scratch):
    write_csv(scratch / path.name, table, label)
    then, now = pd.read_csv(path), pd.read_csv(scratch / path.name)
    pd.testing.assert_frame_equal(now[then.columns], then)


@pytest.mark.parametrize(
    "study",
    [f / name for f in FOLDERS for name in ("static", "joint", "sampled", "spatial")],
    ids=lambda path: path.name,
)
def test_so_do_other_kinds_and_sections(study, tmp_path):
    units = {
        path.stem: {step: {} for step in BY_MODEL}
        | {
            step: {f.parent.name: f for f in study.glob(f"{step}s/*/{path.name}")}
            for step in ("fit", "check")
        }
        | {"comparison": path, "forecast": study / "forecasts" / path.name}
        for path in sorted(study.glob("comparisons/*.nc"))
    }
    results = Results.read(next(study.glob("*.nc")), units, "")
    tables = {name: static.table(results, name) for name in STATIC_TABLES}
    tables |= {name: getattr(views, name)(results) for name in RESULT_TABLES}
    for path in study.glob("analyses/*.nc"):
        stored = Stored.read(path.stem, path)
        tables |= {name: stored.exported(name) for name in PART_TABLES[path.stem]}
    kept = list(study.glob("tables/*.csv"))
    assert len(kept) >= 8
    for path in kept:
        assert_same(tables[path.stem], path, "Simulated data", tmp_path)


def test_archives_of_each_format_still_verify(tmp_path):
    """Their software, figures and pages are left out, to keep them small."""
    for version in range(1, zips.FORMAT_VERSION + 1):
        path, folder = Path(__file__).with_name(f"archive-{version}.zip"), tmp_path / str(version)
        (name,) = zips.check(path, 10**7, folder)[0]["studies"]
        then = read_summary(folder / f"project/expected/{name}.csv", "")
        assert (
            "The results agree"
            in compare({name: then}, {name: summarise(folder / "project", name)}).confirm()
        )
