"""Kills, failed writes, damaged files and a second run, each followed by a plain `recensus run`."""

import os
import signal
import subprocess
import sysconfig
import time
from contextlib import contextmanager, suppress
from pathlib import Path

import psutil
import pytest
from support.projects import recensus

COMMAND = Path(sysconfig.get_path("scripts"), "recensus")
TARGET = "results/s/tables/effects.csv"


def fit_of(root):
    return next(root.glob("results/s/fits/arms/*.nc"))


@contextmanager
def refitting(root):
    """A run, from the moment it starts to write the fit again."""
    (fit := fit_of(root)).unlink()
    command = [COMMAND, "run", "-d", root, TARGET, "--forcerun", "fit"]
    with subprocess.Popen(
        command, stderr=subprocess.PIPE, text=True, start_new_session=True
    ) as run:
        try:
            while not any(fit.parent.glob(".*.part")):
                assert run.poll() is None
                time.sleep(0.002)
            yield run, fit
        finally:
            with suppress(ProcessLookupError):
                os.killpg(run.pid, signal.SIGKILL)


def recovers(root, original):
    output = recensus("run", "-d", root, TARGET, fit_of(original).relative_to(original))
    assert (root / TARGET).read_bytes() == (original / TARGET).read_bytes()
    assert fit_of(root).read_bytes() == fit_of(original).read_bytes()
    assert not list((root / "results").rglob("*.part"))
    return output


def test_a_second_run_is_turned_away_and_a_killed_one_leaves_no_result(small_copy, small_study):
    with refitting(small_copy) as (run, fit):
        os.killpg(run.pid, signal.SIGSTOP)
        requests = {
            file: file.read_bytes() for file in small_copy.glob(".recensus/requests/**/*.json")
        }
        assert "Another run is using" in recensus(
            "run", "-d", small_copy, "--config", "seed=9", succeeds=False
        )
        assert all(file.read_bytes() == content for file, content in requests.items())
    assert not fit.exists() or fit.read_bytes() == fit_of(small_study).read_bytes()
    recovers(small_copy, small_study)


def test_a_killed_job(small_copy, small_study):
    with refitting(small_copy) as (run, _):
        for child in psutil.Process(run.pid).children(recursive=True):
            if "recensus.pipeline.workers.worker" in child.cmdline():
                child.kill()
        assert "ended early, perhaps for lack of memory. Run again." in run.communicate()[1]
    recovers(small_copy, small_study)


def test_a_worker_that_dies_by_itself_gives_its_cause(small_copy, monkeypatch):
    monkeypatch.setenv("XLA_FLAGS", "--xla_since_dropped=true")
    fit_of(small_copy).unlink()
    output = recensus("run", "-d", small_copy, succeeds=False)
    assert "xla_since_dropped" in output
    assert "lack of memory" not in output


def test_a_write_that_fails_midway(small_copy, small_study):
    fit_of(small_copy).unlink()
    command = [COMMAND, "run", "-d", small_copy, TARGET, "--forcerun", "fit"]
    limited = ["bash", "-c", 'ulimit -f 200; exec "$@"', "-", *command]
    done = subprocess.run(limited, capture_output=True, text=True, check=False)
    assert "Check free disk space" in done.stderr
    assert not list(small_copy.glob("results/s/fits/*/*"))
    recovers(small_copy, small_study)


@pytest.mark.parametrize("pattern", ["results/s/fits/arms/*.nc", TARGET])
def test_a_truncated_result_is_made_again(small_copy, small_study, pattern):
    os.truncate(file := next(small_copy.glob(pattern)), file.stat().st_size // 2)
    assert f"{file.name}: damaged or changed" in recovers(small_copy, small_study)
    assert (small_copy / "set-aside" / file.relative_to(small_copy)).is_file()


def test_a_plain_run_misses_a_deleted_fit(small_copy):
    fit_of(small_copy).unlink()
    assert "rule fit:" in recensus("run", "-d", small_copy, "--dry-run")


def test_a_run_whose_reader_has_gone_ends(small_copy):
    """Snakemake used to wait for ever for a job whose failure it could not print."""
    with (small_copy / "Snakefile").open("a") as file:
        file.write(
            '\nrule slow:\n    shell: "touch started; until [ -e go ]; do sleep 0.1; done; false"'
        )
    command = [COMMAND.with_name("snakemake"), "slow", "--cores", "1"]
    with subprocess.Popen(command, cwd=small_copy, stderr=subprocess.PIPE) as run:
        try:
            while not (small_copy / "started").exists():
                assert run.poll() is None
                time.sleep(0.05)
            run.stderr.close()
            (small_copy / "go").touch()
            assert run.wait(60) != 0
        finally:
            run.kill()
