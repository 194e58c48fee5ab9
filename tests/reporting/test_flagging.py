"""The tables that only other kinds than growth fill flag a fit that did not converge."""

import shutil

import pytest
from support.stored import stored_study
from support.studies import ROOT

from recensus.evaluation.information import by_likelihood
from recensus.reporting.sections import CSV_TABLES
from recensus.store import netcdf

STORED = ROOT / "tests/store/format-1"


@pytest.mark.parametrize(
    ("study", "table"),
    [("sampled", "derived"), ("sampled", "states"), ("spatial", "derived"), ("spatial", "cells")],
)
def test_a_chain_that_was_too_short_is_flagged(study, table):
    assert set(CSV_TABLES[table](stored_study(STORED / study))["status"]) == {"unreliable"}


def test_a_likelihood_that_has_no_maximum_is_flagged(tmp_path):
    study = shutil.copytree(STORED / "joint", tmp_path / "joint")
    assert set(CSV_TABLES["likelihood"](stored_study(study))["status"]) == {"ok"}
    check = netcdf.read(study / "checks/m/simulated-species.nc")
    check["/"].attrs["status"] = "unreliable"
    comparison = netcdf.read(path := study / "comparisons/simulated-species.nc")
    comparison["likelihood"] = by_likelihood({"m": check}).rename(model="estimated")
    netcdf.write(path, "comparison", comparison, {})
    assert set(CSV_TABLES["likelihood"](stored_study(study))["status"]) == {"unreliable"}
