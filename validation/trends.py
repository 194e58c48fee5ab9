"""Whether intervals for the trend and the abundance ratio hold the truth, with late plots."""

from typing import Any

import numpy as np

from recensus.evaluation.trends import trends
from recensus.models.layout import make_layout
from validation.common import GROWTH, Measured, fitted, in_parallel, markdown, share
from validation.truth import UNIT, arms, recorded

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
    surveys = make_layout({UNIT.species: (y, np.ones_like(y))}, labels, {})
    keys = {"kind": "growth", "growth": "~ treatment", "density": density, "time_effect": True}
    fit = fitted(GROWTH.prepare(GROWTH.settings(**keys), surveys, UNIT), rng)
    fit["/"].attrs["settings"] = keys
    slopes = trends(fit, surveys, UNIT, ["treatment"], rng)["slope"]
    effects = fit["effects"]["value"]

    def true_slope(plots: np.ndarray) -> float:
        return float(np.polyfit(range(SURVEYS), np.log(np.exp(x[plots]).mean(axis=0)), 1)[0])

    pairs = {
        "Trend": (slopes.sel(group="all"), true_slope(np.arange(PLOTS))),
        "Trend of one arm": (slopes.sel(group="Treated"), true_slope(treated[:, 0])),
        "Abundance ratio": (effects[..., effects["quantity"] == "abundance_ratio"], ratios[-1]),
        "Its mean": (effects[..., effects["quantity"] == "mean_ratio"], np.mean(ratios)),
        "Its change": (effects[..., effects["quantity"] == "ratio_change"], ratios[-1] - start),
    }
    return {"density": density, "ok": fit["/"].attrs["status"] == "ok"} | {
        name: 0.025 < np.mean(draws.values < truth) < 0.975
        for name, (draws, truth) in pairs.items()
    }


def measure() -> Measured:
    table = in_parallel(one_fit, [(name, k) for name, sets in SETS.items() for k in range(sets)])
    quantities = table.columns.drop(["density", "ok"])
    rows, targets = [], {}
    for density, sets in table.groupby("density", sort=False):
        row = {"`density`": density, "Fits ok": f"{sets['ok'].sum()} of {len(sets)}"}
        rows.append(row | {name: share(sets[name]) for name in quantities})
        met = sets[["Trend", "Abundance ratio"]].mean().between(*COVERAGE).all()
        targets[f"{density}: the trend and the ratio are covered 92 to 98% of the time"] = met
    return markdown(rows), targets
