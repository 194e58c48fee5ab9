"""This module fits b[s] ~ N(mean of its level, tau^2), given each species' likelihood for b[s].

Given tau the levels are independent, so the posterior is a sum over cells of tau and of one mean at
a time. Nothing is sampled. The means and the effects share one set of cells, which are narrow where
the species' estimates lie, so a tau of nearly zero needs no special care.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import optimize, special

from recensus.evaluation.across_species import MEAN_PRIOR, TAU_PRIOR
from recensus.evaluation.across_species.likelihoods import Likelihood

MAX_TAU, MAX_EFFECT = 10.0, 50.0  # the ends of the cells, as multiples of `prior_scale`
TAU_CELLS = 12, 32  # to find where tau lies, and then to integrate over it
WIDE_CELLS, MOST_NARROW_CELLS = 130, 240
NEGLIGIBLE = 10.0  # a fall in log probability
TINY = 1e-100  # smaller numbers would underflow in products
LEVELS = np.array([0.5, 0.025, 0.975])


class Estimate(NamedTuple):
    median: float
    lower: float
    upper: float
    probability_positive: float

    @classmethod
    def of_cells(cls, edges: np.ndarray, masses: np.ndarray) -> "Estimate":
        below = np.r_[0, np.cumsum(masses)] / masses.sum()
        median, lower, upper = np.interp(LEVELS, below, edges)
        return cls(median, lower, upper, max(1 - np.interp(0, edges, below), 0))

    @classmethod
    def of_draws(cls, draws: np.ndarray) -> "Estimate":
        median, lower, upper = np.quantile(draws, LEVELS, method="inverted_cdf")
        return cls(median, lower, upper, float((draws > 0).mean()))


class Pooled(NamedTuple):
    """This holds the posterior of the pooled model. Levels are numbered from zero."""

    edges: np.ndarray
    weights: np.ndarray  # (tau,)
    given_tau: np.ndarray  # (tau, level, cell): the probabilities of each mean
    tau: Estimate
    shrunken: list[Estimate]  # by species

    def mean(self, level: int) -> Estimate:
        return Estimate.of_cells(self.edges, self.weights @ self.given_tau[:, level])

    def difference(self, level: int, against: int) -> Estimate:
        """Summarise the mean of one level less that of another."""
        joint = (self.given_tau[:, against].T * self.weights) @ self.given_tau[:, level]
        before = np.cumsum(joint, axis=1) - joint
        rows, centres = np.arange(len(joint)), _centres(self.edges)

        def below(difference: float, less: float = 0.0) -> float:
            place = np.interp(centres + difference, self.edges, np.arange(len(self.edges)))
            cell = np.minimum(place.astype(int), len(rows) - 1)
            return float((before[rows, cell] + (place - cell) * joint[rows, cell]).sum() - less)

        span = np.ptp(self.edges)
        median, lower, upper = (optimize.brentq(below, -span, span, (x,)) for x in LEVELS)
        return Estimate(median, lower, upper, float(np.clip(1 - below(0), 0, 1)))


def prior_scale(species: Sequence[Likelihood]) -> float:
    """Return the fits' median prior SD, or the size of the estimates if that is greater."""
    middles = np.array([np.median(each.nodes) for each in species])
    return float(max(np.median([each.prior_sd for each in species]), np.sqrt(np.mean(middles**2))))


def pool(species: Sequence[Likelihood], levels: np.ndarray) -> Pooled:
    """Fit the model. `levels` gives the number of each species' level."""
    scale = prior_scale(species)
    edges = _edges(species, scale)
    areas = [each.areas(edges) for each in species]
    by_cell = [np.add.reduceat(own, np.searchsorted(finer, edges[:-1])) for finer, own in areas]
    heights = np.maximum(np.array(by_cell) / np.diff(edges), TINY)
    members = (levels == np.arange(levels.max() + 1)[:, None]).astype(float)
    mean_prior = np.log(np.diff(edges)) - 0.5 * (_centres(edges) / (MEAN_PRIOR * scale)) ** 2

    # The cells of tau are even where it is too small for the data to tell, and then grow with it.
    small = min(TAU_PRIOR * scale, *(np.ptp(each.nodes) / 20 for each in species))
    ends = np.array([0, MAX_TAU * scale])
    for count in TAU_CELLS:
        first, last = np.arcsinh(ends / small)
        steps = np.linspace(first, last, count + 1)
        limits = small * np.sinh(steps)
        taus = _centres(limits)
        logs = np.log(np.diff(limits)) - np.log1p((taus / (TAU_PRIOR * scale)) ** 2)
        given_tau, others = [], []
        for k in range(count):
            spread = _spread(edges, taus[k])
            evidence = heights @ spread.T  # (species, cell of the mean)
            joint = members @ np.log(evidence) + mean_prior
            logs[k] += special.logsumexp(joint, axis=1).sum()
            given_tau.append(np.maximum(special.softmax(joint, axis=1), TINY))
            if count == TAU_CELLS[-1]:  # This is what the other species say of each one's effect.
                others.append((given_tau[-1][levels] / evidence) @ spread)
        likely = np.flatnonzero(logs > logs.max() - NEGLIGIBLE)
        ends = np.r_[0, taus, limits[-1]][[likely[0], likely[-1] + 2]]

    weights = special.softmax(logs)
    densities = np.tensordot(weights, others, 1) / np.diff(edges)
    shrunken = [
        Estimate.of_cells(finer, own * density[np.searchsorted(edges, finer[:-1], "right") - 1])
        for (finer, own), density in zip(areas, densities, strict=True)
    ]
    # Within its cells, the log probability of tau is interpolated.
    fine = np.linspace(steps[0], steps[-1], 10 * len(weights) + 1)
    smooth = special.softmax(np.interp(_centres(fine), _centres(steps), logs))
    tau = Estimate.of_cells(small * np.sinh(fine), smooth)
    return Pooled(edges, weights, np.array(given_tau), tau, shrunken)


def _centres(edges: np.ndarray) -> np.ndarray:
    return np.asarray((edges[1:] + edges[:-1]) / 2)


def _edges(species: Sequence[Likelihood], scale: float) -> np.ndarray:
    """Join cells that follow the species' estimates to others that widen away from them."""
    nodes = np.concatenate([each.nodes for each in species])
    narrow = np.quantile(nodes, np.linspace(0, 1, min(60 + 2 * len(species), MOST_NARROW_CELLS)))
    low, middle, high = np.quantile(nodes, [0.25, 0.5, 0.75])
    reach = np.arcsinh(2 * MAX_EFFECT * scale / (high - low))
    wide = middle + (high - low) / 2 * np.sinh(np.linspace(-reach, reach, WIDE_CELLS))
    return np.union1d(narrow.clip(wide[0], wide[-1]), wide)


def _spread(edges: np.ndarray, tau: float) -> np.ndarray:
    """Return the probability (cell of the mean, cell of the effect). The end cells are open."""
    tails = special.ndtr(-np.minimum(np.abs(edges - _centres(edges)[:, None]) / tau, 21))
    tails[:, [0, -1]] = 0
    spread = np.abs(np.diff(tails, axis=1))
    np.fill_diagonal(spread, 1 - tails.diagonal() - tails.diagonal(1))
    return spread
