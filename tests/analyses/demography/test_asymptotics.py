import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from support.demography import analysed

from recensus.analyses.demography.asymptotics import asymptotics, growth_rates, life_expectancy


@given(st.integers(0, 10**6), st.integers(1, 7))
def test_any_sparse_matrix_has_true_eigenvectors_and_derivatives(seed, size):
    rng = np.random.default_rng(seed)
    matrix = rng.gamma(1, 1, (size, size)) * (rng.random((size, size)) < 0.4)
    found = asymptotics(matrix)
    if found.reason:
        assert not np.linalg.matrix_power(matrix, size).any()
        return
    assert found.growth_rate == pytest.approx(np.abs(np.linalg.eigvals(matrix)).max())
    assert found.elasticity.sum() == pytest.approx(1)
    assert_allclose(
        matrix @ found.stable_stages, found.growth_rate * found.stable_stages, atol=1e-9
    )
    assert_allclose(
        found.reproductive_value @ matrix, found.growth_rate * found.reproductive_value, rtol=1e-8
    )
    steps = 1e-6 * np.eye(size**2).reshape(-1, size, size) * (matrix > 0)
    slopes = (growth_rates(matrix + steps) - growth_rates(matrix - steps)) / 2e-6
    assert_allclose(found.sensitivity[matrix > 0], slopes[matrix.ravel() > 0], rtol=1e-4, atol=1e-6)
    positive = np.linalg.matrix_power(matrix > 0, size**2).all()
    assert (found.irreducible and found.period == 1) == positive


def test_a_periodic_matrix_gets_the_positive_eigenvalue():
    found = asymptotics(np.array([[0, 0, 64], [0.5, 0, 0], [0, 0.25, 0]]))
    assert (found.growth_rate, found.irreducible, found.period) == (pytest.approx(2), True, 3)
    assert_allclose(found.stable_stages, np.array([32, 8, 1]) / 41)


def test_parts_that_grow_alike_leave_the_stable_stages_undefined():
    found = asymptotics(np.array([[0.9, 0], [0.05, 0.9]]))
    assert (found.growth_rate, found.reason) == (0.9, "parts_tie")
    assert np.isnan(found.elasticity).all()


def test_life_expectancy_is_undefined_only_where_some_never_die():
    survival = np.array([[0.2, 0, 0, 0], [0.5, 1, 0, 0], [0.1, 0, 0.5, 0], [0, 0, 0.25, 0.75]])
    assert_allclose(life_expectancy(survival), [np.nan, np.nan, 4, 4])


def test_the_popbio_matrices(reference_data):
    files = sorted(f"matrix/{path.name}" for path in reference_data.glob("matrix/*.csv"))
    tables = analysed("matrices", {"file": files, "stochastic": False}, reference_data)
    known = json.loads((reference_data / "reference.json").read_text())
    rates = tables["matrices"].set_index("matrix")
    for year, rate in known["matrix_hudsonia"]["recomputed"]["lambda"].items():
        assert rates["growth_rate"][f"hudsonia_{year}"] == pytest.approx(rate, abs=1e-6)
    for name in ("teasel", "whale"):
        theirs = known[f"matrix_{name}"]["recomputed"]
        stages, cells = (tables[k][tables[k]["matrix"] == name] for k in ("stages", "elasticities"))
        assert rates["growth_rate"][name] == pytest.approx(theirs["lambda"], abs=1e-6)
        assert_allclose(stages["stable_share"], theirs["stable_stage"], atol=1e-6)
        assert_allclose(stages["reproductive_value"], theirs["reproductive_value"], atol=1e-6)
        assert_allclose(cells["elasticity"], np.ravel(theirs["elasticity"], "F"), atol=1e-5)
    assert rates["irreducible"][["teasel", "whale"]].tolist() == [1, 0]
