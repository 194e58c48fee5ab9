"""What a growth model's keys make of untidy designs, before any sampling. Data are simulated."""

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_array_equal
from pydantic import ValidationError
from support import blocks
from support.messages import codes, refused
from support.studies import GROWTH, HOST, made_up_fit, model, prepared, simulate, surveys_of

from recensus.config.evaluation import Forecast
from recensus.errors import UserError
from recensus.models.base import Unit
from recensus.store import netcdf


@pytest.fixture
def table():
    return simulate(1, plots=6, times=6, missing=0).query("species == 'host'").copy()


def emptied(table, rows):
    return table.assign(count=table["count"].mask(rows, 0))


def test_empty_plots_are_dropped_and_named_unless_they_are_kept(table):
    table = emptied(table, table["plot"] == 3)
    dropped, kept = prepared(table), prepared(table, empty_plots="keep")
    assert dropped["plot_label"].values.tolist() == list("12456")
    assert dropped.attrs["notes"][0] == {"code": "empty_plots", "plots": ["plot 3"]}
    assert (kept.sizes["plot"], kept.attrs["notes"]) == (6, [])


def test_the_zeros_of_a_dropped_plot_do_not_stop_a_lognormal_fit(table):
    table = emptied(table, table["plot"] == 3)
    assert prepared(table, family="lognormal").attrs["empty_plots"] == ["3"]
    with refused("cannot take zeros"):
        prepared(table, family="lognormal", empty_plots="keep")


@pytest.mark.parametrize("lost", ["Burnt", "Control"])
def test_an_arm_lost_with_its_empty_plots_gives_a_warning_and_no_contrast(table, lost):
    keys = {"growth": "~ treatment", "reference": {"treatment": "Control"}}
    keys["priors"] = {"growth[treatment[Burnt]]": "normal(0, 1)"}
    data = prepared(emptied(table, table["treatment"] == lost), **keys)
    assert data.attrs["warnings"][0]["code"] == "terms_left_out"
    assert data.attrs["warnings"][0]["terms"][0].startswith("treatment")
    assert data["term"].values.tolist() == ["Intercept"]
    assert data["quantity"].values.tolist() == ["growth"]
    assert lost not in data["group"].values


def test_empty_plots_do_not_excuse_a_formula_that_suits_no_plots(table):
    with refused("nothing to compare"):
        prepared(emptied(table.assign(treatment="Burnt"), table["plot"] == 3), growth="~ treatment")


def pooled(table):
    settings, surveys = model(growth="~ treatment * site", sites="pooled"), surveys_of(table)
    return {x: GROWTH.prepare(settings, surveys, x) for x in GROWTH.units(settings, surveys)}


@pytest.fixture
def two_sites():
    return simulate(1, plots=8, times=6, missing=0).assign(
        site=lambda t: np.where(t["plot"] > 4, "South", "North"), plot=lambda t: (t["plot"] - 1) % 4
    )


def test_pooled_sites_make_one_fit_whose_plots_stay_apart(two_sites):
    units = pooled(two_sites)
    assert list(units) == [HOST, Unit("parasite", "")]
    assert len(set(units[HOST]["plot_label"].values)) == 8
    assert "treatment[Burnt]:site[South]" in units[HOST]["term"].values
    assert "interaction" in units[HOST]["quantity"].values


def test_a_species_recorded_at_one_of_the_pooled_sites_is_fitted_there(two_sites):
    absent = (two_sites["species"] == "host") & (two_sites["site"] == "South")
    data = pooled(two_sites.assign(count=two_sites["count"].mask(absent)))[HOST]
    assert data["term"].values.tolist() == ["Intercept", "treatment[Burnt]"]
    assert data.attrs["warnings"][0]["code"] == "terms_left_out"
    assert data.attrs["warnings"][0]["terms"][0].startswith("site")


def test_first_abundances_are_pooled_by_what_is_constant_unless_they_have_a_prior():
    data = blocks.prepared("poisson", **blocks.EVERY_TERM)
    assert data.attrs["other_formulas"]["initial"] == "~ treatment + (1 | block)"
    assert_array_equal(data["initial_design"], np.c_[np.ones(5), blocks.BURNT[:, 0]])
    own = blocks.prepared("poisson", **blocks.EVERY_TERM, priors={"initial": "gamma(2, 1)"})
    assert not [name for name in own.attrs["priors"] if "initial" in name and name != "initial"]


def test_one_plot_has_nothing_to_pool_or_share_and_says_so(table):
    keys = {"initial": "~ 1", "priors": {"initial[Intercept]": "normal(3, 1)"}}
    data = prepared(table.query("plot == 1"), **keys, time_effect=True, survey_effect=True)
    assert {*data.attrs["priors"]} == {
        "growth[Intercept]", "sigma_process", "sigma_observation", "initial",
    }  # fmt: skip
    assert data.attrs["other_formulas"] == {}
    assert codes(data.attrs["notes"]) == ["one_plot_survey_effect", "one_plot_initial"]


def test_a_missed_survey_has_the_survey_effect_of_its_time():
    data = blocks.prepared("poisson", survey_effect=True)
    assert_array_equal(data["survey_code"], blocks.TIME)


def test_each_sd_that_takes_a_prior_gets_it():
    keys = blocks.EVERY_TERM | {"observation": "~ s(rain) + (1 | team) + (1 | block)"}
    names = [x for x in blocks.prepared("lognormal", **keys).attrs["priors"] if "sigma" in x]
    assert {"sigma_observation_s_rain", "sigma_observation_block", "sigma_team"} < set(names)
    data = blocks.prepared("lognormal", **keys, priors=dict.fromkeys(names, "exponential(7)"))
    assert {data.attrs["priors"][name] for name in names} == {"exponential(7)"}


def test_a_prior_on_a_curve_of_a_spline_is_sent_to_its_sd():
    whole = blocks.prepared("poisson", growth="~ s(rain)", priors={"growth": "normal(0, 3)"})
    priors = {name: x for name, x in whole.attrs["priors"].items() if name.startswith("growth")}
    assert priors == dict.fromkeys(["growth[Intercept]", "growth[s(rain)[linear]]"], "normal(0, 3)")
    with pytest.raises(UserError, match="Set the prior on sigma_s_rain instead"):
        blocks.prepared(
            "poisson", growth="~ s(rain)", priors={"growth[s(rain)[1]]": "normal(0, 1)"}
        )


@pytest.mark.parametrize("last", [2005, 2003])
def test_the_prior_on_a_step_allows_a_loss_of_nine_tenths_whether_or_not_it_ends(table, last):
    logged = 1 * (table["year"].between(2002, last) & (table["plot"] > 3))
    surveys = surveys_of(table.assign(logged=logged), covariates=["logged"])
    priors = GROWTH.prepare(model(growth="~ change(logged)"), surveys, HOST).attrs["priors"]
    assert 0.1 < blocks.scipy_prior(priors["growth[change(logged)]"]).cdf(np.log(0.1)) < 0.2


def prior_on(name):
    return {"priors": {name: "half_normal(1)"}}


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        (prior_on("sigma_survey"), "set `survey_effect: true`"),
        (prior_on("clump") | {"family": "poisson"}, "set `family: delta_gamma`"),
        (prior_on("observation"), "needs an `observation` formula"),
        (prior_on("initial") | {"initial": "~ treatment"}, "cannot also be pooled"),
        (prior_on("sigma_blok") | {"growth": "~ (1 | block)"}, "Did you mean 'sigma_block'"),
        (prior_on("sigma_observation_block") | {"growth": "~ (1 | block)"}, "no parameter"),
        (prior_on("sigma_observation_team") | {"observation": "~ (1 | team)"}, "no parameter"),
        (prior_on("sigma_initial_block_time") | {"growth": "~ (1 | block:time)"}, "no parameter"),
        ({"observation": "~ (1 | time)"}, "survey_effect: true"),
        ({"initial": "~ (rain | block)"}, "only 1 may stand before"),
    ],
)
def test_keys_that_would_do_nothing_are_refused(keys, message):
    with pytest.raises(ValidationError, match=message):
        model(**keys)


@pytest.mark.parametrize(
    "keys",
    [
        {"growth": "~ 0"},
        {"observation": "~ (1 | team)"},
        {"observation": "~ s(rain)", "initial": "~ 0 + treatment + s(rain) + (1 | block:time)"},
    ],
)
def test_each_formula_may_be_empty_or_hold_groups_and_splines(keys, tmp_path):
    settings, surveys = model(**keys), blocks.surveys(blocks.table("poisson"))
    data = GROWTH.prepare(settings, surveys, HOST)
    fit, rng = made_up_fit(data), np.random.default_rng(0)
    root = xr.Dataset(attrs={"status": "ok", "reasons": [], "settings": {}})
    netcdf.write(tmp_path / "fit.nc", "fit", fit | {"/": root}, {})
    fit = netcdf.read(tmp_path / "fit.nc")
    checks = GROWTH.predictive_checks(fit, rng)
    assert set(checks.log_priors) == set(data.attrs["priors"])
    for values in (checks.prior_values, checks.posterior_values):
        assert (np.isfinite(values) == blocks.SEEN).all()
    future = GROWTH.prepare_forecast(settings, surveys, HOST, Forecast(horizon=2))
    assert np.isfinite(GROWTH.forecast(fit, future, rng)["value"]).all()
