"""Fits by the block sampler: the same posterior as by NUTS, running on, and falling back."""

import numpy as np
import pytest
from arviz_stats.base import array_stats
from support import series
from support.messages import codes
from support.studies import fitted, prepared, simulate

from recensus.inference import attempts, block
from recensus.models.summaries import flatten

pytestmark = pytest.mark.slow


def sparse(plots=8, times=8):
    table = simulate(3, plots=plots, times=times, start=-0.5, process=0.5, observation=0.4)
    return prepared(table, growth="~ treatment", empty_plots="keep")


def tried(fit):
    return [(attempt["algorithm"], attempt["thin"]) for attempt in fit["/"].attrs["attempts"]]


def assert_same_posterior(ours, theirs):
    """Compare means, spreads and the shares in each 2.5% tail, in Monte Carlo standard errors."""
    assert [fit["/"].attrs["status"] for fit in (ours, theirs)] == ["ok", "ok"]
    assert (tried(ours)[-1][0], tried(theirs)[-1][0]) == ("block", "nuts")
    for group in ("posterior", "states"):
        a, b = (flatten(fit[group])[1] for fit in (ours, theirs))
        low, centre, high = np.quantile(np.concatenate([a, b]), [0.025, 0.5, 0.975], axis=(0, 1))
        found = [np.concatenate([x, abs(x - centre), x < low, x > high], axis=-1) for x in (a, b)]
        errors = [array_stats.mcse(x, chain_axis=0, draw_axis=1, method="mean") for x in found]
        z = (found[0].mean(axis=(0, 1)) - found[1].mean(axis=(0, 1))) / np.hypot(*errors)
        assert np.abs(z).max() < 4.5


def test_sparse_counts_get_the_posterior_that_nuts_gives():
    data = sparse()
    assert (data["value"] == 0).mean() > 0.25
    assert_same_posterior(fitted(data), fitted(data, algorithm="nuts"))


@pytest.mark.parametrize("density", ["gompertz", "ricker"])
def test_heavy_tailed_steps_get_the_posterior_that_nuts_gives(density):
    table = simulate(4, plots=6, times=8, start=2.0, process=0.3, missing=0.3)
    table.loc[(table["plot"] == 1) & (table["year"] > 2004), "count"] *= 4
    data = prepared(table, density=density, process_error="student_t", time_effect=True)
    assert_same_posterior(fitted(data), fitted(data, algorithm="nuts"))


def test_a_small_gaussian_marss_model_gets_the_posterior_that_nuts_gives():
    data = series.prepared(series.community(plots=2, times=15), method="nuts", states=["species"])
    assert_same_posterior(series.fitted(data), series.fitted(data, algorithm="nuts"))


def test_chains_run_on_until_they_pass(monkeypatch):
    monkeypatch.setattr(
        attempts, "sticking_faults", lambda *run: [{"code": "stuck"}] * (run[2] < 4)
    )
    fit = fitted(sparse(), draws=500, retries=0)
    assert (fit["/"].attrs["status"], tried(fit)) == ("ok", [("block", 4)])
    assert fit["posterior"].sizes["draw"] == 500


@pytest.mark.parametrize(("algorithm", "second"), [("auto", "nuts"), ("block", "block")])
def test_only_auto_falls_back_to_nuts(monkeypatch, algorithm, second):
    monkeypatch.setattr(attempts, "MAX_BLOCK_THINNING", 1)
    monkeypatch.setattr(attempts, "sticking_faults", lambda *_: [{"code": "stuck"}])
    fit = fitted(sparse(), algorithm=algorithm, retries=1)
    assert [name for name, _ in tried(fit)] == ["block", second]
    assert ("stuck" in codes(fit["/"].attrs["reasons"])) == (second == "block")


def test_similar_shapes_share_a_program():
    fitted(sparse(), draws=50, retries=0)
    compiled = len(block._advance.programs)
    fit = fitted(sparse(plots=7, times=7), draws=60, warmup=40, retries=0)
    assert len(block._advance.programs) == compiled
    assert fit["states"]["state"].shape == (4, 60, 7, 7)
    assert fit["/"].attrs["status"] == "unreliable"
