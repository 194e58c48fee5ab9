import numpy as np
import pytest
import xarray as xr
from support.messages import codes
from support.studies import GROWTH, fitted, prepared, simulate

from recensus.errors import FitFailed, UserError
from recensus.inference import nuts
from recensus.inference.diagnostics import Diagnosis, diagnose
from recensus.runtime import chains, devices


def groups_of(parameter, state, divergences=0):
    dims = ("chain", "draw")
    stats = np.zeros(parameter.shape)
    stats[0, 0] = divergences
    return {
        "posterior": xr.Dataset({"a": (dims, parameter)}),
        "states": xr.Dataset({"state": (dims, state), "unused": (dims, state * np.nan)}),
        "sample_stats": xr.Dataset({"divergences": (dims, stats)}),
    }


def test_each_kind_of_bad_chain_is_caught():
    good = np.random.default_rng(0).normal(size=(4, 1000))
    shifted, slow = good + np.c_[[0, 0, 0, 0.5]], np.repeat(good[:, :50], 20, axis=1)
    assert diagnose(groups_of(good, good)).faults == []
    assert "r_hat" in codes(diagnose(groups_of(shifted, good)).faults)
    assert "r_hat" in codes(diagnose(groups_of(good, shifted)).faults)
    assert any(fault.get("part") == "bulk" for fault in diagnose(groups_of(slow, good)).faults)
    assert diagnose(groups_of(good, good, 1)).faults == [{"code": "divergences", "count": 1}]
    assert diagnose(groups_of(good * 0, good)).faults
    assert diagnose(groups_of(np.where(good > 3, np.nan, good), good)).faults


def test_thresholds():
    assert not Diagnosis(1.01, 400, 400, 0).faults
    assert len(Diagnosis(1.0101, 399.9, 399.9, 1).faults) == 4


@pytest.mark.slow
def test_retries_of_nuts_are_bounded_recorded_and_compile_nothing_new():
    first, second = (prepared(simulate(s, "lognormal", 4, 6, missing=0)) for s in (1, 2))
    settings = {"chains": 2, "draws": 30, "warmup": 100, "algorithm": "nuts"}
    fitted(first, **settings, retries=0)
    compiled = len(nuts._advance.programs), len(chains._expand_block.programs)
    verdict = fitted(second, **settings, retries=2)["/"].attrs
    assert verdict["status"] == "unreliable"
    assert "ess" in codes(verdict["reasons"])
    assert [attempt["thin"] for attempt in verdict["attempts"]] == [1, 2, 4]
    assert (len(nuts._advance.programs), len(chains._expand_block.programs)) == compiled

    xr.testing.assert_identical(*(fitted(first, **settings)["states"] for _ in range(2)))

    program = GROWTH.program(first)
    program.arrays.value[0, 0] = np.nan
    with pytest.raises(FitFailed, match="no_start"):
        nuts.sample(program, nuts.Run(2, 100, 30, 0.9), np.random.default_rng(0))


@pytest.mark.parametrize("present", [False, True])
def test_choice_of_device(present, monkeypatch):
    monkeypatch.setattr(devices, "gpu_present", lambda: present)
    assert devices.resolve_device("cpu") == "cpu"
    assert devices.resolve_device("auto") == "cpu"
    if present:
        assert devices.resolve_device("gpu") == "gpu"
    else:
        with pytest.raises(UserError, match="finds none"):
            devices.resolve_device("gpu")
