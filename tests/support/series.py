"""Several species in several plots, simulated without any of the package's model code."""

import numpy as np
import pandas as pd

from recensus.config.settings import Sampler
from recensus.inference.fit import fit_data
from recensus.models import KINDS
from recensus.store import schema
from support.studies import surveys_of

B = np.array([[0.7, -0.3], [0.2, 0.5]])  # hares gain nothing from lynx; lynx gain from hares


def community(seed=0, plots=4, times=30, error=0.15, counts=False, missing=0.1):
    rng = np.random.default_rng(seed)
    rain, fire = rng.normal(size=times), np.arange(times) % 9 == 4
    x = np.empty((times, plots, 2))
    x[0] = rng.normal(3, 0.5, (plots, 2))
    for t in range(times - 1):
        pushed = np.array([0.2, 0]) * rain[t] - np.outer(np.arange(plots) % 2, [1, 0]) * fire[t]
        x[t + 1] = 3 + (x[t] - 3) @ B.T + pushed + rng.normal(0, [0.3, 0.2], (plots, 2))
    value = np.exp(x + rng.normal(0, error, x.shape))
    value = np.where(
        rng.random(x.shape) < missing, np.nan, rng.poisson(value / 8) if counts else value
    )
    time, plot, species = np.indices(x.shape).reshape(3, -1)
    return pd.DataFrame(
        {
            "species": np.array(["hare", "lynx"])[species],
            "plot": plot + 1,
            "year": 1990 + time,
            "treatment": np.where(plot % 2, "Burnt", "Control"),
            "rain": rain[time],
            "fire": 1 * (fire[time] & (plot % 2 == 1)),
            "count": value.ravel(),
        }
    )


def prepared(table, surveys=None, **keys):
    kind = KINDS[keys.setdefault("kind", "marss")]
    surveys = surveys or surveys_of(table, covariates=[k for k in ("rain", "fire") if k in table])
    settings = kind.settings(**keys)
    data = kind.prepare(settings, surveys, kind.units(settings, surveys)[0])
    schema.check("the prepared data", data.attrs, kind.attributes)
    return data


def fitted(data, **sampler):
    kind = KINDS[data.attrs.get("kind", "spatial_gompertz")]
    return fit_data(kind, data, Sampler(**sampler), np.random.default_rng(1))


def summary(fit):
    return fit["summary"].to_dataframe()
