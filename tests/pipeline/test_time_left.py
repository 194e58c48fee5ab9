"""The time left that the progress bar shows, on a made-up clock."""

import pytest

from recensus.pipeline.time_left import TimeLeft, in_words


def test_each_rule_is_weighted_by_its_own_jobs_without_their_slow_start():
    left, now = TimeLeft({"clean": 1, "fit": 10, "figures": 10}), 0
    left.start(99, "clean", -2)
    left.end(99, 0)
    assert left.seconds(0) is None
    for pair, (rule, took) in enumerate([("fit", 40), ("fit", 8), ("figures", 2)]):
        for job in (2 * pair, 2 * pair + 1):
            left.start(job, rule, now)
        now += took
        for job in (2 * pair, 2 * pair + 1):
            left.end(job, now)
    assert left.seconds(now) == pytest.approx((6 * 8 + 8 * 2) / 2)
    left.start(6, "fit", now)
    assert left.seconds(now + 3) == pytest.approx((6 * 8 + 8 * 2 - 3) / 2)


def test_a_failed_job_is_no_measure_and_a_late_one_is_not_over():
    left = TimeLeft({"fit": 3})
    for job, (ended, succeeded) in enumerate([(10, True), (1, False)]):
        left.start(job, "fit", 0)
        left.end(job, ended, succeeded)
    assert left.seconds(11) == 10
    left.start(2, "fit", 11)
    assert left.seconds(500) > 10


@pytest.mark.parametrize(
    ("seconds", "words"), [(0.2, "5 s"), (43, "45 s"), (57, "1 min"), (3590, "1 h 0 min")]
)
def test_the_estimate_is_rounded(seconds, words):
    assert in_words(seconds) == f"about {words} left"
