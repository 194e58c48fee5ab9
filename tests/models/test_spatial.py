"""The spatial Gompertz model, against a dense Gaussian and the truth of a simulation."""

import jax
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from support.grids import TRUTH, grid, ready, unit_covariance
from support.messages import codes, refused
from support.series import fitted, summary
from support.studies import surveys_of

from recensus.config.evaluation import Forecast
from recensus.evaluation import checks
from recensus.evaluation.cross_validation import psis_loo
from recensus.models import KINDS
from recensus.models.base import Unit
from recensus.models.spatial.data import nodes
from recensus.models.spatial.graph import Graph
from recensus.models.spatial.model import Arrays, Model
from recensus.models.spatial.results import steps_to

SPATIAL = KINDS["spatial_gompertz"]


def dense(data, values):
    """The modelled log values, with their mean and covariance by stepping one year at a time."""
    a, b, sd, tau = values.reshape(4, -1)
    plot, time = np.nonzero(data["modelled"].values)
    group, field = data["group_of"].values[time], data["field_of"].values[time]
    mean, gain, variance = (
        data["before"].values[plot, time],
        np.zeros(len(plot)),
        np.zeros(len(plot)),
    )
    for k in range(int(data["gap"].max())):
        more = k < data["gap"].values[plot, time]
        stepped = (
            a[group] + b[group] * mean,
            1 + b[group] * gain,
            sd[group] ** 2 + b[group] ** 2 * variance,
        )
        mean, gain, variance = np.where(more, stepped, (mean, gain, variance))
    cov = np.diag(variance)
    for f in set(field):
        cells, own = np.unique(plot[field == f], return_inverse=True)
        shared = unit_covariance(np.c_[data["x"], data["y"]][cells] / 10)[np.ix_(own, own)]
        scale = (gain * tau[group])[field == f]
        cov[np.ix_(field == f, field == f)] += np.outer(scale, scale) * shared
    return np.log(data["value"].values[plot, time]), mean, cov


@pytest.mark.parametrize(
    "keys", [{"zeros": "missing"}, {"infilling": True, "intervals": "separate"}]
)
def test_likelihood_gradient_and_loo_equal_a_dense_gaussian_with_islands_and_uneven_gaps(keys):
    table, rng = grid(5, (0, 1, 4)), np.random.default_rng(1)
    data = ready(table.assign(count=table["count"] * (rng.random(len(table)) > 0.15)), **keys)
    model, arrays = Model.of(data), Arrays.of(data)
    both = jax.jit(jax.value_and_grad(lambda v: model.evaluate(arrays, v)[:2], has_aux=True))
    one, other = rng.uniform(0.2, 0.9, (2, data.sizes["parameter"]))

    def exact(values):
        y, mean, cov = dense(data, values)
        return stats.multivariate_normal(mean, cov).logpdf(y)

    (value, terms), gradient = both(one)
    assert value - both(other)[0][0] == pytest.approx(exact(one) - exact(other), abs=1e-4)
    slopes = [(exact(one + step) - exact(one - step)) / 2e-5 for step in 1e-5 * np.eye(len(one))]
    assert_allclose(gradient, slopes, rtol=1e-4, atol=1e-4)
    y, mean, cov = dense(data, one)
    precision = np.linalg.inv(cov)
    expected = stats.norm.logpdf(
        precision @ (y - mean) / np.diag(precision), 0, np.diag(precision) ** -0.5
    )
    assert_allclose(terms, expected, atol=1e-5)
    assert any(code.endswith("lone_cells") for code in codes(data.attrs["notes"]))


def test_fields_from_the_prior_have_its_covariance():
    data = ready(grid(4, (0, 1)))
    number, edges = nodes(data)
    fields = Graph.of(number.size, edges).draw(40_000, np.random.default_rng(0))
    assert_allclose(np.cov(fields.T), unit_covariance(np.c_[data["x"], data["y"]] / 10), atol=0.02)


@pytest.mark.slow
def test_recovery_of_parameters_and_field_and_the_rival_loses():
    table = grid(13, (0, 1, 3, 4, 7))
    fit, rival = (
        fitted(ready(table, neighbours=n, target_density=15), draws=400) for n in ("rook", "none")
    )
    ours, data = summary(fit), fit["constant_data"]
    assert fit["/"].attrs["status"] == "ok"
    assert (abs(ours["mean"] - pd.Series(TRUTH)) < 3 * ours["sd"]).all()
    assert ours["sd"].max() < 0.05
    lower, median, upper = fit["shown/field"]["value"].values[:, 0]
    field = table.groupby("plot")["field"].first().to_numpy()
    assert 0.88 < np.mean((lower < field) & (field < upper)) < 1
    assert np.corrcoef(median, field)[0, 1] > 0.9
    assert (
        np.abs(fit["states"]["field"].values[..., data["x"].values < 20].sum(axis=-1)).max() < 1e-4
    )
    lower, _, upper = fit["derived"]["value"].sel(quantity="log_equilibrium").values
    assert lower < 3 < upper
    assert psis_loo(fit)["elpd"].sum() > psis_loo(rival)["elpd"].sum() + 50
    flagged = [
        checks.check(f, SPATIAL.predictive_checks(f, np.random.default_rng(0)))["flagged"].any()
        for f in (fit, rival)
    ]
    assert flagged == [False, True]
    surveys, settings = surveys_of(table, plot_attributes=["x", "y"]), SPATIAL.settings(kind="")
    future = SPATIAL.prepare_forecast(settings, surveys, Unit("shrub", ""), Forecast(horizon=2))
    ahead = np.log(
        SPATIAL.forecast(fit, future, np.random.default_rng(0))["value"].values[0, ..., 1]
    )
    later = np.log(grid(13, (9,))["count"].to_numpy())
    errors = (later - ahead.mean(axis=0)) / ahead.std(axis=0)
    assert abs(errors.mean()) < 0.3
    assert errors.std() == pytest.approx(1, abs=0.15)


def test_time_to_a_density():
    steps = steps_to(np.array([0.9, 0.3]), np.array([0.7, 0.7]), 1.0, 0.9 + 0.7 * (0.9 + 0.7))
    assert_allclose(steps, [2, np.nan])


@pytest.mark.parametrize(
    ("keys", "reach"),
    [({"neighbours": "queen"}, 1.5), ({"neighbours": "distance", "distance": 20}, 2.01)],
)
def test_neighbours(keys, reach):
    data = ready(grid(5, (0, 1)), **keys)
    xy = np.c_[data["x"], data["y"]] / 10
    expected = np.argwhere(np.triu(np.linalg.norm(xy[:, None] - xy, axis=-1) < reach, 1))
    assert data["edges"].values.tolist() == expected.tolist()


@pytest.mark.parametrize(
    ("change", "keys", "message"),
    [
        (lambda t: t.assign(count=t["count"] * (t.index != 3)), {}, "Set `infilling: true`"),
        (lambda t: t.assign(y=t["y"].clip(upper=20)), {}, "share positions"),
        (lambda t: t.assign(x=t["x"] + t["year"]), {}, "changes over time"),
        (lambda t: t.assign(x=t["x"] ** 1.1), {}, "not on a regular grid"),
        (lambda t: t, {"coordinates": ["x", "z"]}, "'z' is not a plot attribute"),
        (
            lambda t: t,
            {"neighbours": "distance", "distance": 1},
            "no two cells in use are neighbours",
        ),
    ],
)
def test_mistakes_are_named(change, keys, message):
    with refused(message):
        ready(change(grid(4, (0, 1))), **keys)
