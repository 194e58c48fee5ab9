"""The words for effects, from a stored study whose effects and checks are set by each test."""

import numpy as np
import pytest
import xarray as xr
from support.studies import ROOT

from recensus.pipeline.requests import UnitFiles
from recensus.reporting.content import Finding
from recensus.reporting.results import Results
from recensus.reporting.sections import effects, forecasts, outlook

STORED = ROOT / "tests/store/format-1"
TREND = ("growth", "", "", "")
CONTRAST = ("contrast", "treatment", "Burnt", "Control")


@pytest.fixture
def results():
    models = ("baseline", "treatment")
    files = UnitFiles(
        **{step: {m: str(STORED / f"{step}-{m}.nc") for m in models} for step in ("fit", "check")},
        **{name: str(STORED / f"{name}.nc") for name in ("comparison", "forecast")},
        backtest={},
        power={},
    )
    results = Results.read(STORED / "surveys.nc", {"unit": files}, {}, "")
    (unit,) = results.units
    for model in models:
        del unit.fits[model]["effects"]
        unit.checks[model]["flagged"][:] = False
    return results


def estimate(results, labels, mean=-0.5, sd=0.05, model="treatment", density_dependent=False):
    draws = mean + sd * np.linspace(-2, 2, 201).reshape(1, -1, 1)
    names = ("quantity", "variable", "group", "reference")
    results.units[0].fits[model]["effects"] = xr.Dataset(
        {"value": (("chain", "draw", "effect"), draws)},
        {name: ("effect", [label]) for name, label in zip(names, labels, strict=True)},
        {"density_dependent": density_dependent},
    )


def flag(results, check, detail="high"):
    checks = results.units[0].checks["treatment"]
    own = checks["check"] == check
    checks["flagged"] = checks["flagged"] | own
    checks["detail"] = xr.where(own, detail, checks["detail"])


def finding(results):
    (block,) = (b for b in effects.unit_page(results, results.units[0]) if isinstance(b, Finding))
    (headline,) = effects.page(results)
    assert ("no clear" in block.text) == headline.text.startswith("No clear")
    return block.text


@pytest.mark.parametrize(
    ("labels", "words"),
    [
        (
            ("step", "change(use)", "Logged", "Control"),
            "fall with use (Logged against Control): -60% (",
        ),
        (("observation", "observer", "B", "A"), "what a survey records, not the population"),
        (("interaction", "arm:period", "Impact:after", ""), "negative interaction in growth"),
    ],
)
def test_steps_interactions_and_observation_effects_have_their_own_words(results, labels, words):
    estimate(results, labels, np.log(0.4))
    assert words in finding(results)
    assert ("-60% per" in finding(results)) == (labels[0] == "interaction")
    assert effects.effects_table(results)["percent_median"].item() == pytest.approx(-60)
    (chart,) = effects.SECTION.figures(results)
    assert ("growth per" in chart.figure.grid.panels[0].x.label) == (labels[0] == "interaction")


def test_a_difference_between_steps_is_no_rate(results):
    estimate(results, ("interaction", "arm:change(after)", "Impact", "Control"), np.log(0.4))
    assert "-60% (95% interval" in finding(results)
    assert "single change in level" in finding(results)


def test_contrasts_within_levels_and_steps_of_one_arm_stay_in_the_table(results):
    rows = [
        CONTRAST,
        ("contrast", "treatment:C(time)", "Burnt (2001 to 2002)", "Control (2001 to 2002)"),
        ("step", "change(period)", "after (treatment Burnt)", "before (treatment Burnt)"),
        ("step", "treatment:change(period)", "Burnt", "Control"),
    ]
    fit, parts = results.units[0].fits["treatment"], []
    for labels in rows:
        estimate(results, labels)
        parts.append(fit["effects"])
    fit["effects"] = xr.concat(parts, "effect")
    assert [claim.text for claim in effects.page(results)] == [
        "A one-off fall in Burnt plots relative to Control plots at the change of period",
        "Lower growth in Burnt than in Control plots",
    ]
    assert len(effects.effects_table(results)) == len(rows)


def test_shared_years_cancel_between_arms_within_a_period(results):
    estimate(results, ("contrast", "treatment:period", "Burnt (after)", "Control (after)"))
    flag(results, "synchrony")
    assert "finds lower growth" in finding(results)


@pytest.mark.parametrize("time_effect", [False, True])
def test_shared_years_undermine_a_trend_without_a_time_effect(results, time_effect):
    estimate(results, TREND)
    assert "finds a decline" in finding(results)
    flag(results, "synchrony")
    if time_effect:
        results.units[0].prepared("treatment")["priors"]["sigma_time"] = "half_normal(1)"
    assert ("finds a decline" in finding(results)) == time_effect
    assert ("Write `time_effect: true`" in finding(results)) != time_effect


@pytest.mark.parametrize(
    ("quantity", "column", "clear"),
    [
        ("contrast", lambda plot, time: plot % 2, True),
        ("contrast", lambda plot, time: plot % 2 * (time > 3), False),
        ("slope", lambda plot, time: np.sin(time) + 0.01 * plot, False),
        ("slope", lambda plot, time: (plot - plot.mean()) * np.sin(time), True),
    ],
)
def test_shared_years_undermine_only_comparisons_of_times(results, quantity, column, clear):
    design = results.units[0].fits["treatment"]["constant_data"]["design"].values
    design[..., 1] = column(*np.indices(design.shape[:2]))
    estimate(results, (quantity, *CONTRAST[1:]))
    flag(results, "synchrony")
    assert ("no clear" not in finding(results)) == clear


@pytest.mark.parametrize("mean", [-0.5, 0.0])
def test_an_outlier_is_named_but_a_misshapen_error_is_none(results, mean):
    estimate(results, TREND, mean)
    flag(results, "process_residuals", "plot P3 in 2023")
    assert "P3" not in finding(results)
    results.units[0].checks["treatment"]["residual_process"][-1] = 5.0
    assert "no clear trend" in finding(results)
    assert "(plot P3 in 2023)" in finding(results)


def test_a_jump_undermines_a_trend(results):
    estimate(results, TREND)
    flag(results, "jumps")
    assert "finds a decline" in finding(results)
    results.units[0].checks["treatment"]["residual_process"][-1] = 3.0
    assert "no clear trend" in finding(results)
    assert "stands far out (plot " in finding(results)


def test_a_doubted_contrast_is_unclear_unless_another_model_supports_it(results):
    (unit,) = results.units
    first, second = unit.order
    estimate(results, CONTRAST, model=first)
    unit.prepared(first)["doubts"] = {"treatment": "It was given to whole paddocks."}
    assert "no clear difference" in finding(results)
    assert finding(results).endswith("cannot be trusted. It was given to whole paddocks.")
    estimate(results, CONTRAST, model=second)
    assert finding(results).startswith(f"The {second} model finds lower growth")
    assert "depends on the model" not in finding(results)


@pytest.mark.parametrize("keys", [{"sd": 0.0}, {"density_dependent": True}])
def test_a_trend_comes_from_the_model_that_estimates_one(results, keys):
    first, second = results.units[0].order
    estimate(results, TREND, 0.0, model=first, **keys)
    estimate(results, TREND, model=second)
    assert finding(results).startswith(f"The {second} model finds a decline")
    assert "depends on the model" not in finding(results)


def test_the_equal_mixture_comes_first_with_the_reason_to_prefer_it(results):
    (unit,) = results.units
    shares = dict.fromkeys(unit.fits, 0.5)
    unit.forecasts["equal_weights"] = unit.forecasts["stacked"].assign_attrs(weights=shares)
    first, *_, last = (block.text for block in outlook.unit_page(results, unit))
    assert first.startswith("In the equal_weights forecast")
    assert "from these models: baseline, treatment. Prefer it to the stacked" in last
    unit.fits["equal_weights"] = unit.fits["baseline"]
    assert not any("equal shares" in block.text for block in outlook.unit_page(results, unit))


def test_the_forecast_of_an_empty_plot_has_a_note(results):
    stored = results.units[0].forecasts["baseline"]
    stored.attrs["empty_plots"] = stored["plot"].values[-1:].tolist()
    noted = forecasts.forecast_table(results).query("note != ''")
    assert noted[["model", "plot"]].values.tolist() == [["baseline", "4"]] * 2


def test_a_slope_is_given_over_the_range_of_its_covariate(results):
    estimate(results, ("slope", "area", "", ""), np.log(2) / 3e9, 1e-11)
    results.units[0].prepared("treatment")["ranges"] = {"area": [1e9, 4e9]}
    expected = "+100% per survey across the recorded range, at 4,000,000,000 against 1,000,000,000"
    assert expected in finding(results)


@pytest.mark.parametrize(
    ("arms", "words"),
    [
        ([], "intervals that start with moy at 10"),
        (["moy"], "plots with moy 10 than in plots with"),
    ],
)
def test_months_are_not_plots(results, arms, words):
    estimate(results, ("contrast", "moy", "10", "1"))
    results.units[0].prepared("treatment")["arms"] = arms
    assert words in finding(results)


@pytest.mark.parametrize(("factor", "is_crossed"), [(0.5, False), (2, True)])
def test_no_risk_is_quoted_for_a_threshold_already_crossed(results, factor, is_crossed):
    (unit,) = results.units
    for stored in unit.forecasts.values():
        stored.attrs["threshold"] = factor * stored["mean_latest"].sel(statistic="median").item()
        stored["mean_probability_below"][:] = 0.9
    text = next(iter(outlook.unit_page(results, unit))).text
    assert ("already below" in text) == is_crossed
    assert ("risk" in text) != is_crossed
