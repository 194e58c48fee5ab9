import numpy as np
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

from recensus.evaluation.cross_validation import psis_loo
from recensus.store import netcdf
from recensus.store.rounding import rounded

SAMPLE = "chain", "draw"


def made_up_fit():
    rng = np.random.default_rng(0)
    states = rng.normal([0, 3, 2000, 1e-9, 1, 1], [1, 1e-4, 5, 1e-9, 0, np.nan], (4, 250, 6))
    states[0, 0, 0] = np.inf
    terms = -(rng.normal(size=(4, 250, 40)) ** 2) * np.geomspace(1e-6, 0.5, 40)
    sigma, draw = rng.lognormal(-10, 20, (4, 250)), {"draw": np.arange(250)}
    return {
        "posterior": xr.Dataset({"sigma": (SAMPLE, sigma)}, draw),
        "states": xr.Dataset({"state": ((*SAMPLE, "plot"), states)}),
        "log_likelihood": xr.Dataset({"value": ((*SAMPLE, "observation"), terms)}, draw),
        "observed_data": xr.Dataset({"value": ("observation", rng.random(40))}),
    }


def test_draws_move_by_far_less_than_their_spread_at_any_scale():
    fit = made_up_fit()
    found = rounded(fit)
    before, after = (x["states"]["state"].values for x in (fit, found))
    assert_array_equal(after[..., 4:], before[..., 4:])
    assert after[0, 0, 0] == np.inf
    errors = np.abs(after[1:, :, :4] - before[1:, :, :4]).max(axis=(0, 1))
    shares = errors / before[1:, :, :4].std(axis=(0, 1))
    assert ((shares > 0) & (shares < 2e-4)).all()
    assert_allclose(found["posterior"]["sigma"], fit["posterior"]["sigma"], rtol=1e-7)
    xr.testing.assert_identical(found["observed_data"], fit["observed_data"])


def test_loo_hardly_changes():
    before, after = (psis_loo(fit) for fit in (made_up_fit(), rounded(made_up_fit())))
    assert_allclose(after["elpd"], before["elpd"], rtol=1e-4)
    assert_allclose(after["pareto_k"], before["pareto_k"], atol=0.005)


def test_rounded_draws_are_stored_exactly_in_a_third_of_the_room(tmp_path):
    fit = {"states": rounded(made_up_fit())["log_likelihood"].drop_attrs()}
    netcdf.write(tmp_path / "a.nc", "fit", fit, {})
    xr.testing.assert_identical(netcdf.read(tmp_path / "a.nc")["states"], fit["states"])
    assert (tmp_path / "a.nc").stat().st_size < fit["states"].nbytes / 3
