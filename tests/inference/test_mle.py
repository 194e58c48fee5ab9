"""The search for the highest peak, and its intervals, on likelihoods whose peaks are known."""

import numpy as np
import pytest
import xarray as xr

from recensus.inference.mle import estimate
from recensus.models.latent_class import em
from recensus.models.search import Search


class Hills:
    """A parabola of unit curvature at each place, of which the highest at any point counts."""

    observations = 50

    def __init__(self, heights, draw):
        self._places, self._heights = np.array(list(heights.items()), float).T
        self._draw = draw

    def __call__(self, raw):
        values = self._heights - (raw[0] - self._places) ** 2 / 2
        return values.max(), self._places[[values.argmax()]] - raw

    def starts(self, rng):
        return iter([np.zeros(1), *(np.array([self._draw(rng)]) for _ in range(9))])

    def variations(self, raw):
        return iter([raw + 0.1])

    def unbounded(self, raw):
        return False

    def reported(self, raw):
        values = {"place": (("chain", "draw"), raw.T)}
        return xr.Dataset(values, attrs={"at_bound": [], "warnings": []})

    def results(self, raw, summary, rng):
        return {}


def fitted(heights, draw):
    fit = estimate(Hills(heights, draw), 0, np.random.default_rng(0))
    return fit["/"].attrs, fit["summary"].to_dataframe().loc["place"]


def in_turn(*places):
    waiting = iter(places)
    return lambda rng: next(waiting, 0.0)


def test_a_peak_that_the_first_round_misses_is_found_although_a_lower_one_recurs():
    draw = in_turn(*[10.0, 20.0, 0.0] * 5, 30.0, *[0.0] * 60, 30.0, 30.0)
    root, place = fitted({0: 0, 10: -1, 20: -2, 30: 6}, draw)
    assert (root["status"], root["likelihood"]["starts_at_best"]) == ("ok", 3)
    assert place[["lower", "mean", "upper"]].tolist() == pytest.approx([28.04, 30, 31.96], abs=1e-3)


def test_a_peak_that_never_recurs_is_unreliable():
    root, _ = fitted({0: 0, 10: 3}, in_turn(10.0))
    assert (root["status"], root["likelihood"]["starts"]) == ("unreliable", 181)


def test_a_single_peak_takes_one_round():
    assert fitted({0: 0}, lambda rng: rng.normal())[0]["likelihood"]["starts"] == 10


@pytest.mark.parametrize(("height", "has_interval"), [(-1.5, False), (-4, False), (-5, True)])
def test_no_interval_leaves_out_a_peak_that_fits_as_well(height, has_interval):
    _, place = fitted({0: 0, 10: height}, lambda rng: rng.uniform(-5, 15))
    assert place["mean"] == pytest.approx(0, abs=1e-4)
    assert place[["sd", "lower", "upper"]].notna().tolist() == [has_interval] * 3


def test_peaks_far_below_the_best_do_not_prolong_the_search():
    assert Search.of([0, 0, 0, -50, -60, -70, -np.inf]).is_enough


def test_latent_classes_are_started_until_their_best_peak_recurs():
    rng = np.random.default_rng(0)
    patterns = em.Patterns.of(rng.integers(0, 2, (60, 6)), np.repeat(np.arange(6), 2))
    best, search, _ = em.search(patterns, 3, 3, rng)
    assert search.starts > 3
    assert search.at_best >= 3
    found = em.memberships(patterns, best)[1] @ patterns.counts
    thorough = em.memberships(patterns, em.search(patterns, 3, 100, rng)[0])[1] @ patterns.counts
    assert found == pytest.approx(thorough, abs=0.01)
