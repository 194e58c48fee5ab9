"""A Gaussian growth model whose SDs are pinned, so that a dense calculation is exact.

The data are simulated. Plots 1 and 2 share a block, and the others each have their own.
"""

import numpy as np

from support.blocks import scipy_prior
from support.studies import GROWTH, HOST, model, simulate, surveys_of

PLOTS, TIMES = 4, 6
BLOCKS = np.array(list("AABC"))
NOISE = {"process": 0.2, "observation": 0.15, "plot": 0.1}


def prepared(shared=0.12, last_times=1):
    """`shared` is the SD of block and survey effects. The last survey is multiplied by a number."""
    sds = NOISE | {"block": shared, "survey": shared}
    priors = {f"sigma_{name}": f"lognormal({np.log(sd)}, 0.001)" for name, sd in sds.items()}
    priors |= {"growth": "normal(0, 0.5)", "initial": "lognormal(3, 2)"}
    table = simulate(1, "lognormal", PLOTS, TIMES, missing=0)
    table.loc[PLOTS * TIMES - 1, "count"] *= last_times
    surveys = surveys_of(table.assign(block=BLOCKS[table["plot"] - 1]), plot_attributes=["block"])
    settings = model(growth="~ (1 | block)", family="lognormal", survey_effect=True, priors=priors)
    return GROWTH.prepare(settings, surveys, HOST)


def deviations(data):
    """Return the log surveys less their prior mean, and their covariance."""
    t, priors = np.arange(TIMES), data.attrs["priors"]
    variance = {
        x: scipy_prior(priors[f"sigma_{x}"]).mean() ** 2 for x in (*NOISE, "block", "survey")
    }
    same_plot, same_time = np.eye(PLOTS), np.eye(TIMES)
    rates = 0.5**2 + variance["block"] * (BLOCKS[:, None] == BLOCKS) + variance["plot"] * same_plot
    own = 2**2 + variance["process"] * np.minimum.outer(t, t) + variance["observation"] * same_time
    covariance = np.kron(rates, np.outer(t, t)) + np.kron(same_plot, own)
    covariance += variance["survey"] * np.kron(np.ones((PLOTS, PLOTS)), same_time)
    return np.log(data["value"] / data["effort"]).values.ravel() - 3, covariance
