"""Fits that work side by side have their calls joined, and each gets its own answers."""

from concurrent.futures import ThreadPoolExecutor

import pytest

from recensus.runtime import batching, devices


@pytest.fixture(autouse=True)
def vectorised(monkeypatch):
    monkeypatch.setenv(devices.VECTORISED, "1")


def test_fits_that_are_behind_catch_up_and_then_run_with_the_others():
    calls = []

    def doubled(items):
        calls.append(sorted(items))
        return [2 * item for item in items]

    def fit(k):
        for _ in range(k):
            batching.together("short", [k], doubled, 1)
        return batching.together("long", [k, k + 10], doubled, 100)

    assert list(batching.side_by_side(fit, [2, 0, 1])) == [[4, 24], [0, 20], [2, 22]]
    assert calls == [[1, 2], [2], [0, 1, 2, 10, 11, 12]]


@pytest.mark.parametrize("fails", ["fit", "call"])
def test_a_failure_is_raised_and_leaves_nobody_waiting(fails):
    def fit(k):
        items = [1 / k if fails == "fit" else k]
        return batching.together("all", items, lambda items: [1 / x for x in items], 1)

    with pytest.raises(ZeroDivisionError):
        list(batching.side_by_side(fit, [1, 0, 2]))
    assert len(list(batching.side_by_side(fit, [1, 2]))) == 2


def test_jobs_in_one_process_may_each_have_many_fits(monkeypatch):
    monkeypatch.setattr(batching, "MAX_FITS", 3)

    def job(k):
        with batching.turn():
            return list(
                batching.side_by_side(lambda x: batching.together(x % 2, [x], list, 1), range(k))
            )

    with ThreadPoolExecutor(8) as pool:
        assert list(pool.map(job, range(8))) == [[[x] for x in range(k)] for k in range(8)]
