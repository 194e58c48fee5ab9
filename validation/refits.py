"""LOO from one fit, against a true refit without each observation."""

from functools import cache
from typing import Any

import numpy as np
from scipy import special

from recensus.evaluation.criteria import log_mean_exp
from recensus.evaluation.cross_validation import psis_loo
from recensus.inference.loo_terms import folds, integrate_loo_terms
from recensus.ingest.clean import clean
from recensus.models.growth.checks import log_density
from recensus.models.growth.dynamics import draws_of
from recensus.pipeline.project import load_study
from recensus.store.netcdf import Groups
from validation.common import APART, GROWTH, ROOT, Measured, fitted, in_parallel, markdown
from validation.pareto import conditional_loo

CASES = {
    "lognormal": "Microdon polygaloides",
    "negative_binomial": "Microdon polygaloides",
    "negative_binomial, with zeros": "Othonna parviflora",
}


@cache
def whole_fit(case: str) -> Groups:
    surveys = clean(ROOT, load_study(ROOT, "config/studies/cape.yaml").surveys)["/"]
    keys = {
        "growth": "~ treatment",
        "family": case.split(",", maxsplit=1)[0],
        "species": CASES[case],
    }
    settings, rng = GROWTH.settings(**APART | keys), np.random.default_rng(1)
    (unit,) = GROWTH.units(settings, surveys)
    fit = fitted(GROWTH.prepare(settings, surveys, unit), rng, pointwise=True)
    integrate_loo_terms(GROWTH, fit, rng)
    return fit


def without(task: tuple[str, int]) -> dict[str, Any]:
    """`direct` averages SciPy's density over the refit's states, and uses no quadrature."""
    case, j = task
    fit, rng = whole_fit(case), np.random.default_rng([2, j])
    data, fold = fit["constant_data"], folds(fit)[j]
    refit = fitted(GROWTH.leave_out(data, fold), rng)
    terms = log_density(data, draws_of(refit))[:, fold.plot, fold.time]
    return {
        "case": case,
        "ok": refit["/"].attrs["status"] == "ok",
        "refit": float(log_mean_exp(GROWTH.log_predictive(refit, fit, fold, rng))),
        "direct": special.logsumexp(terms) - np.log(len(terms)),
    }


def measure() -> Measured:
    tasks = [(case, j) for case in CASES for j in range(len(folds(whole_fit(case))))]
    rows, gaps = [], []
    for case, refits in in_parallel(without, tasks).groupby("case", sort=False):
        ours, usual = (method(whole_fit(case))["elpd"] for method in (psis_loo, conditional_loo))
        gaps.append(abs(ours.sum().item() - refits["refit"].sum()))
        rows.append(
            {
                "Case": f"*{CASES[case]}*, {case.replace('_', ' ')}",
                "Refits ok": f"{refits['ok'].sum()} of {len(refits)}",
                "elpd by refits": f"{refits['refit'].sum():.1f}",
                "The same, by plain averaging": f"{refits['direct'].sum():.1f}",
                "recensus LOO": f"{ours.sum().item():.1f}",
                "Conditional LOO": f"{usual.sum().item():.1f}",
            }
        )
    return markdown(rows), {"LOO within 2 elpd of the refits in every case": max(gaps) <= 2}
