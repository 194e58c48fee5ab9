"""Whether LOO prefers the true Gompertz model to a random walk."""

from typing import Any

import numpy as np
import xarray as xr

from recensus.config.settings import Sampler
from recensus.evaluation.comparison import compare
from recensus.evaluation.cross_validation import leave_one_out
from recensus.inference.loo_terms import integrate_loo_terms
from validation.common import APART, GROWTH, Measured, fitted, in_parallel, markdown, share
from validation.truth import UNIT, arms, simulate

SETS, PLOTS, SURVEYS = 80, 10, 15
B, MEAN, SD = 0.4, 3.0, 0.3
TRUTH = {"b": B, "growth[Intercept]": (1 - B) * MEAN, "sigma_process": SD, "sigma_plot": 0.0}
MODELS = {"gompertz": {"density": "gompertz"}, "walk": {}}
MIN_FIRST, MAX_FALSE = 0.85, 0.05
REFITS = 5


def one_set(number: int) -> dict[str, Any]:
    rng = np.random.default_rng([8, number])
    first = rng.normal(MEAN, SD / np.sqrt(1 - B**2), PLOTS)
    surveys = simulate("poisson", TRUTH, first, arms(PLOTS, SURVEYS), rng)
    checked = {}
    for name, keys in MODELS.items():
        data = GROWTH.prepare(GROWTH.settings(**APART | keys), surveys, UNIT)
        fit = fitted(data, rng, pointwise=True)
        integrate_loo_terms(GROWTH, fit, rng)
        root = xr.Dataset(attrs={"status": fit["/"].attrs["status"], "criteria": {}})
        checked[name] = {"/": root, "loo": leave_one_out(GROWTH, fit, REFITS, Sampler(), rng)}
    ranking = compare(checked)
    elpd = ranking["elpd_loo"].to_series()
    gain = elpd["gompertz"] - elpd["walk"]
    return {"gain": gain, "first": ranking.attrs["order"][0], "winner": ranking.attrs["winner"]}


def measure() -> Measured:
    table = in_parallel(one_set, range(SETS))
    first, false = table["first"] == "gompertz", table["winner"] == "walk"
    row = {
        "Sets": len(table),
        "Gompertz ranked first": share(first),
        "Gompertz named the winner": share(table["winner"] == "gompertz"),
        "The walk named the winner": share(false),
        "Median gain in elpd": f"{table['gain'].median():.1f}",
    }
    return markdown([row]), {
        f"the true model is first in at least {MIN_FIRST:.0%}": first.mean() >= MIN_FIRST,
        f"a false winner is named in at most {MAX_FALSE:.0%}": false.mean() <= MAX_FALSE,
    }
