"""Whether chains can be trusted, by R-hat and effective sample sizes (Vehtari et al. 2021).

ArviZ gives the same numbers, as a test checks, but one quantity at a time: for the states of a
small fit, that and its import take as long as the sampling.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft, special

from recensus.messages import Message, message
from recensus.store.netcdf import Groups

MAX_R_HAT = 1.01
MIN_ESS = 400
BLOCK = 100_000  # numbers at a time, which then stay in the processor's cache
TAILS = (0.05, 0.95)
# Autocorrelations usually die out within a few lags, which cost less to sum than all do by FFT.
FEW_LAGS = (11, 41)


class Diagnosis(NamedTuple):
    """The worst value over every parameter, effect and state."""

    r_hat_max: float
    ess_bulk_min: float
    ess_tail_min: float
    divergences: int

    @property
    def faults(self) -> list[Message]:
        """These are the reasons why the fit is not `ok`, if any. NaN fails every test."""
        faults = []
        if not self.r_hat_max <= MAX_R_HAT:
            faults.append(message("r_hat", value=self.r_hat_max, limit=MAX_R_HAT))
        for part, ess in (("bulk", self.ess_bulk_min), ("tail", self.ess_tail_min)):
            if not ess >= MIN_ESS:
                faults.append(message("ess", part=part, value=np.floor(ess), limit=MIN_ESS))
        if self.divergences:
            faults.append(message("divergences", count=self.divergences))
        return faults


def diagnose(groups: Groups) -> Diagnosis:
    """A quantity that is NaN in every draw lies outside the model, and is left out."""
    parts = []
    for group in ("posterior", "states"):
        for variable in groups[group].data_vars.values() if group in groups else ():
            draws = variable.values.reshape(*variable.shape[:2], -1)
            inside = ~np.isnan(draws).all(axis=(0, 1))
            if inside.any():
                parts.append(convergence(draws if inside.all() else draws[..., inside]))
    r_hat, bulk, tail = np.concatenate(parts, axis=1)
    divergences = int(groups["sample_stats"]["divergences"].sum())
    return Diagnosis(float(r_hat.max()), float(bulk.min()), float(tail.min()), divergences)


def convergence(draws: np.ndarray) -> np.ndarray:
    """Return rank-normalised R-hat, bulk and tail ESS (3, quantity) of (chain, draw, quantity)."""
    chains, length, count = draws.shape
    step = max(BLOCK // (chains * length), 1)
    blocks = (np.moveaxis(draws[..., k : k + step], -1, 0) for k in range(0, count, step))
    with np.errstate(all="ignore"):
        return np.hstack([_convergence_of_block(np.ascontiguousarray(block)) for block in blocks])


def _convergence_of_block(draws: np.ndarray) -> np.ndarray:
    """The draws are (quantity, chain, draw), and each chain is split in half."""
    count, chains, length = draws.shape
    half = length // 2
    shape = (count, 2 * chains, half)
    x = np.delete(draws, half, axis=-1) if length % 2 else draws
    ordered, places = _sort(x.reshape(count, -1))
    n = ordered.shape[1]
    z = _normal_scores(ordered, places).reshape(shape)
    median = (ordered[:, n // 2 - 1] + ordered[:, n // 2]) / 2
    # The distances from the median fall and then rise, so a stable sort has only to merge them.
    folded = np.abs(ordered - median[:, None])
    order = folded.argsort(axis=1, kind="stable") + n * np.arange(count)[:, None]
    folded_z = _normal_scores(folded.take(order), places.take(order)).reshape(shape)
    r_hat = np.maximum(_r_hat(z), _r_hat(folded_z))
    if length % 2:
        limits = np.quantile(draws.astype(float), TAILS, (1, 2))
    else:
        limits = ordered.T[[int(share * (n - 1)) for share in TAILS]]
    low, high = (effective_size(x.reshape(shape) <= limit[:, None, None]) for limit in limits)
    found = [r_hat, effective_size(z), np.minimum(low, high)]
    return np.where(np.isnan(draws).any(axis=(1, 2)), np.nan, found)


def _sort(x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return each row in order, in double precision, and where in `x.ravel()` each value lay."""
    if x.dtype == np.float32:
        # A whole number that sorts like the value fills the upper half of a key, and the value's
        # place the lower half. Sorting these keys is quicker than `argsort`.
        bits = x.view(np.int32)
        places = (bits ^ ((bits >> 31) & (2**31 - 1))).astype(np.int64) << 32
        places |= np.arange(x.size).reshape(x.shape)
        places.sort(axis=1)
        places &= 2**32 - 1
    else:
        places = x.argsort(axis=1) + x.shape[1] * np.arange(len(x))[:, None]
    return x.take(places).astype(float, copy=False), places


@lru_cache(maxsize=8)
def _score_table(n: int) -> np.ndarray:
    """A mean rank is a multiple of a half, so scores are listed by first plus last position."""
    return np.asarray(special.ndtri((np.arange(2 * n) / 2 + 5 / 8) / (n + 1 / 4)))


def _normal_scores(ordered: np.ndarray, places: np.ndarray) -> np.ndarray:
    """Return the normal scores of the ranks, flat and unsorted. Ties share their mean rank."""
    n = ordered.shape[1]
    table = _score_table(n)
    scores = np.empty(ordered.size)
    scores[places] = table[::2]
    equals_next = np.zeros(ordered.shape, bool)
    np.equal(ordered[:, :-1], ordered[:, 1:], out=equals_next[:, :-1])
    tied = np.flatnonzero(equals_next)
    if len(tied):
        starts = np.flatnonzero(np.diff(tied, prepend=-2) > 1)
        lengths = np.diff(starts, append=len(tied))
        shared = np.repeat(table[2 * (tied[starts] % n) + lengths], lengths)
        scores[places.take(tied)] = scores[places.take(tied + 1)] = shared
    return scores


def _r_hat(x: np.ndarray) -> np.ndarray:
    n = x.shape[-1]
    means = x.mean(axis=-1)
    centred = x - means[..., None]
    within = np.vecdot(centred, centred).mean(axis=1) / (n - 1)
    return np.asarray(np.sqrt((n - 1) / n + means.var(axis=1, ddof=1) / within))


def effective_size(x: np.ndarray) -> np.ndarray:
    """Return the ESS of the means of (quantity, chain, draw), by Geyer's monotone sequence."""
    _, chains, n = x.shape
    ess = np.full(len(x), float(chains * n))
    left = np.flatnonzero((x != x[:, :1, :1]).any(axis=(1, 2)))
    for lags in (*(few for few in FEW_LAGS if few < n), n):
        if not len(left):
            break
        time, ended = _autocorrelation_time(x if len(left) == len(x) else x[left], lags)
        ess[left] = chains * n / np.maximum(time, 1 / np.log10(chains * n))
        left = left[~ended]
    return ess


def _autocorrelation_time(x: np.ndarray, lags: int) -> tuple[np.ndarray, np.ndarray]:
    """Return the time as so many lags give it, and whether the sequence ended within them."""
    count, _, n = x.shape
    means = x.mean(axis=-1, keepdims=True, dtype=float)
    covariance = _autocovariance(x, means, lags)
    total = covariance[:, :1] + means.var(axis=1, ddof=1)
    rho = 1 - (covariance[:, :1] * n / (n - 1) - covariance) / total
    rho[:, 0] = 1
    pairs = rho[:, : (lags - 1) // 2 * 2].reshape(count, -1, 2).sum(axis=-1)
    end = np.logical_and.accumulate(pairs[:, :-1] > 0, axis=1).sum(axis=1)
    summed = np.sum(
        np.minimum.accumulate(pairs, axis=1), axis=1, where=np.arange(pairs.shape[1]) < end[:, None]
    )
    rows = np.arange(count)
    even, last = rho[rows, 2 * end], pairs[rows, end]
    return 2 * summed - 1 + np.where((even > 0) | (last >= 0), even, 0), last <= 0


def _autocovariance(x: np.ndarray, means: np.ndarray, lags: int) -> np.ndarray:
    """Return the mean over chains (quantity, lag)."""
    count, chains, n = x.shape
    if lags == n:
        size = fft.next_fast_len(2 * n, True)
        spectrum = fft.rfft(x - means, size)
        power = (spectrum.real**2 + spectrum.imag**2).mean(axis=1)
        return np.asarray(fft.irfft(power, size)[:, :n] / n)
    # With zeros between them, the chains can be laid end to end.
    padded = np.zeros((count, chains, n + lags - 1))
    np.subtract(x, means, out=padded[..., :n])
    joined = padded.reshape(count, -1)
    shifted = sliding_window_view(joined, joined.shape[1] - lags + 1, axis=1)
    return np.asarray(np.vecdot(shifted[:, :1], shifted) / (chains * n))
