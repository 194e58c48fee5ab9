"""The answers that head a report, and the model that they come from, for made-up estimates."""

from dataclasses import replace

import numpy as np
import pytest
import xarray as xr
from support.studies import ROOT

from recensus.evaluation.trends import trends
from recensus.models.base import Unit
from recensus.pipeline.requests import UnitFiles
from recensus.reporting.content import Finding, Gravity, Note, Place, Table
from recensus.reporting.results import Results
from recensus.reporting.sections import checks, effects
from recensus.reporting.sections import trends as section
from recensus.store import netcdf

STORED = ROOT / "tests/store/format-1"
MODELS = ("baseline", "treatment")
SPREAD = np.linspace(-2, 2, 201)


@pytest.fixture
def results():
    files = UnitFiles(
        **{step: {m: str(STORED / f"{step}-{m}.nc") for m in MODELS} for step in ("fit", "check")},
        **{name: str(STORED / f"{name}.nc") for name in ("comparison", "forecast")},
        backtest={},
        power={},
    )
    results = Results.read(STORED / "surveys.nc", {"unit": files}, {}, "")
    (unit,) = results.units
    for model in MODELS:
        fit, rng = netcdf.read(STORED / f"fit-{model}.nc"), np.random.default_rng(0)
        unit.trends[model] = trends(fit, results.surveys, unit.unit, ["treatment"], rng)
        unit.checks[model]["flagged"][:] = False
        set_trend(unit, model, 0.1)
    return results


def set_trend(unit, model, slope, sd=0.01):
    slopes = (slope + sd * SPREAD)[:, None].repeat(3, axis=1)
    unit.trends[model] = (
        unit.trends[model].drop_vars("slope").assign(slope=(("sample", "group"), slopes))
    )


def set_ratio(unit, model, ratio, sd=0.1):
    _, reference, group = unit.trends[model]["level"].values
    labels = {"variable": "treatment", "group": group, "reference": reference}
    unit.fits[model]["effects"] = xr.Dataset(
        {
            "value": (
                ("chain", "draw", "effect"),
                (np.log(ratio) + sd * SPREAD)[None, :, None].repeat(3, 2),
            )
        },
        {name: ("effect", [label] * 3) for name, label in labels.items()}
        | {"quantity": ("effect", ["contrast", "abundance_ratio", "ratio_change"])},
        {"density_dependent": True},
    )


def text(results, page="summary"):
    (unit, *_), sections = results.units, (section.SECTION, effects.SECTION)
    blocks = [
        x
        for s in sections
        for x in (s.page(results) if page == "summary" else s.unit_page(results, unit))
    ]
    sentences = [block.text for block in blocks if isinstance(block, Finding | Note)]
    cells = [
        cell for block in blocks if isinstance(block, Table) for row in block.rows for cell in row
    ]
    return " ".join(sentences + cells)


def test_the_primary_model_compares_the_arms_whatever_its_rank(results):
    (unit,) = results.units
    unit.comparison.attrs["order"] = list(MODELS)
    assert unit.order[0] == "treatment"
    assert replace(unit, named_primary="baseline").order[0] == "baseline"
    assert replace(unit, named_primary="not fitted to it").order[0] == "treatment"


@pytest.mark.parametrize("reason", [None, "beaten", "unconverged", "doubted"])
def test_the_first_model_is_passed_over_only_for_a_reason(results, reason):
    (unit,) = results.units
    unit.comparison.attrs["order"] = ["treatment", "baseline"]
    for model in MODELS:
        set_ratio(unit, model, 3)
    if reason == "beaten":
        unit.comparison.attrs["beaten_by"] = {"baseline": ["treatment"]}
    if reason == "unconverged":
        unit.outcome("baseline")["status"] = "unreliable"
    if reason == "doubted":
        unit.prepared("baseline")["doubts"] = {"treatment": "It was given to whole paddocks."}
    assert unit.order[0] == ("treatment" if reason else "baseline")


def test_a_named_model_that_did_not_converge_gives_no_finding(results):
    (unit,) = results.units
    unit.named_primary, unit.outcome("baseline")["status"] = "baseline", "unreliable"
    assert "rose" not in text(results) + text(results, "unit")
    assert "the baseline model did not converge" in text(results, "unit")
    (chart,) = section.SECTION.unit_figures(results, unit)
    assert "NOT CONVERGED" in chart.figure.grid.details.text


def test_the_ratio_answers_in_place_of_a_contrast_at_equal_abundance(results):
    set_ratio(results.units[0], "treatment", 3)
    assert "3 times (95% interval 2.5 to 3.6)" in text(results)
    assert "finds higher growth" not in text(results, "unit")


def test_disagreement_is_put_in_words_unless_the_other_model_predicts_worse(results):
    (unit,) = results.units
    set_trend(unit, "baseline", 0.0)
    assert "disagree" in text(results)
    assert "the baseline model gives +0.0% (-1.9% to +1.9%), which is not clear" in text(
        results, "unit"
    )
    unit.comparison.attrs["beaten_by"] = {"baseline": ["treatment"]}
    assert "disagree" not in text(results) + text(results, "unit")


def test_an_arm_that_died_out_gets_its_plots_and_no_ratio(results):
    (unit,) = results.units
    set_ratio(unit, "treatment", 4567)
    unit.trends["treatment"]["still_occupied"][1] = 0
    for page in ("summary", "unit"):
        assert "2 of 2 Burnt plots and 0 of 2 Control plots" in text(results, page)
        assert "4,567" not in text(results, page)


def test_one_blank_survey_does_not_hide_a_modest_ratio(results):
    (unit,) = results.units
    set_ratio(unit, "treatment", 3)
    unit.trends["treatment"]["still_occupied"][1] = 0
    assert "3 times" in text(results)


@pytest.mark.parametrize("count", [3, 30, 90])
def test_many_species_are_counted_and_drawn(results, count):
    (unit,) = results.units
    set_ratio(unit, "treatment", 3)
    results.units = [
        replace(unit, slug=f"s{k}", unit=Unit(f"Aa {k}", ""), trends=dict(unit.trends))
        for k in range(count)
    ]
    for k, each in enumerate(results.units):
        for model in MODELS:
            set_trend(each, model, (0.1, -0.1, 0.0)[k % 3])
    answer = next(x.text for x in section.SECTION.page(results) if x.place is Place.ANSWERS)
    for outcome in ("rose", "fell", "was stable" if count == 3 else "were stable"):
        assert f"{count // 3} {outcome}" in answer
    assert len(answer) < 300
    (chart,) = section.SECTION.figures(results)
    assert len(chart.figure.grid.panels) == (3 if count == 3 else 2)


@pytest.mark.parametrize(
    ("check", "detail", "is_open"),
    [
        ("synchrony", "high", True),
        ("variability", "low", False),
        ("prior_sensitivity", "sigma_plot, by the prior on sigma_plot", False),
        ("prior_sensitivity", "growth[Intercept], by the prior on growth[Intercept]", True),
    ],
)
def test_only_what_could_change_a_finding_is_warned_of_openly(results, check, detail, is_open):
    (unit,) = results.units
    for stored in unit.checks.values():
        stored["flagged"] = stored["check"] == check
        stored["detail"] = xr.where(stored["flagged"], detail, stored["detail"])
    assert not list(checks.warnings(unit, "baseline"))
    (warning,) = checks.warnings(unit, "treatment")
    assert (warning.gravity <= Gravity.MODEL) == is_open
    assert ("rite `" in warning.text) == is_open


@pytest.mark.parametrize(("ratio", "is_quoted"), [(3, True), (285, False)])
def test_an_extreme_ratio_is_not_quoted_where_half_the_plots_emptied(results, ratio, is_quoted):
    (unit,) = results.units
    set_ratio(unit, "treatment", ratio)
    unit.trends["treatment"]["still_occupied"][1] = 1
    assert (f"{ratio} times" in text(results)) == is_quoted


@pytest.mark.parametrize(
    ("levels", "words"),
    [([1, 9, 9, 10, 10, 11, 11, 12], "most of it came"), ([2, 9, 1, 8, 2, 9, 3, 9], "It swung")],
)
def test_a_change_that_is_far_from_steady_is_pointed_out(results, levels, words):
    (unit,) = results.units
    unit.trends["treatment"]["abundance"][:] = np.arange(10, 18)
    assert "steady" not in text(results)
    unit.trends["treatment"]["abundance"][:] = levels
    assert words in text(results, "unit")
    assert "far from steady" in text(results)
