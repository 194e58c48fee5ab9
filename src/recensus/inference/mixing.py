"""R-hat and effective sample sizes (Vehtari et al. 2021) of many quantities at once.

ArviZ gives the same numbers, as a test checks, but one quantity at a time: for the states of a
small fit, that and its import take as long as the sampling.
"""

import numpy as np
from scipy import fft, special

BLOCK = 64  # quantities at a time, which then stay in the processor's cache


def convergence(draws: np.ndarray) -> np.ndarray:
    """Rank-normalised R-hat, bulk ESS and tail ESS (3, quantity) of (chain, draw, quantity)."""
    blocks = (
        np.moveaxis(draws[..., k : k + BLOCK], -1, 0) for k in range(0, draws.shape[-1], BLOCK)
    )
    with np.errstate(all="ignore"):
        return np.hstack([_block(np.ascontiguousarray(block)) for block in blocks])


def _block(whole: np.ndarray) -> np.ndarray:
    half = whole.shape[-1] // 2
    x = np.concatenate([whole[..., :half], whole[..., -half:]], axis=1)
    z, folded = _normal_scores(x), np.abs(x - np.median(x, (1, 2), keepdims=True))
    r_hat = np.maximum(_r_hat(z), _r_hat(_normal_scores(folded)))
    low, high = np.quantile(whole, [0.05, 0.95], (1, 2), keepdims=True)
    tail = np.minimum(effective_size(1.0 * (x <= low)), effective_size(1.0 * (x <= high)))
    return np.where(np.isnan(whole).any(axis=(1, 2)), np.nan, [r_hat, effective_size(z), tail])


def _normal_scores(x: np.ndarray) -> np.ndarray:
    """Of the ranks within each quantity; ties share their mean rank."""
    flat = x.reshape(len(x), -1)
    order, n = flat.argsort(axis=1), flat.shape[1]
    rises = np.diff(np.take_along_axis(flat, order, 1), prepend=-np.inf, append=np.inf) != 0
    first = np.maximum.accumulate(np.where(rises[:, :-1], np.arange(n), 0), axis=1)
    last = np.minimum.accumulate(np.where(rises[:, 1:], np.arange(n), n - 1)[:, ::-1], axis=1)[
        :, ::-1
    ]
    table, scores = (
        special.ndtri((np.arange(2 * n) / 2 + 5 / 8) / (n + 1 / 4)),
        np.empty(flat.shape),
    )
    np.put_along_axis(scores, order, table[first + last], 1)
    return scores.reshape(x.shape)


def _r_hat(x: np.ndarray) -> np.ndarray:
    n, within = x.shape[-1], x.var(axis=-1, ddof=1).mean(axis=1)
    return np.sqrt((n - 1) / n + x.mean(axis=-1).var(axis=1, ddof=1) / within)


def effective_size(x: np.ndarray) -> np.ndarray:
    """Of the means of (quantity, chain, draw), by Geyer's initial monotone sequence."""
    (count, chains, n), means = x.shape, x.mean(axis=-1, keepdims=True)
    spectrum = fft.rfft(x - means, size := fft.next_fast_len(2 * n, True))
    covariance = fft.irfft((spectrum.real**2 + spectrum.imag**2).mean(axis=1), size)[:, :n] / n
    total = covariance[:, :1] + means.var(axis=1, ddof=1)
    rho = 1 - (covariance[:, :1] * n / (n - 1) - covariance) / total
    rho[:, 0] = 1
    pairs = rho[:, : (n - 1) // 2 * 2].reshape(count, -1, 2).sum(axis=-1)
    end = np.logical_and.accumulate(pairs[:, :-1] > 0, axis=1).sum(axis=1)
    summed = np.sum(
        np.minimum.accumulate(pairs, axis=1), axis=1, where=np.arange(pairs.shape[1]) < end[:, None]
    )
    even, rows = rho[np.arange(count), 2 * end], np.arange(count)
    time = 2 * summed - 1 + np.where((even > 0) | (pairs[rows, end] >= 0), even, 0)
    ess = chains * n / np.maximum(time, 1 / np.log10(chains * n))
    return np.where(np.ptp(x, axis=(1, 2)) == 0, chains * n, ess)
