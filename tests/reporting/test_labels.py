"""Code names in words."""

import pytest

from recensus.reporting import labels


@pytest.mark.parametrize(
    ("name", "said"),
    [
        ("sigma_process", "Process error (SD)"),
        ("sigma_observation[Aa bb]", "Observation error (SD): Aa bb"),
        ("sigma_block", "Growth by block (SD)"),
        ("sigma_initial_block", "Starting level by block (SD)"),
        ("sigma_block_time", "Growth by block and time (SD)"),
        ("sigma_s_winter_rain", "Curvature in winter rain (SD)"),
        ("growth[treatment[Burnt]]", "Growth: Burnt against the reference"),
        ("growth[treatment[Cut: 1, late]:rain]", "Growth: Cut: 1, late \u00d7 rain"),
        ("growth[s(rain)[2]]", "Growth: rain, curve 2"),
        ("growth[change(use)[Logged]]", "Growth: change in use to Logged"),
        ("initial[Intercept]", "Starting level: intercept"),
        ("initial", "Starting level"),
        ("observation[C(observer)[2]]", "Recording: observer 2 against the reference"),
        ("process_effect[lag(rain, 2), Aa bb]", "Growth of Aa bb: rain 2 steps earlier"),
        ("interaction[lynx -> hare]", "Effect of lynx on hare"),
        ("interaction[hare -> hare]", "Effect of hare on itself"),
        ("correlation_process[A ~ B]", "Correlation of process errors: A and B"),
        ("b[North]", "Density dependence (b): North"),
        ("turning_point[x]", "Turning point: x"),
    ],
)
def test_parameters(name, said):
    assert labels.parameter(name) == said


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("abundance('Aa bb', 'Aa cc', 'Dd (e), f')", "abundance of Aa bb + A. cc + Dd (e), f"),
        ("log(lag(`winter_rain`, 1))", "log winter rain 1 step earlier"),
        ("log(rain + 1)", "log (rain + 1)"),
        ("I(rain ** 2)", "rain squared"),
        ("I(rain ** 2.5)", "rain ** 2.5"),
        ("I(log(a) / log(b))", "log(a) / log(b)"),
    ],
)
def test_variables(text, said):
    assert labels.variable(text) == said


def test_a_level_is_compared_with_a_reference_only_if_there_is_one():
    arm = "growth[treatment[Burnt]]"
    assert labels.parameters([arm])[arm] == "Growth: Burnt"
    assert labels.parameters([arm, "growth[Intercept]"])[arm].endswith("against the reference")


def test_different_parameters_never_share_a_label():
    names = ["growth[a_b]", "growth[`a b`]", "b"]
    assert list(labels.parameters(names).values()) == [*names[:2], "Density dependence (b)"]


def test_models_mixtures_and_scenarios():
    assert labels.model_phrase("kangaroo_rats") == "kangaroo rats model"
    assert labels.model_phrase("stacked") == "stacked model"
    assert labels.model_phrase("equal_weights", mixture=True) == "equal mixture of the models"
    assert [labels.scenario(x) for x in ("default", "dry_years")] == ["No scenario", "Dry years"]
    assert labels.capital("pH of soil") == "pH of soil"
