"""Predictive intervals of cells, and the figure of a and b."""

from types import SimpleNamespace

import numpy as np
import pandas as pd
from numpy.testing import assert_allclose
from scipy import stats

from recensus.models.spatial.results import mixture_quantiles
from recensus.reporting import canvas
from recensus.reporting.sections.spatial import figures


def test_the_limits_cut_off_their_share_of_a_skewed_mixture():
    rng = np.random.default_rng(0)
    mean, sd = rng.gamma(2, 0.2, (500, 20)), rng.lognormal(-1, 0.3, (500, 20))
    shares = stats.norm.cdf(mixture_quantiles(mean, sd)[:, None], mean, sd).mean(axis=1)
    assert_allclose(shares.T, np.tile([0.025, 0.5, 0.975], (20, 1)), atol=1e-4)


def test_a_and_b_are_drawn_for_every_site_and_interval(monkeypatch):
    names = [f"{x}[{t} to {t + 1}]" for x in ("a", "b", "sigma_process") for t in (2001, 2002)]
    numbers = {"lower": 0.0, "median": 0.5, "upper": 1.0, "status": "ok", "model": "m"}

    def parameters(unit):
        return pd.DataFrame({"parameter": names, "species": "Aa bb", "site": unit.site} | numbers)

    def unit(site):
        settings = {"settings": {"kind": "spatial_gompertz"}}
        return SimpleNamespace(site=site, leaders=["m"], outcome=lambda model: settings)

    monkeypatch.setattr(figures, "parameters_table", parameters)
    results = SimpleNamespace(units=[unit("East"), unit("West")], only=lambda unit: unit)
    (chart,) = figures.coefficients(results)
    rows = [label.get_text() for label in chart.figure.axes[0].get_yticklabels()]
    assert rows == [f"{x}, {t} to {t + 1}" for x in ("East", "West") for t in (2001, 2002)]
    canvas.finish(chart, "")
