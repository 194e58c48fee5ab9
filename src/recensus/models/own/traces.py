"""This module reads the sites of a model from NumPyro's record of one run."""

from typing import Any

import numpy as np
from numpyro.distributions import Independent

type Site = dict[str, Any]
type Trace = dict[str, Site]  # by the site's name


def is_latent(site: Site) -> bool:
    return site["type"] == "sample" and not site["is_observed"]


def is_factor(site: Site) -> bool:
    """NumPyro records a `factor` as an observation of nothing."""
    return site["type"] == "sample" and site["is_observed"] and not np.size(site["value"])


def is_observed(site: Site) -> bool:
    return site["type"] == "sample" and site["is_observed"] and not is_factor(site)


def log_densities(site: Site, value: Any = None) -> Any:
    """Return the log density of each entry, even where `to_event` would add them up."""
    distribution = site["fn"]
    while isinstance(distribution, Independent):
        distribution = distribution.base_dist
    return distribution.log_prob(site["value"] if value is None else value)
