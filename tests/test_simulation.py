import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from support.studies import GROWTH, model

import recensus
from recensus.errors import UserError
from recensus.models import KINDS
from recensus.models.base import Unit
from recensus.models.layout import make_layout
from recensus.simulation import simulate_file

NOISE = {"sigma_process": 0.2, "sigma_observation": 0.3}
PLAIN = {"growth[Intercept]": 0.1, "initial": 50} | NOISE
EXAMPLES = {
    "growth": PLAIN,
    "marss": {"drift": 0.1, "initial": 50} | NOISE,
    "dfa": {"loading": 0.5, "sigma_observation": 0.3},
    "spatial_gompertz": {
        "a": 1,
        "b": 0.7,
        "sigma_process": 0.2,
        "sigma_spatial": 0.3,
        "initial": 5,
    },
    "regression": {"count[Intercept]": 2, "sigma_observation": 0.3},
    "latent_class": {"share": [0.3, 0.7], "a": [0.9, 0.1, 0.2, 0.8], "b": [0.8, 0.2, 0.1, 0.9]},
}
KEYS = {"regression": {"formula": "~ 1"}, "latent_class": {"items": ["a", "b"]}}


@pytest.mark.parametrize("kind", KINDS)
def test_every_kind_simulates_reproducibly_and_says_so(kind):
    one, same, other = (
        recensus.simulate({"kind": kind} | KEYS.get(kind, {}), EXAMPLES[kind], seed=s)
        for s in (1, 1, 2)
    )
    pd.testing.assert_frame_equal(one, same)
    assert not one["value"].equals(other["value"])
    assert set(one["data_label"]) == {"Simulated data"}


def test_least_squares_on_the_true_states_finds_the_parameters():
    rain = np.random.default_rng(0).normal(0, 1, 12)
    truth = {"growth[Intercept]": 1.0, "growth[arm[Burnt]]": -0.3, "growth[rain]": 0.2, "b": 0.7}
    table = recensus.simulate(
        {"kind": "growth", "growth": "~ arm + rain", "density": "gompertz", "family": "lognormal"},
        truth | NOISE | {"initial": [5, 50, 200]},
        plots=2000, surveys=12, attributes={"arm": ["Control", "Burnt"]}, covariates={"rain": rain},
        effort=2,
    )  # fmt: skip
    table["x"] = np.log(table["expected"] / 2)
    rows = table.assign(next=table.groupby("plot")["x"].shift(-1)).dropna()
    design = np.c_[np.ones(len(rows)), rows["arm"] == "Burnt", rows["rain"], rows["x"]]
    estimates, squares, *_ = np.linalg.lstsq(design, rows["next"])
    assert_allclose(estimates, list(truth.values()), atol=0.02)
    errors = np.sqrt(squares[0] / len(rows)), np.log(table["value"] / table["expected"]).std()
    assert_allclose(errors, list(NOISE.values()), rtol=0.02)


def test_repeat_counts_are_the_sum_of_independent_ones():
    ones, truth = np.ones((40_000, 2)), {name: np.array(value) for name, value in PLAIN.items()}
    layout, rng = make_layout({"a": (ones, ones)}, {}, {}), np.random.default_rng(0)
    counts = GROWTH.simulate(model(), layout, Unit("a", ""), truth, rng, 4)["value"][:, 0]
    assert_allclose([counts.mean(), counts.var()], [4 * 50, 4 * (50 + 15**2)], rtol=0.03)


@pytest.mark.parametrize(
    ("keys", "parameters", "more", "message"),
    [
        ({"kind": "growht"}, PLAIN, {}, "Did you mean 'growth'"),
        ({"density": "gompertz"}, PLAIN, {}, "give a value for b"),
        ({"time_effect": False}, PLAIN | {"sigma_time": 1}, {}, "has no sigma_time"),
        ({}, PLAIN | {"sigma_process": -1}, {}, "cannot be negative"),
        ({}, PLAIN, {"plots": 0}, "plots"),
        ({}, PLAIN | {"sigma_initial": 1}, {}, "sigma_initial would have no effect"),
        ({"growth": "~ rain"}, PLAIN, {"covariates": {"rain": [1, 2]}}, "give 10 entries"),
    ],
)
def test_faulty_arguments_name_the_fix(keys, parameters, more, message):
    with pytest.raises(ValueError, match=message):
        recensus.simulate({"kind": "growth"} | keys, parameters, **more)


def test_a_faulty_file_is_named(tmp_path):
    (path := tmp_path / "s.yaml").write_text("model: {kind: growth}\nparameters: {initial: 5}")
    with pytest.raises(UserError, match=r"s\.yaml, parameters: give a value"):
        simulate_file(path)


def test_least_squares_on_a_simulated_community_finds_its_interactions():
    truth = {"interaction": [0.7, -0.3, 0.2, 0.5], "drift": [1.8, 0.9], "initial": [10, 30]}
    truth |= {"sigma_process": [0.3, 0.2], "correlation_process": 0.5, "sigma_observation": 0.1}
    table = recensus.simulate(
        {"kind": "marss", "interactions": "full", "process_noise": "full", "family": "gaussian"},
        truth, plots=2000, species=["hare", "lynx"],
    )  # fmt: skip
    x = np.log(table.pivot(index=["plot", "survey"], columns="species", values="expected"))
    later = x.groupby("plot").shift(-1).dropna()
    design = np.c_[x.loc[later.index], np.ones(len(later))]
    estimates = np.linalg.lstsq(design, later)[0]
    assert_allclose(estimates.T, [[0.7, -0.3, 1.8], [0.2, 0.5, 0.9]], atol=0.04)
    assert_allclose((later - design @ estimates).cov(), [[0.09, 0.03], [0.03, 0.04]], atol=0.002)
    assert np.log(table["value"] / table["expected"]).std() == pytest.approx(0.1, rel=0.02)


def test_each_random_term_has_its_variance_and_is_shared_as_it_should_be():
    keys = {"growth": "~ (1 | block) + (1 | block:time)", "observation": "~ wind + (1 | block)"}
    sds = {"block": 0.3, "block_time": 0.2, "observation_block": 0.5, "process": 0.1}
    sds |= {"initial": 0.4, "initial_block": 0.6, "observation": 0.0}
    truth = {f"sigma_{name}": sd for name, sd in sds.items()}
    truth |= {"growth[Intercept]": 0, "initial[Intercept]": 2, "observation[wind]": -0.5}
    table = pd.concat(
        recensus.simulate(
            {"kind": "growth", "family": "lognormal"} | keys, truth, plots=240, surveys=3,
            attributes={"block": np.repeat([f"b{k}" for k in range(120)], 2)},
            covariates={"wind": [0, 3, 0]}, seed=seed,
        )
        for seed in range(20)
    )  # fmt: skip
    x = np.log(table["value"].to_numpy()).reshape(-1, 6)  # a block's two plots, end to end
    assert_allclose(x.mean(axis=0), np.tile([2.5, 1, 2.5], 2), atol=0.08)
    t = np.arange(3)
    shared = 0.6**2 + 0.5**2 + 0.3**2 * np.outer(t, t) + 0.2**2 * np.minimum.outer(t, t)
    own = 0.4**2 + 0.1**2 * np.minimum.outer(t, t)
    root = np.linalg.cholesky(np.kron(np.ones((2, 2)), shared) + np.kron(np.eye(2), own))
    assert_allclose(np.cov(np.linalg.solve(root, x.T)), np.eye(6), atol=4 * np.sqrt(2 / len(x)))


def test_a_survey_effect_is_not_carried_over_and_steps_may_be_heavy_tailed():
    keys = {"family": "lognormal", "survey_effect": True, "process_error": "student_t"}
    truth = PLAIN | {"growth[Intercept]": 0, "sigma_survey": 0.5}
    table = recensus.simulate({"kind": "growth"} | keys, truth, plots=200, surveys=300)
    x = np.log(table["expected"].to_numpy()).reshape(200, 300)
    shared = np.diff(x).mean(axis=0)
    assert shared.std() == pytest.approx(0.5 * np.sqrt(2), rel=0.15)
    assert np.corrcoef(shared[1:], shared[:-1])[0, 1] == pytest.approx(-0.5, abs=0.15)
    assert stats.kstest((np.diff(x) - shared).ravel(), stats.t(4, 0, 0.2).cdf).statistic < 0.01


def test_a_seed_gives_the_table_that_release_d9bb72c_gave():
    keys = {"kind": "growth", "growth": "~ arm", "density": "gompertz", "time_effect": True}
    truth = PLAIN | {"growth[arm[b]]": 0.3, "b": 0.9, "sigma_plot": 0.1, "sigma_time": 0.2}
    table = recensus.simulate(keys, truth, plots=3, surveys=4, attributes={"arm": ["a", "b"]})
    assert table["value"].tolist() == [61, 33, 37, 24, 55, 26, 44, 64, 42, 41, 32, 16]
