"""Whether chains can be trusted, by R-hat and effective sample sizes (Vehtari et al. 2021).

ArviZ gives the same numbers, as a test checks, but one quantity at a time: for the states of a
small fit, that and its import take as long as the sampling.
"""

from typing import NamedTuple

import numpy as np
from scipy import fft, special

from recensus.models.summaries import flatten
from recensus.store.netcdf import Groups

MAX_R_HAT = 1.01
MIN_ESS = 400
BLOCK = 64  # quantities at a time, which then stay in the processor's cache


class Diagnosis(NamedTuple):
    """The worst value over every parameter, effect and state."""

    r_hat_max: float
    ess_bulk_min: float
    ess_tail_min: float
    divergences: int

    @property
    def faults(self) -> list[str]:
        """The reasons why the fit is not `ok`, if any. NaN fails every test."""
        checks = [
            (self.r_hat_max <= MAX_R_HAT, f"R-hat {self.r_hat_max:.4f} is above {MAX_R_HAT}"),
            *(
                (ess >= MIN_ESS, f"{part} ESS {np.floor(ess):.0f} is below {MIN_ESS}")
                for part, ess in (("bulk", self.ess_bulk_min), ("tail", self.ess_tail_min))
            ),
            (self.divergences == 0, f"divergent transitions: {self.divergences}"),
        ]
        return [fault for passed, fault in checks if not passed]


def diagnose(groups: Groups) -> Diagnosis:
    parts = [convergence(flatten(groups[g])[1]) for g in ("posterior", "states") if groups.get(g)]
    r_hat, bulk, tail = np.concatenate(parts, axis=1)
    divergences = int(groups["sample_stats"]["divergences"].sum())
    return Diagnosis(float(r_hat.max()), float(bulk.min()), float(tail.min()), divergences)


def convergence(draws: np.ndarray) -> np.ndarray:
    """Return rank-normalised R-hat, bulk and tail ESS (3, quantity) of (chain, draw, quantity)."""
    blocks = (
        np.moveaxis(draws[..., k : k + BLOCK], -1, 0) for k in range(0, draws.shape[-1], BLOCK)
    )
    with np.errstate(all="ignore"):
        return np.hstack([_convergence_of_block(np.ascontiguousarray(block)) for block in blocks])


def _convergence_of_block(draws: np.ndarray) -> np.ndarray:
    """The draws are (quantity, chain, draw), and each chain is split in half."""
    half = draws.shape[-1] // 2
    x = np.concatenate([draws[..., :half], draws[..., -half:]], axis=1)
    z = _normal_scores(x)
    folded = np.abs(x - np.median(x, (1, 2), keepdims=True))
    r_hat = np.maximum(_r_hat(z), _r_hat(_normal_scores(folded)))
    low, high = np.quantile(draws, [0.05, 0.95], (1, 2), keepdims=True)
    tail = np.minimum(effective_size(1.0 * (x <= low)), effective_size(1.0 * (x <= high)))
    return np.where(np.isnan(draws).any(axis=(1, 2)), np.nan, [r_hat, effective_size(z), tail])


def _normal_scores(x: np.ndarray) -> np.ndarray:
    """Return the normal scores of the ranks within each quantity. Ties share their mean rank."""
    flat = x.reshape(len(x), -1)
    n = flat.shape[1]
    order = flat.argsort(axis=1)
    rises = np.diff(np.take_along_axis(flat, order, 1), prepend=-np.inf, append=np.inf) != 0
    first = np.maximum.accumulate(np.where(rises[:, :-1], np.arange(n), 0), axis=1)
    ends = np.where(rises[:, 1:], np.arange(n), n - 1)
    last = np.minimum.accumulate(ends[:, ::-1], axis=1)[:, ::-1]
    # A mean rank is a multiple of a half, so the scores can be looked up by `first + last`.
    table = special.ndtri((np.arange(2 * n) / 2 + 5 / 8) / (n + 1 / 4))
    scores = np.empty(flat.shape)
    np.put_along_axis(scores, order, table[first + last], 1)
    return scores.reshape(x.shape)


def _r_hat(x: np.ndarray) -> np.ndarray:
    n = x.shape[-1]
    within = x.var(axis=-1, ddof=1).mean(axis=1)
    return np.sqrt((n - 1) / n + x.mean(axis=-1).var(axis=1, ddof=1) / within)


def effective_size(x: np.ndarray) -> np.ndarray:
    """Return the ESS of the means of (quantity, chain, draw), by Geyer's monotone sequence."""
    count, chains, n = x.shape
    means = x.mean(axis=-1, keepdims=True)
    size = fft.next_fast_len(2 * n, True)
    spectrum = fft.rfft(x - means, size)
    covariance = fft.irfft((spectrum.real**2 + spectrum.imag**2).mean(axis=1), size)[:, :n] / n
    total = covariance[:, :1] + means.var(axis=1, ddof=1)
    rho = 1 - (covariance[:, :1] * n / (n - 1) - covariance) / total
    rho[:, 0] = 1
    pairs = rho[:, : (n - 1) // 2 * 2].reshape(count, -1, 2).sum(axis=-1)
    end = np.logical_and.accumulate(pairs[:, :-1] > 0, axis=1).sum(axis=1)
    summed = np.sum(
        np.minimum.accumulate(pairs, axis=1), axis=1, where=np.arange(pairs.shape[1]) < end[:, None]
    )
    rows = np.arange(count)
    even = rho[rows, 2 * end]
    autocorrelation_time = 2 * summed - 1 + np.where((even > 0) | (pairs[rows, end] >= 0), even, 0)
    ess = chains * n / np.maximum(autocorrelation_time, 1 / np.log10(chains * n))
    return np.where(np.ptp(x, axis=(1, 2)) == 0, chains * n, ess)
