"""How often a treatment that whole blocks share is found to have an effect, when it has none."""

from typing import Any

import numpy as np

from validation.common import APART, GROWTH, Measured, fitted, in_parallel, markdown, share
from validation.truth import EFFECT, UNIT, arms, simulate

PLOTS, SURVEYS = 16, 6
BLOCKS = 4, 8
SETS = {"~ treatment + (1 | block)": 150, "~ treatment": 40}
MAX_FALSE = 0.08
TRUTH = {"growth[Intercept]": 0.0, "sigma_block": 0.15, "sigma_plot": 0.03}
TRUTH |= {"sigma_process": 0.1, "sigma_observation": 0.15}


def one_fit(task: tuple[str, int, int]) -> dict[str, Any]:
    formula, count, number = task
    rng, blocks = np.random.default_rng([7, count, number]), np.arange(PLOTS) % count
    first = rng.normal(3.5, 0.4, count)[blocks] + rng.normal(0, 0.4, PLOTS)
    surveys = simulate("negative_binomial", TRUTH, first, arms(PLOTS, SURVEYS), rng, blocks=blocks)
    fit = fitted(GROWTH.prepare(GROWTH.settings(**APART, growth=formula), surveys, UNIT), rng)
    effect = fit["summary"].sel(parameter=EFFECT)
    return {
        "formula": formula,
        "blocks": count,
        "ok": fit["/"].attrs["status"] == "ok",
        "found": bool(effect["lower"] > 0 or effect["upper"] < 0),
    }


def measure() -> Measured:
    tasks = [(x, count, k) for x, sets in SETS.items() for count in BLOCKS for k in range(sets)]
    rows, targets = [], {}
    for (count, formula), sets in in_parallel(one_fit, tasks).groupby(["blocks", "formula"]):
        written = str(formula).replace("|", r"\|")
        rows.append(
            {"Blocks": count, "`growth`": f"`{written}`"}
            | {"Fits ok": f"{sets['ok'].sum()} of {len(sets)}", "False": share(sets["found"])}
        )
        if "block" in written:
            name = f"at most {MAX_FALSE:.0%} false findings with {count} blocks"
            targets[name] = sets["found"].mean() <= MAX_FALSE
    return markdown(rows), targets
