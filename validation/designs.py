"""Whether headlines hold the truth in awkward designs, on plots that no growth model made."""

from typing import Any

import numpy as np

from validation.common import Measured, in_parallel, markdown, share
from validation.experiments import answered
from validation.real_plots import SURVEYS, simulated_plots

SETS = 200
COVERAGE = 0.92, 0.99
# By design: the plots, and how many neighbours share a block and then a treatment.
LAYOUTS = {
    "three plots an arm": (6, 1, 1),
    "four pairs": (8, 2, 1),
    "four paddocks an arm": (24, 3, 3),
    "a split plot's interaction": (16, 4, 2),
    "many empty plots": (16, 1, 1),
    "sparse counts": (12, 1, 1),
    "staggered starts": (16, 1, 1),
}


def one_set(task: tuple[str, int]) -> dict[str, Any]:
    name, number = task
    rng = np.random.default_rng([28, list(LAYOUTS).index(name), number])
    plots, per_block, per_unit = LAYOUTS[name]
    block, unit = (np.arange(plots) // size for size in (per_block, per_unit))
    treated, truth = np.repeat(unit[:, None] % 2 == 1, SURVEYS, axis=1), rng.normal(0, 0.6)
    mean = simulated_plots(rng, plots)
    design: dict[str, Any] = {"treatments": ["treatment"]}
    labels = {}
    for key, group in (("block", block), ("whole_plot", unit)):
        # Each group has a level and good and bad years of its own.
        if group.max() + 1 < plots and not (key == "whole_plot" and per_unit == per_block):
            count = group.max() + 1
            mean *= np.exp(rng.normal(0, 0.4, (count, 1)) + rng.normal(0, 0.15, (count, SURVEYS)))[
                group
            ]
            labels[key], design["blocks"] = group, [*design.get("blocks", []), key]
    affected = treated
    if name == "a split plot's interaction":
        labels["split"] = np.arange(plots) % 2
        design["treatments"].append("split")
        mean *= np.exp(0.4 * treated - 0.3 * labels["split"][:, None])
        affected = treated & (labels["split"][:, None] == 1)
    elif name == "many empty plots":
        mean *= rng.random((plots, 1)) < 0.55
    elif name == "sparse counts":
        mean *= rng.uniform(0.5, 2) / mean.mean()
    elif name == "staggered starts":
        affected = treated = treated & (np.arange(SURVEYS) >= rng.integers(2, 6, (plots, 1)))
    labels["treatment"] = np.where(treated, "Treated", "Control")
    value = rng.poisson(mean * np.exp(truth * affected)).astype(float)
    rows = answered(value, labels, design, rng)
    if rows is None:
        return {"design": name}
    found = rows[rows["headline"] & (rows["variable"] != "")]
    row = found[(found["against"] != "") == ("split" in labels)].iloc[0]
    held = {"held": row["lower"] <= truth <= row["upper"]} if not np.isnan(row["lower"]) else {}
    return {"design": name, "quantity": row["quantity"], "replicates": row["replicates"]} | held


def measure() -> Measured:
    table = in_parallel(one_set, [(name, k) for name in LAYOUTS for k in range(SETS)])
    rows, targets = [], {}
    for name, sets in table.groupby("design", sort=False):
        held = sets["held"].dropna().astype(bool)
        rows.append(
            {"Design": name, "Headline": f"`{sets['quantity'].mode()[0]}`"}
            | {
                "Replicates": f"{sets['replicates'].median():.0f}",
                "Sets with an interval": len(held),
            }
            | {"It holds the truth": share(held)}
        )
        targets[str(name)] = COVERAGE[0] <= held.mean() <= COVERAGE[1]
    missed = "".join(f", but for {name}" for name, met in targets.items() if not met)
    return markdown(rows), {f"coverage of 92 to 99% in every design{missed}": not missed}
