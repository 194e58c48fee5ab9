"""These invented tables were once fitted as exact counts, and gave wrong trends."""

from pathlib import Path

import numpy as np
import pytest
from support.studies import GROWTH, fitted, model

from recensus.config.surveys import Surveys
from recensus.ingest.clean import clean
from recensus.models.base import Unit
from recensus.reporting import measures

COLUMNS = {"species": "species", "plot": "plot", "year": "year", "value": "count"}


def cleaned(case, **keys):
    return clean(Path(__file__).parent / "cases", Surveys(file=f"{case}.csv", **keys))["/"]


def test_a_declared_cap_and_typed_bounds_are_the_same_surveys():
    typed = cleaned("capped-text", columns=COLUMNS)
    assert typed["at_least"].sum() == 154
    assert typed.identical(cleaned("capped-counts", columns=COLUMNS, cap=40))


@pytest.mark.slow
def test_capped_counts_show_their_fall_of_a_tenth_a_year():
    surveys = cleaned("capped-text", columns=COLUMNS)
    data = GROWTH.prepare(model(time_effect=True), surveys, Unit("Balanus secundus", ""))
    means = np.exp(np.concatenate(fitted(data)["states"]["state"].values)).mean(axis=1)
    slopes = np.polyfit(np.arange(10), np.log(means).T, 1)[0]
    lower, upper = np.quantile(slopes, [0.025, 0.975])
    assert lower < np.log(0.9) < upper < np.log(0.95)  # Taken as exact, they fell by 5%.


def test_zeros_and_ones_are_fitted_as_shares_of_plots():
    keys = {"layout": "times_in_columns", "columns": {"species": "SciName", "plot": "Plot"}}
    surveys = cleaned("presence-fitted-as-counts", **keys, plot_attributes=["FireSeverity"])
    assert GROWTH.prepare(model(), surveys, Unit("Poa inventa", "")).attrs["family"] == "binomial"
    assert measures.occupied_by(surveys, "Poa") == "the share of plots occupied by Poa"


def test_plots_whose_plants_died_stay_in_the_mean():
    keys = {"layout": "individuals", "columns": {"plot": "plot", "time": "year"}}
    surveys = cleaned("extinct-plots-become-missing", **keys, alive={"status": ["alive"]})
    assert surveys["value"].values[0].mean(axis=0)[[0, -1]].tolist() == [10, 2.625]
