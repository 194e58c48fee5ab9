"""A species' likelihood for an effect is the density of its draws, divided by their prior.

The log of that ratio is fitted by maximum likelihood as a quadratic spline, which can be flat,
normal or skewed. It is straight beyond the draws and never rises there, so no tail is invented by
dividing one small density by another.
"""

from collections.abc import Callable
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy import special

KNOTS = 0.005, 0.08, 0.35, 0.65, 0.92, 0.995  # as quantiles of the draws
POINTS = 24  # of integration, between two knots
REACH = 5.0  # the tails are followed for so many times the distance from median to outer knot
NEARBY = 0.25  # the least share of the prior's draws from which its density is found
NORMAL_WITHIN = 0.01  # a prior whose distribution function is this near a normal one's is normal
RIDGE = 1e-7

type Curve = Callable[[np.ndarray], np.ndarray]


class Likelihood(NamedTuple):
    """This log likelihood omits a constant, and is straight between and beyond its nodes."""

    nodes: np.ndarray
    heights: np.ndarray  # the greatest is zero
    slopes: tuple[float, float]  # below the first node, and above the last
    prior_sd: float  # of a normal with the same quartiles as the prior

    @classmethod
    def of(cls, draws: np.ndarray, prior: np.ndarray, is_posterior: bool = True) -> "Likelihood":
        """Divide the density of a posterior's draws by that of many draws from the prior.

        Other draws hold no prior, so their density is taken as it is.
        """
        knots = np.unique(np.quantile(draws, KNOTS))
        outer = knots[[0, -1]]
        low, high = outer + REACH * (outer - np.median(draws))
        draws, prior = draws.clip(low, high), np.sort(prior)
        log_prior: Curve
        if not is_posterior:
            log_prior = np.zeros_like
        elif _is_normal(prior):
            log_prior = _normal_density(prior.mean(), prior.std())
        else:  # It may be bounded.
            low, high = max(low, min(prior[0], draws.min())), min(high, max(prior[-1], draws.max()))
            log_prior = _density_between(prior, low, high)
        ratio = _fit(draws, knots, low, high, log_prior)
        nodes = _subdivided(knots)
        heights = ratio(nodes)
        slopes = np.diff(heights) / np.diff(nodes)
        quartiles = np.quantile(prior, [0.25, 0.75])
        prior_sd = float(np.ptp(quartiles) / (2 * special.ndtri(0.75)))
        return cls(
            nodes, heights - heights.max(), (max(slopes[0], 0), min(slopes[-1], 0)), prior_sd
        )

    def log(self, x: np.ndarray) -> np.ndarray:
        below, above = np.minimum(x - self.nodes[0], 0), np.maximum(x - self.nodes[-1], 0)
        beyond = self.slopes[0] * below + self.slopes[1] * above
        return np.asarray(np.interp(x, self.nodes, self.heights) + beyond)

    def areas(self, edges: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Add the nodes to `edges`, and return them with the integral between each pair."""
        finer = np.union1d(edges, self.nodes.clip(edges[0], edges[-1]))
        logs = self.log(finer)
        means = np.exp(np.maximum(logs[1:], logs[:-1])) * special.exprel(-np.abs(np.diff(logs)))
        return finer, means * np.diff(finer)


def _is_normal(ordered: np.ndarray) -> bool:
    shares = special.ndtr((ordered - ordered.mean()) / ordered.std())
    return bool(np.abs(shares - np.linspace(0, 1, len(ordered))).max() < NORMAL_WITHIN)


def _normal_density(mean: float, sd: float) -> Curve:
    return lambda x: -0.5 * ((x - mean) / sd) ** 2


def _density_between(prior: np.ndarray, low: float, high: float) -> Curve:
    """Fit a prior's log density near a range alone, since its tails may span many powers of ten."""
    distance = np.maximum(np.maximum(low - prior, prior - high), 0)
    near = prior[distance <= np.quantile(distance, NEARBY)]
    knots = np.unique(np.quantile(near, KNOTS))
    return _fit(near, knots, min(low, near[0]), max(high, near[-1]), np.zeros_like)


def _subdivided(knots: np.ndarray) -> np.ndarray:
    pieces = [np.linspace(a, b, POINTS, endpoint=False) for a, b in pairwise(knots)]
    return np.concatenate([*pieces, knots[-1:]])


def _basis(x: np.ndarray, knots: np.ndarray) -> np.ndarray:
    """Return (x, knot) splines, each of whose slopes is 1 at its own knot and 0 at the others."""
    widths = np.diff(knots)
    along = (x[:, None] - knots[:-1]).clip(0, widths)
    rising = along**2 / (2 * widths)
    basis = np.zeros((len(x), len(knots)))
    basis[:, :-1] = along - rising
    basis[:, 1:] += rising
    basis[:, 0] += np.minimum(x - knots[0], 0)
    basis[:, -1] += np.maximum(x - knots[-1], 0)
    return basis


def _fit(draws: np.ndarray, knots: np.ndarray, low: float, high: float, offset: Curve) -> Curve:
    """Find the spline f for which exp(offset + f), from low to high, best fits the draws."""
    outward = np.linspace(0, 1, 2 * POINTS) ** 2
    tails = (knot + (end - knot) * outward for knot, end in ((knots[0], low), (knots[-1], high)))
    edges = np.unique(np.concatenate([_subdivided(knots), *tails]))
    x = (edges[1:] + edges[:-1]) / 2
    seen = _basis(draws, knots)
    centre, scale = seen.mean(axis=0), seen.std(axis=0)
    basis, base = (_basis(x, knots) - centre) / scale, offset(x) + np.log(np.diff(edges))

    def loss(weights: np.ndarray) -> float:
        return float(np.logaddexp.reduce(base + basis @ weights) + RIDGE * weights @ weights / 2)

    # Newton's method starts from a normal density. The loss is convex, so it finds the minimum.
    step = 1e-4 * np.diff(knots).min()
    prior_slopes = (offset(knots + step) - offset(knots - step)) / (2 * step)
    weights = ((draws.mean() - knots) / draws.var() - prior_slopes) * scale
    for _ in range(100):
        shares = special.softmax(base + basis @ weights)
        mean = shares @ basis
        curvature = (basis.T * shares) @ basis - np.outer(mean, mean) + RIDGE * np.eye(len(knots))
        gradient = mean + RIDGE * weights
        move = np.linalg.solve(curvature, gradient)
        if gradient @ move < 1e-10:
            break
        before = loss(weights)
        while loss(weights - move) > before:
            move /= 2
        weights = weights - move
    return lambda values: _basis(values, knots) @ (weights / scale)
