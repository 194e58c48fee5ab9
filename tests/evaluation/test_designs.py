"""The studies that a power analysis simulates, without sampling any. All data are simulated."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from support import blocks
from support.studies import GROWTH, HOST, made_up_fit, model, simulate, surveys_of

from recensus.config.evaluation import Monitoring
from recensus.evaluation import power
from recensus.evaluation.designs import SurveyDesign, resized, source_plots, target_effect


def test_a_resized_study_keeps_its_arms_in_proportion_and_misses_no_survey():
    table = simulate(1, plots=6, times=6)
    surveys = surveys_of(table.assign(treatment=np.where(table["plot"] > 4, "Burnt", "Control")))
    data = GROWTH.prepare(model(growth="~ treatment"), surveys, HOST)
    for plots in (3, 9):
        layout = resized(surveys, HOST, data, SurveyDesign(plots, 14, 1))
        assert layout["effort"].sel(species="host").notnull().sum() == plots * 14
        assert np.mean(layout["plot_attribute"].values == "Burnt") == 1 / 3


def impact(start):
    """Plots 5 to 8 are logged from this year on. Each arm has two plots at each site."""
    table = simulate(1, plots=8, times=6, missing=0).query("species == 'host'")
    logged = (table["plot"] > 4) & (table["year"] >= start)
    table = table.assign(
        treatment=np.where(table["plot"] > 4, "Impact", "Control"),
        state=np.where(logged, "logged", "intact"),
        logged=1 * logged,
        after=1 * (table["year"] >= start),
        site=np.where((table["plot"] - 1) % 4 < 2, "North", "South"),
    )
    return surveys_of(table, plot_attributes=["treatment", "state"], covariates=["logged", "after"])


@pytest.mark.parametrize("start", [2003, 2005])
@pytest.mark.parametrize(
    "growth", ["~ change(state)", "~ change(logged)", "~ treatment * change(after)", "~ treatment"]
)
def test_half_the_plots_keep_both_arms_at_both_sites(growth, start):
    surveys = impact(start)
    data = GROWTH.prepare(model(growth=growth, sites="pooled"), surveys, HOST)
    chosen = surveys.sel(plot=data["plot"].values[source_plots(surveys, data, 4)])
    arms = chosen["plot_attribute"].sel(plot_attribute_name="treatment").values[:, 0]
    assert len(set(zip(arms, chosen["site"].values, strict=True))) == 4


def test_the_present_design_has_the_real_conditions_at_every_survey():
    surveys = blocks.surveys(blocks.table("poisson"))
    data = GROWTH.prepare(model(observation="~ observer + rain"), surveys, HOST)
    layout = resized(surveys, HOST, data, SurveyDesign(5, 7, 1))
    assert_array_equal(layout["plot_attribute"], surveys["plot_attribute"])
    assert_array_equal(layout["covariate"].sel(covariate_name="rain"), blocks.RAIN)


def simulated_studies(settings, surveys, monkeypatch, size=0.01):
    """Return the table of power, and the prepared data of each study that it would have fitted."""
    studies = []

    def record(kind, settings, study, unit, *_):
        studies.append(kind.prepare(settings, study, unit))
        return []

    monkeypatch.setattr(power, "_outcomes", record)
    fit = made_up_fit(GROWTH.prepare(settings, surveys, HOST), size)
    wanted = Monitoring(model="m", effect=-30).model_copy(update={"simulations": 1})
    table = power.power(GROWTH, settings, surveys, HOST, fit, wanted, np.random.default_rng(0))
    return table, studies


def test_a_step_is_simulated_once_at_its_real_time_and_size(monkeypatch):
    settings = model(
        growth="~ site + treatment * change(after)", sites="pooled", family="lognormal"
    )
    table, studies = simulated_studies(settings, impact(2003), monkeypatch, size=1e-4)
    assert table.attrs["sought"]["variable"] == "treatment:change(after)"
    assert [x["value"].shape for x in studies] == [(8, 6), (16, 6), (8, 12), (8, 6)]
    for study in studies:
        steps = np.diff(np.log(study["value"] / study["effort"]))
        hit = study["design"].sel(term="treatment[Impact]").values[:, 0] == 1
        gap = steps[hit].mean(axis=0) - steps[~hit].mean(axis=0)
        assert_allclose(gap, np.log(0.7) * (np.arange(len(gap)) == 2), atol=0.002)


@pytest.mark.parametrize("family", ["cover", "delta_gamma"])
def test_every_design_has_the_terms_and_family_of_the_real_study(family, monkeypatch):
    keys = blocks.EVERY_TERM | {"growth": blocks.EVERY_TERM["growth"] + " + season(1)"}
    settings = model(**keys, process_error="student_t", empty_plots="keep")
    surveys = blocks.surveys(blocks.table(family), family)
    real = GROWTH.prepare(settings, surveys, HOST)
    table, studies = simulated_studies(settings, surveys, monkeypatch)
    assert table.sizes["design"] == len(studies) == 4
    for study in studies:
        assert study.attrs["family"] == family
        assert study.attrs.get("family_options") == real.attrs.get("family_options")
        assert list(study.attrs["priors"]) == list(real.attrs["priors"])
        season = study["design"].sel(term="season(1)[cos1]").values[0, :-1]
        assert_allclose(season, np.resize([1, 0, -1, 0], len(season)), atol=1e-12)


def test_a_design_that_needs_other_terms_is_left_out(monkeypatch):
    settings = model(growth="~ treatment + C(time)", sites="pooled")
    table, _ = simulated_studies(settings, impact(2003), monkeypatch)
    assert table["surveys"].values.tolist() == [6, 6, 6]


def test_a_group_whose_name_starts_with_initial_keeps_its_sd():
    rows = blocks.table("poisson").assign(initial_use=lambda t: t["block"])
    surveys = surveys_of(rows, plot_attributes=["initial_use"], step="3 months")
    fit = made_up_fit(GROWTH.prepare(model(growth="~ (1 | initial_use)"), surveys, HOST))
    truth = GROWTH.truth(fit, 0, 0.1, np.random.default_rng(0))
    assert [name for name in truth if "initial" in name] == ["sigma_initial_use", "initial"]


def test_a_study_that_loses_an_arm_detects_nothing():
    settings, surveys = model(growth="~ treatment"), surveys_of(simulate(1, plots=6, missing=0))
    data = GROWTH.prepare(settings, surveys, HOST)
    sought = power.Sought(power._labels(data, target_effect(data)), -0.1)
    surveys["value"].values[:, 1::2] = 0
    assert power._outcomes(GROWTH, settings, surveys, HOST, sought, "auto", None) == ["unfitted"]
