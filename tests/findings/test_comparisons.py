"""Ratios of plots' means and their intervals, against t tests and regressions."""

import numpy as np
import pytest
import statsmodels.api as sm
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats
from support.plots import compared, known_plots, one

from recensus.findings.rows import simultaneous_band
from recensus.findings.timing import timing


def scatter(plots, times=4, seed=1):
    return 20 * np.random.default_rng(seed).gamma(8, 1 / 8, (plots, times))


def arms(plots, size=1):
    return np.where(np.arange(plots) // size % 2, "Burnt", "Control")


def relative(values):
    """The first-order error of a log mean is that of the values as shares of their mean."""
    return values / values.mean()


def corrected(values):
    """Plots in blocks get the jackknife's pseudo-values of the log mean, less a constant."""
    without = [np.log(np.delete(values, k, axis=0).mean(axis=0)) for k in range(len(values))]
    return (len(values) - 1) * (np.log(values.mean(axis=0)) - np.array(without))


def assert_interval(row, centre, test):
    reach = test.confidence_interval().high - np.mean(test.confidence_interval())
    assert row.median == pytest.approx(centre, abs=0.03 * reach)
    assert [row.lower, row.upper] == pytest.approx(
        [centre - reach, centre + reach], abs=0.06 * reach
    )


def test_unblocked_plots_get_welchs_interval():
    values, arm = scatter(11), arms(11)
    row = one(compared(known_plots(values, {"t": arm}, treatments="t")), "ratio")
    own, other = (values[arm == level].mean(axis=1) for level in ("Burnt", "Control"))
    test = stats.ttest_ind(relative(own), relative(other), equal_var=False)
    assert_interval(row, np.log(own.mean() / other.mean()), test)
    assert (row.group, row.reference, row.replicates, row.headline) == (
        "Burnt",
        "Control",
        11,
        True,
    )
    assert [row.recorded, row.other_recorded] == pytest.approx([own.mean(), other.mean()])


def test_pairs_get_the_paired_interval():
    block = np.arange(10) // 2
    values = scatter(10) * 2.0 ** block[:, None]
    plots = known_plots(values, {"t": arms(10), "b": block}, treatments="t", blocks="b")
    own, other = values[1::2, -1], values[::2, -1]
    row = one(compared(plots), "ratio", "2004")
    assert_interval(
        row, np.log(own.mean() / other.mean()), stats.ttest_rel(corrected(own), corrected(other))
    )
    assert row.replicates == 5


def test_cover_gets_the_jackknifes_interval_and_its_far_tail():
    values, arm = scatter(12) ** 2, arms(12)
    values[1::2] *= 30
    row = one(compared(known_plots(values, {"t": arm}, is_patchy=True, treatments="t")), "ratio")
    own, other = (values[arm == level].mean(axis=1) for level in ("Burnt", "Control"))
    centre = np.log(own.mean() / other.mean())
    first, second = (corrected(x) - corrected(x).mean() for x in (own, other))
    test = stats.ttest_ind(first + centre, second, equal_var=False)
    assert_interval(row, centre, test)
    assert test.pvalue < 1e-5
    assert 2 * (1 - row.probability_positive) == pytest.approx(test.pvalue, rel=1e-3)


def test_the_change_in_one_plots_cover_is_not_the_arms():
    values = 20 + scatter(12) / 100
    values[3::2] = 0
    values[1] = [1, 2, 3, 5]
    rows = compared(known_plots(values, {"t": arms(12)}, is_patchy=True, treatments="t"))
    row = one(rows, "ratio_change", "2004")
    # The ratio of two exponential records has the distribution F(2, 2).
    expected = np.log(5 * stats.f.ppf([0.025, 0.5, 0.975], 2, 2))
    assert [row.lower, row.median, row.upper] == pytest.approx(expected, abs=0.3)


def test_the_mean_ratio_passes_over_a_survey_with_no_record():
    values = scatter(12)
    values[:, 1] = 0
    row = one(compared(known_plots(values, {"t": arms(12)}, treatments="t")), "mean_ratio")
    own, other = (np.delete(values[k::2], 1, axis=1).mean(axis=0) for k in (1, 0))
    assert row.median == pytest.approx(np.log(own / other).mean(), abs=0.01)


def test_paddocks_are_the_replicates_of_what_they_were_given():
    values, paddock = scatter(18), np.arange(18) // 3
    plots = known_plots(values, {"t": arms(18, 3), "p": paddock}, treatments="t", blocks="p")
    means = values.reshape(6, -1).mean(axis=1)
    sides = (values.mean(axis=1)[paddock % 2 == k] for k in (1, 0))
    test = stats.ttest_ind(
        *(corrected(x).reshape(3, 3).mean(axis=1) for x in sides), equal_var=False
    )
    row = one(compared(plots), "ratio")
    assert_interval(row, np.log(means[1::2].mean() / means[::2].mean()), test)
    assert row.replicates == 6


def test_one_paddock_an_arm_has_no_interval():
    plots = known_plots(
        scatter(8), {"t": arms(8, 4), "p": np.arange(8) // 4}, treatments="t", blocks="p"
    )
    row = one(compared(plots), "ratio")
    assert np.isfinite(row.median)
    assert np.isnan([row.lower, row.upper, row.probability_positive]).all()
    assert row.doubts == "one_replicate"


def test_two_blocks_are_strata_if_their_plots_can_replicate():
    labels = {"t": arms(12), "b": np.arange(12) // 6}
    plots = known_plots(scatter(12), labels, treatments="t", blocks="b")
    assert one(compared(plots), "ratio").replicates == 12


def test_a_split_plots_interaction_is_replicated_by_its_whole_plots():
    values, split = scatter(16), np.arange(16) % 2
    labels = {"t": arms(16, 2), "s": split, "w": np.arange(16) // 2}
    rows = compared(known_plots(values, labels, treatments=["t", "s"], blocks="w"))
    means = values.mean(axis=1).reshape(4, 2, 2)  # (replicate, t, s)
    within = corrected(means) @ [-1, 1]
    logs = np.log(means.mean(axis=0))
    row = one(rows, "interaction", by="s")
    test = stats.ttest_ind(within[:, 1], within[:, 0], equal_var=False)
    assert_interval(row, logs[1, 1] - logs[1, 0] - logs[0, 1] + logs[0, 0], test)
    assert (row.replicates, row.headline, row.level, row.against) == (8, True, "1", "0")
    assert one(rows, "ratio", variable="t", by="s", level="1").median == pytest.approx(
        logs[1, 1] - logs[0, 1], abs=0.01
    )


def test_a_main_effect_weighs_the_other_factors_levels_equally():
    arm, habitat = np.array(list("aabbbbbbaaaaaabb")), np.repeat(["rich", "poor"], 8)
    values = np.where(habitat == "rich", 100.0, 10.0)[:, None] * np.ones(3)
    rows = compared(known_plots(values, {"t": arm, "h": habitat}, treatments="t", by="h"))
    assert one(rows, "ratio").median == pytest.approx(0, abs=1e-9)


def test_arms_that_share_no_level_of_another_factor_are_confounded():
    rows = compared(known_plots(scatter(8), {"t": arms(8), "h": arms(8)}, treatments="t", by="h"))
    assert [row.doubts for row in rows] == ["confounded"]


def test_the_headline_is_the_change_where_there_is_a_baseline():
    burnt = arms(12) == "Burnt"
    values = scatter(12, 1) * np.where(burnt[:, None], [2, 2, 0.5, 0.5, 2], 1) * [1, 3, 1, 2, 1]
    rows = compared(
        known_plots(
            values,
            {"t": arms(12)},
            treatments="t",
            began="2003",
            periods={"soon": ["2003", "2004"]},
        )
    )
    (headline,) = (row for row in rows if row.headline)
    assert (headline.quantity, headline.period) == ("ratio_change", "after")
    assert headline.median == pytest.approx(np.log((0.5 + 1 + 2) / 4 / 2))
    assert one(rows, "ratio_change", "soon").median == pytest.approx(np.log(0.25))


def test_a_passing_effect_is_timed():
    path = np.where((arms(12) == "Burnt")[:, None], [1, 0.3, 0.15, 0.4, 1, 1], 1)
    rows = compared(known_plots(scatter(12, 6) ** 0.5 * path, {"t": arms(12)}, treatments="t"))
    found = timing([row for row in rows if row.quantity == "ratio" and row.step >= 0])
    assert [row.period for row in found[:4]] == ["2002", "2004", "2003", "2006"]
    assert found.has_faded


def test_staggered_starts_are_aligned_and_owe_nothing_to_the_years():
    start = np.array([9, 2, 9, 3, 9, 4, 9, 2])[:, None]
    treated, years = np.arange(7) >= start, np.array([1, 5, 0.2, 3, 1, 8, 0.5])
    values = 10 * years * np.where(treated, 0.4, 1)
    rows = compared(
        known_plots(values, {"t": np.where(treated, "logged", "intact")}, treatments="t")
    )
    for period in ("after", "survey 1 after", "survey 3 after"):
        row = one(rows, "ratio_change", period)
        assert [row.lower, row.upper] == pytest.approx([np.log(0.4)] * 2)
    assert one(rows, "ratio", "survey 2 before").median == pytest.approx(0, abs=1e-9)
    assert (rows[0].group, rows[0].reference) == ("logged", "intact")


def test_an_arm_with_no_record_gets_a_bound_and_its_plots():
    values = np.where((arms(12) == "Burnt")[:, None], [20, 0], 20)
    row = one(compared(known_plots(values, {"t": arms(12)}, treatments="t")), "ratio", "2002")
    assert np.exp(row.upper) == pytest.approx(stats.beta.ppf(0.975, 0.5, 6.5), rel=0.1)
    assert (row.lower, row.occupied, row.other_occupied, row.doubts) == (
        -np.inf,
        0,
        6,
        "none_recorded",
    )
    assert np.isnan(row.median)


def test_a_gradient_has_the_slope_of_a_poisson_regression():
    dose = np.linspace(0, 150, 40)
    values = scatter(40) * np.exp(-0.01 * dose)[:, None]
    row = one(compared(known_plots(values, doses={"n": dose}, draws=500, treatments="n")), "slope")
    fit = sm.GLM(values.mean(axis=1), sm.add_constant(dose), sm.families.Poisson()).fit(
        cov_type="HC0"
    )
    assert row.median == pytest.approx(fit.params[1], abs=0.1 * fit.bse[1])
    assert 1 < row.sd / fit.bse[1] < 1.15  # Ours allows for leverage and degrees of freedom.


def test_a_band_holds_all_surveys_as_sidaks_does():
    draws = np.random.default_rng(0).standard_normal((40_000, 8))
    reach = stats.norm.ppf((1 + 0.95 ** (1 / 8)) / 2)
    np.testing.assert_allclose(np.abs(simultaneous_band(draws)), reach, atol=0.08)


@settings(max_examples=20)
@given(st.integers(0, 999), st.integers(4, 12), st.floats(0.01, 100), st.booleans())
def test_a_ratio_ignores_the_unit_and_turns_over_with_the_reference(seed, plots, unit, is_patchy):
    values, keys = scatter(plots, 3, seed), {"draws": 50, "is_patchy": is_patchy, "treatments": "t"}
    labels = {"t": arms(plots)}
    plain = one(compared(known_plots(values, labels, **keys)), "ratio")
    scaled = one(compared(known_plots(unit * values, labels, **keys)), "ratio")
    turned = one(compared(known_plots(values, labels, reference={"t": "Burnt"}, **keys)), "ratio")
    assert [scaled.lower, scaled.upper] == pytest.approx([plain.lower, plain.upper])
    # These two draw different random numbers.
    assert turned.median == pytest.approx(-plain.median, abs=0.1 * (plain.upper - plain.lower))
