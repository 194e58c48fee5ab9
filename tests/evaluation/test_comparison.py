"""A normal mean with known variance, whose leave-one-out densities have a closed form."""

import warnings

import arviz_stats
import numpy as np
import pytest
import xarray as xr
from scipy import stats
from support.messages import codes

from recensus.evaluation import comparison, cross_validation
from recensus.evaluation.criteria import stacking_weights
from recensus.evaluation.cross_validation import psis_loo
from recensus.models import KINDS

Y = np.random.default_rng(0).normal(1, 1, 80)


def fit(sd=1.0, y=Y, status="ok", measure="continuous", spread=1.0):
    mean = np.random.default_rng(1).normal(y.mean(), spread * sd / np.sqrt(len(y)), (4, 1000))
    terms = stats.norm.logpdf(y, mean[..., None], sd)
    return {
        "/": xr.Dataset(attrs={"status": status}),
        "posterior": xr.Dataset({"mean": (("chain", "draw"), mean)}),
        "log_likelihood": xr.Dataset({"value": (("chain", "draw", "observation"), terms)}),
        "observed_data": xr.Dataset({"value": ("observation", y)}, attrs={"measure": measure}),
    }


def compare(fits, plots=None):
    checked = {}
    for name, groups in fits.items():
        checked[name] = {"/": groups["/"].assign_attrs(criteria={})}
        checked[name] |= {"loo": psis_loo(groups)} if "posterior" in groups else {}
        checked[name] |= {"plots": xr.Dataset({"elpd": ("plot", plots[name])})} if plots else {}
    return comparison.compare(checked)


def exact(sd):
    others = (Y.sum() - Y) / (len(Y) - 1)
    return stats.norm.logpdf(Y, others, sd * np.sqrt(1 + 1 / (len(Y) - 1)))


def test_loo_waic_and_their_differences():
    result = compare({"wide": fit(3.0), "right": fit(1.0)})
    assert result["model"].values.tolist() == ["right", "wide"]
    totals = [exact(1).sum(), exact(3).sum()]
    assert result["elpd_loo"].values == pytest.approx(totals, abs=0.1)
    assert result["waic"].values / -2 == pytest.approx(totals, abs=0.1)
    assert result["elpd_diff"].values == pytest.approx([0, totals[1] - totals[0]], abs=0.1)
    assert result["se_diff"][1] == pytest.approx(
        np.std(exact(1) - exact(3)) * np.sqrt(80), rel=0.02
    )
    assert result["weight"].values == pytest.approx([1, 0], abs=0.01)
    assert result.attrs["winner"] == "right"


@pytest.mark.parametrize(
    ("rival", "verdict"),
    [
        ({"sd": 1.05}, "close"),
        ({"sd": 3.0, "status": "unreliable"}, "rival_not_converged"),
        ({"spread": 12.0}, "high_k"),
    ],
)
def test_no_winner_is_named_without_grounds(rival, verdict):
    result = compare({"a": fit(), "b": fit(**rival)})
    assert result.attrs["winner"] is None
    assert verdict in codes(result.attrs["verdicts"])


@pytest.mark.parametrize("other", [{"measure": "count"}, {"y": Y[1:]}, {"y": Y + 1}])
def test_other_observations_or_scales_are_never_ranked_together(other):
    skipped = {"/": xr.Dataset(attrs={"status": "skipped"})}
    table = compare({"c": fit(**other), "a": fit(), "b": fit(2.0), "d": skipped}).to_dataframe()
    assert table["rank"].dropna().to_dict() == {"a": 1, "b": 2}
    assert table.loc["c", "note"] == "alone"
    assert table.loc["d", "status"] == "skipped"


def test_an_unreliable_fit_is_never_the_one_shown_first():
    assert compare({"a": fit(status="unreliable"), "b": fit(3.0)}).attrs["order"] == ["b", "a"]


def test_stacking_weights_agree_with_arviz():
    fits = {"narrow": fit(0.6), "wide": fit(1.8), "far too wide": fit(9.0)}
    trees = {name: xr.DataTree.from_dict(groups) for name, groups in fits.items()}
    theirs, ours = arviz_stats.compare(trees, round_to="none")["weight"], compare(fits).to_pandas()
    assert 0.1 < theirs["narrow"] < 0.9
    assert ours["weight"].to_dict() == pytest.approx(theirs.to_dict(), abs=0.005)


def test_stacking_survives_densities_that_underflow():
    assert stacking_weights(np.array([[-2000.0, -1, -1, -1], [-1000, -900, -900, -900]])) == (
        pytest.approx([0.75, 0.25])
    )


@pytest.mark.parametrize(
    ("rival", "verdict"),
    [
        ([-5.0, -6, -5], "plots_winner"),
        ([-1.0, -20, -1], "plots_close"),
        ([-5.0, np.nan, -5], "plots_not_converged"),
    ],
)
def test_new_plots_have_a_verdict_of_their_own(rival, verdict):
    result = compare({"a": fit(), "b": fit(3.0)}, {"a": [-10.0, -10, -10], "b": rival})
    assert verdict in codes(result.attrs["verdicts"])


@pytest.mark.parametrize("draws", [25, 250, 1000])
def test_the_limit_of_pareto_k_is_that_of_arviz(draws):
    wide = fit(spread=6.0)
    wide = {name: g.isel(draw=slice(draws), missing_dims="ignore") for name, g in wide.items()}
    with warnings.catch_warnings(action="ignore"):
        theirs = arviz_stats.loo(xr.DataTree.from_dict(wide), pointwise=True)
    ours = compare({"wide": wide}).sel(model="wide")
    assert ours["k_limit"] == pytest.approx(theirs.good_k)
    assert ours["high_k"] == (theirs.pareto_k > theirs.good_k).sum()


@pytest.mark.parametrize(
    ("limit", "verdict"), [({"k_limit": 2 / 3}, "high_k"), ({"k_limit": 0.7}, "winner")]
)
def test_a_verdict_follows_the_limit_of_its_fits(limit, verdict):
    checked = {}
    for name, sd in {"right": 1.0, "wide": 3.0}.items():
        loo = psis_loo(fit(sd))
        loo["pareto_k"][0] = 0.68
        root = xr.Dataset(attrs={"status": "ok", "criteria": {}})
        checked[name] = {"/": root, "loo": loo.assign_attrs(limit)}
    assert verdict in codes(comparison.compare(checked).attrs["verdicts"])


def test_a_skipped_fit_adds_nothing_to_the_limit_in_words():
    result = compare({"a": fit(), "b": {"/": xr.Dataset(attrs={"status": "skipped"})}})
    assert comparison.k_limit_in_words(result["k_limit"].clip(max=0.5).values) == "0.5"


def test_a_first_survey_is_the_earliest_of_its_own_plot():
    observed = xr.Dataset(
        coords={
            "plot": ("observation", ["a", "a", "b", "b", "b", "c"]),
            "time": ("observation", np.array([2001, 2002, 2005, 2003, 2004, 2002])),
        }
    )
    assert comparison.ranked_observations(observed).tolist() == [0, 1, 1, 0, 1, 0]


def in_plots(groups, first_cost=0.0):
    """Ten plots of eight surveys. The first survey of each costs this much log likelihood."""
    plot, time = np.divmod(np.arange(len(Y)), 8)
    groups["observed_data"].coords.update(
        {"plot": ("observation", plot), "time": ("observation", time)}
    )
    groups["log_likelihood"]["value"][..., time == 0] -= first_cost
    return groups | {"constant_data": xr.Dataset(coords={"plot": range(10), "time": range(8)})}


def checked_as(kind, groups, refits=0):
    loo = cross_validation.leave_one_out(KINDS[kind], groups, refits, None, None)
    return {"/": groups["/"].assign_attrs(criteria={}), "loo": loo}


@pytest.mark.parametrize("rival", ["growth", "marss"])
def test_first_surveys_have_no_say_beside_a_growth_model(rival):
    result = comparison.compare(
        {
            "right": checked_as(rival, in_plots(fit(1.0), first_cost=50)),
            "wide": checked_as("growth", in_plots(fit(3.0))),
        }
    )
    later = np.arange(80) % 8 > 0
    totals = [exact(1)[later].sum(), exact(3)[later].sum()]
    assert result["elpd_loo"].values == pytest.approx(totals, abs=0.1)
    assert result["waic"].values / -2 == pytest.approx(totals, abs=0.1)
    assert 0 < result["p_loo"][0] < 1.5
    assert result["observations"].values.tolist() == [70, 70]
    assert result["weight"].values == pytest.approx([1, 0], abs=0.01)
    assert result.attrs["winner"] == "right"
    assert "without_first_surveys" in codes(result.attrs["verdicts"])


def test_other_kinds_are_ranked_on_every_survey():
    result = comparison.compare(
        {f"sd{sd}": checked_as("marss", in_plots(fit(sd))) for sd in (1, 3)}
    )
    assert result["observations"].values.tolist() == [80, 80]
    assert "without_first_surveys" not in codes(result.attrs["verdicts"])


def test_no_refit_is_spent_on_a_first_survey(monkeypatch):
    folds = []
    monkeypatch.setattr(cross_validation, "refit", lambda *given: folds.append(given[2]) or -1.0)
    checked = checked_as("growth", in_plots(fit(spread=30.0)), refits=80)
    assert (checked["loo"]["pareto_k"].values[::8] > 0.7).any()
    assert folds
    assert all(fold.time > 0 for fold in folds)
    assert comparison.compare({"a": checked})["high_k"] == 0
