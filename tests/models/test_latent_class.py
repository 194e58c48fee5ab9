import json

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from support.studies import fitted_to_table

from recensus.store.tables import as_table

ITEMS, CHANCES = list("abcde"), np.array([[0.1, 0.2, 0.1, 0.3, 0.2], [0.8, 0.9, 0.7, 0.8, 0.9]])


@pytest.fixture(scope="module")
def simulated():
    rng = np.random.default_rng(0)
    truth = (rng.random(4000) < 0.3).astype(int)
    table = pd.DataFrame(1.0 * (rng.random((4000, 5)) < CHANCES[truth]), columns=ITEMS)
    table = table.mask(rng.random(table.shape) < 0.05).assign(trees=rng.poisson(1 + truth))
    return table, fitted_to_table(table, kind="latent_class", items=ITEMS, against="trees")


def test_truth_is_found_and_the_likelihood_is_the_plain_sum(simulated):
    table, fit = simulated
    profiles = as_table(fit["tables/profiles"]).query("level == '1'")
    chances, shares = profiles["probability"].values.reshape(2, 5), profiles["share"].values[::5]
    assert_allclose(chances, CHANCES, atol=0.04)
    assert_allclose(shares, [0.7, 0.3], atol=0.02)
    y = table[ITEMS].values[:, None]
    rows = np.nanprod(y * chances + (1 - y) * (1 - chances), axis=-1) @ shares
    assert fit["/"].attrs["likelihood"]["log_likelihood"] == pytest.approx(np.log(rows).sum())
    known = np.sqrt(0.3 * 0.7 / 4000)  # were each row's class known
    assert known < fit["summary"]["sd"].values[0] < 1.4 * known


def test_the_test_against_counts_is_pearsons(simulated):
    table, fit = simulated
    cells = as_table(fit["tables/class_test"])
    assert cells["observed"].sum() == len(table)
    assert cells.query("bin == '0'")["observed"].sum() == (table["trees"] == 0).sum()
    observed = cells["observed"].values.reshape(2, -1)
    expected = np.outer(observed.sum(1), observed.sum(0)) / observed.sum()
    ours = fit["derived"]["value"].sel(quantity="chi_squared", statistic="median")
    assert ours == pytest.approx(stats.chisquare(observed.ravel(), expected.ravel()).statistic)
    assert cells["residual"].iloc[0] > 2


@pytest.mark.parametrize("classes", [2, 3, 4])
def test_carcinoma(reference_data, classes):
    entry = json.loads((reference_data / "reference.json").read_text())["lca_carcinoma"]
    fit = fitted_to_table(
        reference_data / entry["data"], kind="latent_class", items=list("ABCDEFG"), classes=classes
    )
    found = fit["/"].attrs["likelihood"]
    assert found["log_likelihood"] == pytest.approx(
        entry["printed"]["logLik"][str(classes)], abs=0.01
    )
    assert found["parameters"] == 8 * classes - 1
