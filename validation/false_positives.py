"""How often a treatment effect is found when there is none, and plots share their years."""

from typing import Any

import numpy as np

from recensus.evaluation.checks import check
from validation.common import APART, GROWTH, Measured, fitted, in_parallel, markdown, share
from validation.truth import EFFECT, UNIT, arms, simulate

SETS = 100  # per design
PLOTS, SURVEYS = 12, 8
STARTS = {"from the first survey": 0, "from the fifth survey": 4}
TRUTH = {"growth[Intercept]": 0.0, EFFECT: 0.0, "sigma_time": 0.4, "sigma_process": 0.15}
TRUTH |= {"sigma_observation": 0.2, "sigma_plot": 0.05}


def one_fit(task: tuple[int, bool, int]) -> dict[str, Any]:
    """Both models meet the same data sets."""
    start, time_effect, number = task
    rng, treated = np.random.default_rng([4, start, number]), arms(PLOTS, SURVEYS, start)
    surveys = simulate("negative_binomial", TRUTH, rng.normal(3.5, 0.7, PLOTS), treated, rng)
    settings = GROWTH.settings(**APART | {"growth": "~ treatment", "time_effect": time_effect})
    fit = fitted(GROWTH.prepare(settings, surveys, UNIT), rng, pointwise=True)
    summary = fit["summary"].to_dataframe()
    clear = (summary["lower"] > 0) | (summary["upper"] < 0)
    return {
        "start": start,
        "time_effect": time_effect,
        "ok": fit["/"].attrs["status"] == "ok",
        "effect": clear[EFFECT],
        "trend": clear["growth[Intercept]"],
        "warned": check(fit, GROWTH.predictive_checks(fit, rng))["flagged"]
        .sel(check="synchrony")
        .item(),
    }


def measure() -> Measured:
    tasks = [(s, on, k) for on in (True, False) for s in STARTS.values() for k in range(SETS)]
    table, names = in_parallel(one_fit, tasks), {start: name for name, start in STARTS.items()}
    rows = [
        {
            "Treated": names[start],
            "`time_effect`": str(time_effect).lower(),
            "Fits ok": f"{sets['ok'].sum()} of {len(sets)}",
            "False treatment effect": share(sets["effect"]),
            "False trend": share(sets["trend"]),
            "Warned of shared years": f"{sets['warned'].mean():.1%}",
        }
        for (start, time_effect), sets in table.groupby(["start", "time_effect"])
    ]
    return markdown(rows), {}
