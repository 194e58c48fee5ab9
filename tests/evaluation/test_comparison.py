"""A normal mean with known variance, whose leave-one-out densities have a closed form."""

import numpy as np
import pytest
import xarray as xr
from scipy import stats

from recensus.evaluation.comparison import compare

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


def exact(sd):
    others = (Y.sum() - Y) / (len(Y) - 1)
    return stats.norm.logpdf(Y, others, sd * np.sqrt(1 + 1 / (len(Y) - 1)))


def test_loo_waic_and_their_differences():
    result = compare({"wide": fit(3.0), "right": fit(1.0)})["/"]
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
        ({"sd": 1.05}, "No clear winner"),
        ({"sd": 3.0, "status": "unreliable"}, "did not converge"),
        ({"spread": 12.0}, "Pareto k"),
    ],
)
def test_no_winner_is_named_without_grounds(rival, verdict):
    result = compare({"a": fit(), "b": fit(**rival)})["/"]
    assert result.attrs["winner"] is None
    assert verdict in result.attrs["verdict"]


@pytest.mark.parametrize("other", [{"measure": "count"}, {"y": Y[1:]}, {"y": Y + 1}])
def test_other_observations_or_scales_are_never_ranked_together(other):
    skipped = {"/": xr.Dataset(attrs={"status": "skipped"})}
    table = compare({"c": fit(**other), "a": fit(), "b": fit(2.0), "d": skipped})[
        "/"
    ].to_dataframe()
    assert table["rank"].dropna().to_dict() == {"a": 1, "b": 2}
    assert "not ranked" in table.loc["c", "note"]
    assert table.loc["d", "status"] == "skipped"


def test_an_unreliable_fit_is_never_the_one_shown_first():
    assert compare({"a": fit(status="unreliable"), "b": fit(3.0)})["/"].attrs["order"] == ["b", "a"]
