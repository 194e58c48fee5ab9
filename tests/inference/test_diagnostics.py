"""The short cuts of the diagnostics, each against ArviZ."""

import numpy as np
import pytest
import xarray as xr
from arviz_stats.base import array_stats
from numpy.testing import assert_allclose
from scipy import signal

from recensus.inference import diagnostics


def chains(length, places, dtype):
    """Quantities whose autocorrelations end within a few lags, within many, and never."""
    noise = np.random.default_rng(length).normal(size=(6, 4, length))
    memories = (-0.6, 0, 0.5, 0.8, 0.95, 0.999)
    x = [signal.lfilter([1], [1, -m], e) for m, e in zip(memories, noise, strict=True)]
    return np.stack(x, axis=-1).round(places).astype(dtype)


def by_arviz(x):
    axes, x = {"chain_axis": 0, "draw_axis": 1}, x.astype(float)
    return [
        array_stats.rhat(x, **axes),
        array_stats.ess(x, method="bulk", **axes),
        array_stats.ess(x, method="tail", prob=(0.05, 0.95), **axes),
    ]


@pytest.mark.parametrize("dtype", ["float32", "float64"])
@pytest.mark.parametrize("places", [0, 2, 12])
@pytest.mark.parametrize("length", [20, 25, 84, 251, 1000])
def test_the_numbers_are_those_of_arviz(length, places, dtype, monkeypatch):
    monkeypatch.setattr(diagnostics, "BLOCK", 4000)
    x = chains(length, places, dtype)
    assert_allclose(diagnostics.convergence(x), by_arviz(x), rtol=1e-8)


def test_states_outside_the_model_are_left_out_but_one_lost_draw_fails():
    x = chains(200, 12, "float32")
    states = x[:, ::2].copy()
    states[..., 5] = np.nan
    groups = {
        "posterior": xr.Dataset({"a": (("chain", "draw"), x[..., 0])}),
        "states": xr.Dataset({"x": (("chain", "draw", "p", "t"), states.reshape(4, -1, 2, 3))}),
        "sample_stats": xr.Dataset({"divergences": ("chain", [0, 1, 0, 2])}),
    }
    r_hat, bulk, tail = np.hstack([by_arviz(x[..., :1]), by_arviz(states[..., :5])])
    assert_allclose(diagnostics.diagnose(groups), [r_hat.max(), bulk.min(), tail.min(), 3])
    states[0, 0, 0] = np.nan
    assert np.isnan(diagnostics.diagnose(groups)[:3]).all()
