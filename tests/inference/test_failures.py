"""A numerical failure is a result; any other exception is a fault, and must not pass for one."""

import numpy as np
import pytest
from support.messages import refused
from support.studies import GROWTH, HOST, model, simulate, surveys_of

from recensus.config.settings import Sampler
from recensus.evaluation import cross_validation, power
from recensus.inference.fit import fit_data
from recensus.models.base import Fold

SURVEYS = surveys_of(simulate(1, plots=4, times=6))
DATA = GROWTH.prepare(model(), SURVEYS, HOST)
NUMERICAL = {
    "singular": lambda: np.linalg.inv(np.ones((2, 2))),
    "not positive definite": lambda: np.linalg.cholesky(-np.eye(2)),
    "could not be decomposed": lambda: np.linalg.svd(np.full((2, 2), np.nan)),
    "not finite": lambda: np.linalg.eigvals(np.full((2, 2), np.inf)),
}
FAULTS = [
    (ValueError, lambda: np.ones(2) + np.ones(3)),
    (np.linalg.LinAlgError, lambda: np.linalg.inv(np.ones((2, 3)))),
    (ZeroDivisionError, lambda: 1 / 0),
]


def fit():
    return fit_data(GROWTH, DATA, Sampler(), None)


def refit():
    return cross_validation.refit(GROWTH, {"constant_data": DATA}, Fold(0), Sampler(), None)


def simulated_study():
    sought = power.Sought(power._labels(DATA, 0), 0.1)
    return power._outcomes(GROWTH, model(), SURVEYS, HOST, sought, "auto", None)


@pytest.mark.parametrize("cause", NUMERICAL)
def test_a_matrix_that_defeats_a_solver_fails_the_fit(cause, monkeypatch):
    monkeypatch.setattr(type(GROWTH), "program", lambda *_, **__: NUMERICAL[cause]())
    with refused(cause):
        fit()
    assert np.isnan(refit())
    assert simulated_study() == ["unfitted"]


@pytest.mark.parametrize("step", [fit, refit, simulated_study])
@pytest.mark.parametrize(("error", "fault"), FAULTS)
def test_a_fault_in_the_code_is_not_taken_for_a_failed_fit(step, error, fault, monkeypatch):
    monkeypatch.setattr(type(GROWTH), "program", lambda *_, **__: fault())
    with pytest.raises(error):
        step()
