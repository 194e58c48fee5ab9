import numpy as np
import pytest
from numpy.testing import assert_allclose
from pydantic import ValidationError
from support.messages import codes, refused
from support.studies import GROWTH, HOST, model, prepared, simulate, surveys_of

from recensus.errors import UserError
from recensus.models.base import NoInformation


@pytest.fixture
def table():
    return simulate(1, plots=4, times=6, missing=0).query("species == 'host'").copy()


@pytest.mark.parametrize(
    ("change", "reason"),
    [
        (lambda t: t.assign(count=0), "all_zero"),
        (lambda t: t.assign(count=t["plot"]), "constant_plots"),
        (lambda t: t[t["year"] == 2001], "surveyed_once"),
        (lambda t: t.assign(count=5 * (t["year"] == 2001)), "found_once"),
    ],
)
def test_uninformative_species_are_skipped_with_a_reason(table, change, reason):
    with pytest.raises(NoInformation, match=reason):
        prepared(change(table))


def test_default_family_follows_the_data(table):
    assert prepared(table).attrs["family"] == "negative_binomial"
    assert prepared(table.assign(count=table["count"] + 0.5)).attrs["family"] == "lognormal"


def test_zeros_on_a_log_scale_need_a_declared_rule(table):
    table.loc[8, "count"] = 0
    with refused(r"zeros \(plot 2 in 2002\).*count family"):
        prepared(table, family="lognormal")
    assert np.isnan(prepared(table, family="lognormal", zeros="missing")["value"][1, 2])
    replaced = prepared(table, family="lognormal", zeros="0.5")
    assert replaced["value"][1, 2] == 0.5
    assert replaced.attrs["notes"][0] == {"code": "zeros_replaced", "count": 1, "value": 0.5}
    assert codes(prepared(table, family="normal").attrs["warnings"])[0] == "normal_zeros"


def test_values_a_family_cannot_take_are_named(table):
    with refused("more hits than points"):
        prepared(table, family="binomial", trials=3)
    with pytest.raises(UserError, match="number of points"):
        prepared(table.drop(columns="effort"), family="binomial")
    table.loc[0, "count"] = 2.5
    with refused(r"fractions \(plot 1 in 2000\)"):
        GROWTH.prepare(model(family="poisson"), surveys_of(table, measure="biomass"), HOST)


def test_a_plot_enters_the_model_at_its_first_survey(table):
    data = prepared(table.drop([0, 1, 10, 11]))
    assert data["active"].values[0].tolist() == [False, False, True, True, True, True]
    assert data["active"].values[1].all()
    assert data["fitted"].values[1].tolist() == [True, True, True, False, False, False]


def test_a_specific_prior_overrides_the_general_one(table):
    priors = {"growth": "normal(0, 5)", "growth[treatment[Burnt]]": "normal(1, 0.1)"}
    data = prepared(table, growth="~ treatment", priors=priors)
    assert data.attrs["priors"]["growth[Intercept]"] == "normal(0, 5)"
    assert data.attrs["priors"]["growth[treatment[Burnt]]"] == "normal(1, 0.1)"
    assert_allclose(data["design_centre"], 0)
    with pytest.raises(UserError, match=r"Did you mean 'growth\[treatment\[Burnt\]\]'"):
        prepared(table, growth="~ treatment", priors={"growth[treatment]": "normal(0, 1)"})
    with refused("excludes the first surveys"):
        prepared(table, priors={"initial": "uniform(0, 2)"})


@pytest.mark.parametrize(
    ("priors", "message"),
    [
        ({"sigma_process": "normal(0, 1)"}, "cannot be negative"),
        ({"sigma_proces": "half_normal(1)"}, "Did you mean 'sigma_process'"),
        ({"b": "normal(0, 1)"}, "density: gompertz"),
        ({"growth": "normal(0, -1)"}, "above zero"),
        ({"growth": "normal(0"}, "in quotes"),
        ({"growth": "dnorm(0, 1)"}, "no prior 'dnorm'"),
    ],
)
def test_priors_that_make_no_sense_are_refused(priors, message):
    with pytest.raises(ValidationError, match=message):
        model(priors=priors)
