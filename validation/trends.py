"""Whether intervals for the trend and the abundance ratio hold the truth, with late plots."""

from typing import Any

import numpy as np

from validation.common import Measured, in_parallel, markdown, share
from validation.experiments import answered, interval_of
from validation.truth import arms, recorded

PLOTS, SURVEYS = 16, 8
SETS = {"none": 200, "gompertz": 200}
LATE, MISSED = 0.4, 0.15  # the shares of plots that join late, and of later surveys missed
COVERAGE = 0.92, 0.98


def one_fit(task: tuple[str, int]) -> dict[str, Any]:
    density, number = task
    rng = np.random.default_rng([18, number, density == "none"])
    treated = arms(PLOTS, SURVEYS)
    b = 1.0 if density == "none" else rng.uniform(0.4, 0.9)
    start, contrast, growth = rng.normal(0, [0.3, 0.12, 0.08])
    own = rng.normal(0, rng.uniform(0.03, 0.12), PLOTS)
    process, shared, error = rng.uniform(0.05, 0.3, 3)
    x = np.empty((PLOTS, SURVEYS))
    x[:, 0], ratios = rng.normal(2.5 + start * treated[:, 0], 0.7), [start]
    for t in range(SURVEYS - 1):
        drift = 2.5 * (1 - b) + growth + contrast * treated[:, t] + own + rng.normal(0, shared)
        x[:, t + 1] = rng.normal(b * x[:, t] + drift, process)
        ratios.append(b * ratios[-1] + contrast)
    y = recorded("negative_binomial", x, {"sigma_observation": error}, rng)
    joined = np.where(rng.random(PLOTS) < LATE, rng.integers(1, SURVEYS - 2, PLOTS), 0)
    since = np.arange(SURVEYS) - joined[:, None]
    y[(since < 0) | ((since > 0) & (rng.random(y.shape) < MISSED))] = np.nan
    labels = {"treatment": np.where(treated, "Treated", "Control")}
    rows = answered(y, labels, {"treatments": "treatment", "census": True}, rng)

    def true_slope(plots: np.ndarray) -> float:
        return float(np.polyfit(range(SURVEYS), np.log(np.exp(x[plots]).mean(axis=0)), 1)[0])

    last = str(SURVEYS)
    truths = {
        "Trend": ("trend", "", "all", true_slope(np.arange(PLOTS))),
        "Trend of one arm": ("trend", "Treated", "all", true_slope(treated[:, 0])),
        "Last ratio": ("ratio", "Treated", last, ratios[-1]),
        "Mean ratio": ("mean_ratio", "Treated", "all", np.mean(ratios)),
        "Change in the ratio": ("ratio_change", "Treated", last, ratios[-1] - start),
    }
    held = {}
    for name, (quantity, group, period, truth) in truths.items():
        lower, upper = interval_of(rows, quantity=quantity, group=group, period=period)
        held[name] = lower <= truth <= upper
    return {"density": density} | held


def measure() -> Measured:
    table = in_parallel(one_fit, [(name, k) for name, sets in SETS.items() for k in range(sets)])
    rows, targets = [], {}
    for density, sets in table.groupby("density", sort=False):
        rows.append({"True `density`": density} | {x: share(sets[x]) for x in table.columns[1:]})
        met = sets[["Trend", "Last ratio"]].mean().between(*COVERAGE).all()
        targets[f"{density}: the trend and the ratio are covered 92 to 98% of the time"] = met
    return markdown(rows), targets
