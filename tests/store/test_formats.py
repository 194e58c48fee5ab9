"""Files written in each released format, from simulated data, must still give the same tables."""

from pathlib import Path

import pandas as pd
import pytest

from recensus.pipeline.paths import BY_MODEL
from recensus.pipeline.project import load_study
from recensus.reporting import views
from recensus.reporting.csv_files import write_csv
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
        write_csv(tmp_path / path.name, getattr(views, path.stem)(results), label)
        then, now = pd.read_csv(path), pd.read_csv(tmp_path / path.name)
        pd.testing.assert_frame_equal(now[then.columns], then)
