"""What a growth model is when the study file says nothing."""

import numpy as np
import pandas as pd
import pytest
from support.studies import GROWTH, HOST, model, simulate, surveys_of

from recensus.config.evaluation import Forecast
from recensus.errors import UserError


def cover(greatest):
    table = pd.DataFrame({"year": [2001, 2002, 2003] * 2, "count": [20, 45, greatest, 10, 30, 25]})
    table = table.assign(species="host", plot=[1, 1, 1, 2, 2, 2], treatment="Control")
    return surveys_of(table, measure="percent_cover")


def test_plots_share_their_years():
    data = GROWTH.prepare(GROWTH.settings(kind="growth"), surveys_of(simulate(1)), HOST)
    assert "sigma_time" in data.attrs["priors"]


@pytest.mark.parametrize(
    ("greatest", "keys", "family"),
    [
        (90, {}, "cover"),
        (130, {}, "lognormal"),
        (90, {"priors": {"initial": "uniform(0, 100)"}}, "cover"),
        (90, {"density": "ricker", "priors": {"crowding": "half_normal(1)"}}, "cover"),
        (90, {"zeros": "missing", "family": "lognormal"}, "lognormal"),
    ],
)
def test_no_other_key_changes_the_family_of_cover(greatest, keys, family):
    assert GROWTH.prepare(model(**keys), cover(greatest), HOST).attrs["family"] == family


def test_a_rule_for_zeros_of_cover_must_name_its_family():
    with pytest.raises(UserError, match="family: lognormal"):
        GROWTH.prepare(model(zeros="missing"), cover(90), HOST)


@pytest.mark.parametrize(
    ("keys", "levels"),
    [({}, 2 * 11), ({"arm_time_effect": False}, 0), ({"time_effect": False}, 0), ({"arms": []}, 0)],
)
def test_each_arm_has_its_own_intervals(keys, levels):
    settings = GROWTH.settings(kind="growth", growth="~ treatment", **keys)
    data = GROWTH.prepare(settings, surveys_of(simulate(1, missing=0)), HOST)
    assert data.sizes.get("arm_time_level", 0) == levels
    assert ("sigma_arm_time" in data.attrs["priors"]) == bool(levels)


@pytest.mark.parametrize(("kept", "family"), [(0.0, "negative_binomial"), (0.8, "underdispersed")])
def test_counts_may_vary_less_than_poisson_counts(kept, family):
    """Each count is the plants that were seen last time and lived, and new ones."""
    rng = np.random.default_rng(0)
    counts = [rng.poisson(20, 10)]
    for _ in range(5):
        counts.append(rng.binomial(counts[-1], kept) + rng.poisson(20 * (1 - kept), 10))
    year, plot = np.indices((6, 10)).reshape(2, -1)
    table = pd.DataFrame({"year": 2000 + year, "plot": plot, "count": np.ravel(counts)})
    surveys = surveys_of(table.assign(species="host", treatment="Control"))
    assert GROWTH.prepare(model(), surveys, HOST).attrs["family"] == family


@pytest.mark.parametrize("species", ["host", "other"])
def test_one_trace_does_not_set_the_least_cover(species):
    year, plot = np.indices((5, 6)).reshape(2, -1)
    table = pd.DataFrame({"year": 2000 + year, "plot": plot, "count": (year * plot) % 7 / 2})
    trace = pd.DataFrame({"year": [2000], "plot": 9, "count": 0.001, "species": species})
    table = pd.concat([table.assign(species="host"), trace]).assign(treatment="Control")
    surveys = surveys_of(table, measure="percent_cover", absent="missing")
    assert GROWTH.prepare(model(), surveys, HOST).attrs["family_options"]["least"] == 0.5


@pytest.mark.parametrize(("blank", "times"), [(2, 12), (3, 9), (8, 4)])
def test_a_fit_ends_once_the_species_is_gone(blank, times):
    table = simulate(1, missing=0)
    table.loc[(table["year"] >= 2012 - blank) & (table["species"] == "host"), "count"] = 0
    surveys = surveys_of(table)
    assert GROWTH.prepare(model(), surveys, HOST).sizes["time"] == times
    assert GROWTH.prepare(model(empty_plots="keep"), surveys, HOST).sizes["time"] == 12
    future = GROWTH.prepare_forecast(model(), surveys, HOST, Forecast())
    assert future["known"].values.any() == (times == 12)


@pytest.mark.parametrize(
    ("term", "fix"),
    [
        ("(1 | plot)", "plot_effect"),
        ("(1 | treatment/plot)", "plot_effect"),
        ("(1 | plot:time)", "process error"),
    ],
)
def test_a_group_effect_of_the_plots_themselves_is_refused(term, fix):
    with pytest.raises(UserError, match=fix):
        GROWTH.prepare(model(growth=f"~ {term}"), surveys_of(simulate(1)), HOST)
