"""The linear Gaussian model as one dense multivariate normal, by brute force."""

import numpy as np
from scipy import stats


def prior_of_states(system):
    """Mean and covariance of all states, flattened from (time, plot)."""
    slope, drift, sd = (np.asarray(a) for a in (system.slope, system.drift, system.noise_sd))
    times, plots = slope.shape
    cells = times * plots
    transition = np.linalg.inv(np.eye(cells) - np.diag(slope[1:].ravel(), -plots))
    own = np.tile(np.eye(plots), (times, 1)) * drift[..., 1].reshape(-1, 1)
    loads = [own, drift[..., 2:].reshape(cells, -1), np.diag(sd.ravel())]
    if system.time_sd is not None:
        by_time = np.repeat(np.eye(times), plots, 0)
        loads += [by_time * group.reshape(-1, 1) for group in np.swapaxes(system.time_sd, 0, 1)]
    spread = transition @ np.hstack(loads)
    return transition @ drift[..., 0].ravel(), spread @ spread.T


def condition(system, seen=None):
    """Log likelihood of the `seen` cells, and the states' mean and covariance given them."""
    mean, cov = prior_of_states(system)
    weight, y = np.ravel(system.weight), np.ravel(system.observed)
    seen = weight > 0 if seen is None else seen
    total = cov[np.ix_(seen, seen)] + np.diag(weight[seen] ** -2.0)
    gain = np.linalg.solve(total, cov[seen]).T
    log_likelihood = stats.multivariate_normal(mean[seen], total).logpdf(y[seen])
    return log_likelihood, mean + gain @ (y - mean)[seen], cov - gain @ cov[seen]
