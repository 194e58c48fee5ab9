"""Simulate, fit, and find the truth again.

An estimate must lie within 3.5 posterior SDs of the truth, and an effect must be estimated
well enough to exclude zero, so that a vague posterior cannot pass.
"""

import numpy as np
import pytest
from support.studies import fitted, prepared, simulate

pytestmark = pytest.mark.slow

EFFECT = "growth[treatment[Burnt]]"


def assert_recovers(fit, truth):
    assert fit["/"].attrs["status"] == "ok", fit["/"].attrs["reasons"]
    summary = fit["summary"].to_dataframe()
    for name, value in truth.items():
        row = summary.loc[name]
        assert abs(row["mean"] - value) < 3.5 * row["sd"], name
    assert summary.loc[EFFECT, "upper"] < 0


@pytest.mark.parametrize(
    ("family", "truth"),
    [
        ("negative_binomial", {"observation": 0.25}),
        ("poisson", {}),
        ("lognormal", {"observation": 0.25}),
        ("normal", {"observation": 6.0, "start": 5.0}),
        ("binomial", {"start": 0.0}),
    ],
)
def test_each_family(family, truth):
    table = simulate(1, family, **truth)
    fit = fitted(prepared(table, growth="~ treatment", family=family))
    noise = {"sigma_observation": truth["observation"]} if "observation" in truth else {}
    assert_recovers(fit, {"growth[Intercept]": 0.05, EFFECT: -0.15, "sigma_process": 0.15} | noise)
    states = table.query("species == 'host'")["truth"].to_numpy().reshape(16, 12)
    lower, upper = np.quantile(fit["states"]["state"].values, [0.025, 0.975], axis=(0, 1))
    assert 0.88 < np.mean(((lower < states) & (states < upper))[~np.isnan(lower)]) < 0.995


def test_gompertz_with_shared_good_and_bad_years():
    table = simulate(2, "lognormal", times=20, intercept=1.6, effect=-0.3, b=0.6, time_sd=0.3)
    keys = {"growth": "~ treatment", "family": "lognormal", "density": "gompertz"}
    fit = fitted(prepared(table, **keys, time_effect=True))
    assert_recovers(fit, {"growth[Intercept]": 1.6, EFFECT: -0.3, "b": 0.6, "sigma_time": 0.3})
    assert fit["summary"].sel(parameter="b")["upper"] < 0.8


def test_ricker_and_its_carrying_capacity():
    table = simulate(3, intercept=0.8, effect=-0.3, crowding=0.008, start=2.5)
    fit = fitted(prepared(table, growth="~ treatment", density="ricker"))
    assert_recovers(fit, {"growth[Intercept]": 0.8, EFFECT: -0.3, "crowding": 0.008})
    effects = fit["effects"]
    capacity = effects["value"].isel(effect=effects["quantity"] == "carrying_capacity")
    np.testing.assert_allclose(capacity.median(["chain", "draw"]), [100, 62.5], rtol=0.15)


def test_parasite_effect_in_each_arm():
    table = simulate(4, intercept=0.3, effect=-0.45, parasite=(-0.1, 0.16), plots=24)
    fit = fitted(prepared(table, growth='~ treatment * abundance("parasite")'))
    slope = "abundance('parasite')"
    assert_recovers(fit, {f"growth[{slope}]": -0.1, f"growth[treatment[Burnt]:{slope}]": 0.16})
    effects = fit["effects"]
    slopes = effects["value"].isel(effect=effects["quantity"] == "slope")
    assert slopes["group"].values.tolist() == ["Control", "Burnt"]
    b2, b3 = fit["posterior"]["growth"].values[..., 2:].transpose(2, 0, 1)
    np.testing.assert_allclose(slopes, np.stack([b2, b2 + b3], axis=-1), atol=1e-12)
    assert np.quantile(b2, 0.975) < 0 < np.quantile(b2 + b3, 0.025)
