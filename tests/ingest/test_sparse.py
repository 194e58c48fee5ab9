"""Simulated tables in which each species has its own plots, too large for a whole grid."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from support.tables import COLUMNS

from recensus.config.evaluation import Backtest
from recensus.config.surveys import Surveys
from recensus.evaluation.hold_out import cases
from recensus.ingest import limits, totals
from recensus.ingest.clean import clean
from recensus.models import KINDS
from recensus.models.base import Unit
from recensus.reporting.results import Results
from recensus.reporting.sections.surveys import surveys_table
from recensus.reporting.sections.surveys.figures import tallies
from recensus.store import netcdf
from recensus.store.provenance import dataset_hash
from recensus.store.series import is_sparse, recorded_series, series_values

SECTION = {"file": "t.csv", "columns": COLUMNS | {"effort": "area"}, "covariates": ["rain"]}
SECTION |= {"absent": "missing"}
CHOSEN = Unit("s7", "")


def simulated(species):
    """Each species has three plots, with 8 years in each. The last is shared with another."""
    rng = np.random.default_rng(0)
    s, k, t = np.indices((species, 3, 8)).reshape(3, -1)
    plot = np.where(k == 2, 2 * species + s // 2, s + k * species)
    year = 1970 + s % 40 + k + t
    table = {"species": [f"s{i}" for i in s], "plot": plot, "year": year}
    table |= {"count": rng.poisson(6, len(s)), "area": rng.integers(1, 4, len(s))}
    return pd.DataFrame(table | {"rain": np.sin(plot + year * year).round(2)})


def cleaned(folder, table):
    table.to_csv(folder / "t.csv", index=False)
    return clean(folder, Surveys(**SECTION))


@pytest.fixture(scope="module")
def table():
    return simulated(420)


@pytest.fixture(scope="module")
def stored(table, tmp_path_factory):
    folder = tmp_path_factory.mktemp("sparse")
    netcdf.write(folder / "surveys.nc", "surveys", cleaned(folder, table), {})
    return folder / "surveys.nc"


@pytest.fixture(scope="module")
def groups(stored):
    return netcdf.read(stored)


def test_only_the_series_are_held(groups, table):
    assert groups["/"]["value"].shape == groups["/"]["effort"].shape == (3 * 420, 49)
    listed = surveys_table(Results(groups, [], ""))
    assert len(listed) == 3 * 420 * 49
    found = listed.dropna().astype({"plot": int, "time": int})
    columns = ["species", "plot", "time", "value", "effort"]
    assert found[columns].values.tolist() == table.drop(columns="rain").values.tolist()


def test_the_file_holds_the_documented_grid(stored, table):
    assert stored.stat().st_size < 5e6
    with xr.open_dataset(stored) as file:
        assert dict(file["value"].sizes) == {"species": 420, "plot": 1050, "time": 49}
        assert {"site", "plot_label", "time_label"} < set(file["value"].coords)
        for species in ("s0", "s7", "s419"):
            for name, column in (("value", "count"), ("effort", "area")):
                found = file[name].sel(species=species).to_series().dropna()
                rows = table[table["species"] == species]
                expected = dict(
                    zip(zip(rows["plot"], rows["year"], strict=True), rows[column], strict=True)
                )
                assert {(int(p), t.year): x for (p, t), x in found.items()} == expected


@pytest.mark.parametrize(
    "keys",
    [
        {"kind": "growth", "growth": "~ rain"},
        {"kind": "marss"},
        {"kind": "regression", "formula": "~ rain"},
    ],
    ids=lambda keys: keys["kind"],
)
def test_a_fit_sees_what_a_table_of_its_species_alone_would_give(groups, table, tmp_path, keys):
    alone = cleaned(tmp_path, table[table["species"] == CHOSEN.species])["/"]
    kind = KINDS[keys["kind"]]
    settings = kind.settings(**keys, species=[CHOSEN.species])
    assert kind.units(settings, groups["/"]) == kind.units(settings, alone) == [CHOSEN]
    found, expected = (kind.prepare(settings, each, CHOSEN) for each in (groups["/"], alone))
    if keys["kind"] == "regression":
        # These only number the rows, counting from the first survey of the whole study.
        found, expected = (
            data.drop_vars("plot").assign_attrs(tables="") for data in (found, expected)
        )
    if keys["kind"] == "growth":
        # Other species' rows can give the rain before a plot's first survey, which is not fitted.
        begun = found["value"].notnull().cumsum("time") > 0
        found, expected = (x.assign(design=x["design"].where(begun)) for x in (found, expected))
    assert dataset_hash(found) == dataset_hash(expected)


def test_both_forms_give_the_same_backtests_and_coverage(tmp_path, monkeypatch):
    small = simulated(12)
    whole = cleaned(tmp_path, small)
    monkeypatch.setattr(totals, "MAX_GRID_CELLS", 100)
    sparse = cleaned(tmp_path, small)
    assert is_sparse(sparse["/"])
    assert not is_sparse(whole["/"])
    kind = KINDS["growth"]
    settings = kind.settings(kind="growth")

    def backtests(groups):
        found, _ = cases(kind, settings, groups["/"], CHOSEN, Backtest(origins=2), "last")
        return [dataset_hash(part) for case in found for part in case]

    assert len(backtests(whole)) == 4
    assert backtests(sparse) == backtests(whole)
    value = whole["/"]["value"]
    for tally, other in zip(tallies(sparse["/"]), ("plot", "species"), strict=True):
        assert np.array_equal(tally.recorded, value.notnull().sum(other))
        assert np.array_equal(tally.present, (value > 0).sum(other))

    part = {"plot": [25, 27, 7, 3], "species": [2, 3, 7]}
    assert np.array_equal(*(recorded_series(g["/"].isel(part))[0] for g in (sparse, whole)))
    for species in (1, np.array([0, 2, 2, 0])):
        found, expected = (
            series_values(g["/"].isel(part), "value", species, np.arange(4))
            for g in (sparse, whole)
        )
        assert np.array_equal(found, expected, equal_nan=True)


def test_a_sound_table_gets_no_warning_and_an_empty_species_is_named(groups, table, folder):
    assert "warning" not in groups["cleaning_notes"]["level"]
    rows = table.to_csv(index=False) + "lost,1,1990,NA,1,\n"
    warnings = folder.clean(rows, columns=SECTION["columns"], absent="missing").warnings
    assert "There is no value at all for lost." in warnings


def test_too_many_series_are_refused(folder, monkeypatch):
    for module in (totals, limits):
        monkeypatch.setattr(module, "MAX_GRID_CELLS", 700)
    message = folder.error(simulated(12).to_csv(index=False))
    assert "36 series of a species in a plot x 21 steps is past the limit" in message
