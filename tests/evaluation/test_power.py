"""Power by simulation, against the closed form for a Gaussian model with known noise."""

import numpy as np
import pytest
from scipy import stats
from support.studies import GROWTH, HOST, fitted, model, simulate, surveys_of

from recensus.config.evaluation import Monitoring
from recensus.evaluation.power import power

pytestmark = pytest.mark.slow


def test_power_rises_with_plots_as_least_squares_says():
    priors = {"sigma_process": 0.1, "sigma_observation": 0.2}
    priors = {name: f"lognormal({np.log(sd)}, 0.001)" for name, sd in priors.items()}
    priors["initial"] = "lognormal(3.5, 5)"  # Least squares gives each plot a free first state.
    settings = model(growth="~ treatment", family="lognormal", plot_effect=False, priors=priors)
    surveys = surveys_of(simulate(1, "lognormal", 4, 6, missing=0))
    fit = fitted(GROWTH.prepare(settings, surveys, HOST))
    wanted = Monitoring(model="m", effect=-10, plots=16, surveys=6, repeats=1, simulations=150)
    table = power(GROWTH, settings, surveys, HOST, fit, wanted, np.random.default_rng(0))
    t = np.arange(6)
    cov, x = 0.01 * np.minimum.outer(t, t) + 0.04 * np.eye(6), np.c_[t**0, t]
    slope_variance = np.linalg.inv(x.T @ np.linalg.solve(cov, x))[1, 1]
    assert table["plots"].values.tolist() == [4, 16]
    expected = stats.norm.cdf(-np.log(0.9) / np.sqrt(4 * slope_variance / table["plots"]) - 1.96)
    assert (abs(table["power"] - expected) < 3.5 * np.sqrt(expected * (1 - expected) / 150)).all()
    assert not table["unfitted"].any()
