"""Estimates that are smooth functions of the plots' means, with each plot's influence on them.

Ratios, changes, interactions and trends are all weighted sums of log means. The influence of a
plot is the first-order change that it makes to such a sum, so it follows the same arithmetic.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

MAX_SHARE = 0.99  # of a mean; leaving out a plot that holds all of it would leave no logarithm
MAX_LEVERAGE = 0.9  # of a plot on a slope
NEWTON_STEPS = 25
MAX_SLOPE = 30.0  # over the range of the doses; the slope has no finite value if one plot has all


@dataclass(frozen=True)
class Estimate:
    """Draws of one quantity in several periods, on the log scale.

    Where plots recorded nothing, the data bound the quantity on one side only.
    """

    value: np.ndarray  # (draw, period)
    influence: np.ndarray  # (draw, plot, period)
    no_lower: np.ndarray  # (period,)
    no_upper: np.ndarray

    def __sub__(self, other: Self) -> Self:
        return type(self)(
            self.value - other.value,
            self.influence - other.influence,
            self.no_lower | other.no_upper,
            self.no_upper | other.no_lower,
        )

    def __getitem__(self, periods: list[int] | np.ndarray) -> Self:
        parts = self.value, self.influence, self.no_lower, self.no_upper
        return type(self)(*(part[..., periods] for part in parts))

    def combined(self, weights: np.ndarray) -> Self:
        """Return weighted sums of the periods, one for each column of `weights` (period, sum)."""
        used = weights.any(axis=1)
        own, weights = self[used], weights[used]
        adds, subtracts = weights > 0, weights < 0
        return type(self)(
            own.value @ weights,
            own.influence @ weights,
            own.no_lower @ adds | own.no_upper @ subtracts,
            own.no_upper @ adds | own.no_lower @ subtracts,
        )


def log_mean(levels: np.ndarray, weights: np.ndarray, by_jackknife: bool) -> Estimate:
    """Return the log of the mean of `levels` (draw, plot, period), with weights that sum to one.

    If one plot holds much of a mean, its first-order influence understates what leaving it out
    would do. The jackknife takes that change itself.
    """
    mean = weights @ levels
    known = np.where(mean > 0, mean, np.nan)
    shares, even = weights[:, None] * levels / known[:, None], weights[:, None]
    influence = shares - even
    if by_jackknife:
        others, usual = (1 - x.clip(max=MAX_SHARE) for x in (shares, even))
        influence = usual * np.log(usual / others)
    closed = np.zeros(levels.shape[-1], bool)
    return Estimate(np.log(known), influence, closed, closed)


def with_lone_records(estimate: Estimate, lone: np.ndarray, rng: np.random.Generator) -> Estimate:
    """Add an error to a log mean of records, in the `lone` periods in which one plot had them all.

    No other plot then shows how a record varies, and that plot's influence cancels in a change.
    So its record is taken for one draw from an exponential distribution.
    """
    errors = -np.log(rng.exponential(size=estimate.value.shape))
    return replace(estimate, value=estimate.value + lone * (errors - np.median(errors, axis=0)))


def bounded(
    estimate: Estimate,
    blank: np.ndarray,
    plots: np.ndarray,
    usual: np.ndarray,
    rng: np.random.Generator,
) -> Estimate:
    """Replace a log mean by a bound in the `blank` periods, in which its plots recorded nothing.

    How far a model puts empty plots below one individual is set by its priors. So the mean is
    instead the share of such plots that could hold the species, given that so many `plots` did
    not and Jeffreys' prior, times the `usual` value of a plot that holds it. All are (period,).
    """
    shares = rng.beta(0.5, plots + 0.5, estimate.value.shape)
    value = np.where(blank, np.log(shares * usual), estimate.value)
    return Estimate(value, np.where(blank, 0.0, estimate.influence), blank, estimate.no_upper)


def dose_slope(levels: np.ndarray, dose: np.ndarray, cells: np.ndarray) -> Estimate:
    """Return the slope of a log-linear mean on the plots' doses, with a level for each cell.

    This solves the estimating equations of a Poisson regression, which hold for any values whose
    mean is log-linear. A plot whose cell is negative is left out. Each influence is corrected for
    its leverage, since a line is drawn towards the plots at its ends.
    """
    member = (cells[:, None] == np.unique(cells[cells >= 0])).astype(float)  # (plot, cell)
    span = np.ptp(dose[cells >= 0])
    x = np.where(cells >= 0, dose - dose[cells >= 0].mean(), 0.0)[:, None] / span
    y = levels * member.any(axis=1)[:, None]

    def within(values: np.ndarray) -> np.ndarray:
        return np.asarray(member @ (member.T @ values))

    slope = np.zeros((len(y), 1, y.shape[-1]))
    with np.errstate(invalid="ignore", divide="ignore"):
        for _ in range(NEWTON_STEPS):
            shares = np.nan_to_num(np.exp(slope * x) / within(np.exp(slope * x)), posinf=0.0)
            fitted, centred = shares * within(y), x - within(shares * x)
            information = (fitted * centred**2).sum(axis=1, keepdims=True)
            score = centred * (y - fitted) / information
            slope = (slope + score.sum(axis=1, keepdims=True).clip(-2, 2)).clip(
                -MAX_SLOPE, MAX_SLOPE
            )
        leverage = (fitted * centred**2 / information).clip(max=MAX_LEVERAGE)
    closed = np.zeros(y.shape[-1], bool)
    return Estimate(slope[:, 0] / span, score / np.sqrt(1 - leverage) / span, closed, closed)
