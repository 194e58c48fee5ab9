"""Calibration of the families with zeros, group effects, the survey effect and steps."""

from typing import Any

from validation.common import Measured, in_parallel, markdown
from validation.simulated_sets import Design, one_set, table_row, tally, verdicts
from validation.truth import STEP

SETS = 200  # per group of designs, fitted with the default priors
WITH_TRUE_PRIORS = 60  # per design
SURVEYS = 6
COUNTS = "negative_binomial"


def _design(group: str, name: str, family: str, first: float, **fields: Any) -> Design:
    """Make a design whose first states are pooled, about a mean near `first`."""
    pooled = {"initial[Intercept]": ("normal", first, 0.7), "sigma_initial": ("half_normal", 1)}
    fields["priors"] = pooled | fields.get("priors", {})
    return Design(group, name, family, SURVEYS, (first, 1), **fields)


ERROR = {"sigma_observation": ("lognormal", -0.8, 0.4)}
BLOCKS = {"sigma_block": ("half_normal", 0.2), "sigma_block_time": ("half_normal", 0.3)}
SHARED = {"sigma_time": ("half_normal", 0.3)}
DESIGNS = [
    _design("delta_gamma", "", "delta_gamma", 0.5, priors=ERROR | {"clump": ("lognormal", 0, 0.5)}),
    _design("cover", "in percent", "cover", -3.5, priors=ERROR),
    _design("cover", "in classes", "classes", -2.5, priors=ERROR),
    _design(
        "group effects",
        "",
        COUNTS,
        3,
        priors=BLOCKS,
        keys={"growth": "~ treatment + (1 | block) + (1 | block:time)"},
        blocks=6,
    ),
    _design(
        "survey_effect",
        "",
        COUNTS,
        2,
        priors=SHARED | {"sigma_survey": ("half_normal", 0.8)},
        keys={"survey_effect": True, "time_effect": True},
    ),
    _design(
        "change()",
        "",
        COUNTS,
        3,
        priors=SHARED | {STEP: ("normal", 0, 0.6)},
        keys={"growth": "~ change(treatment)", "time_effect": True},
        start=3,
        effect=STEP,
    ),
]


def measure() -> Measured:
    groups = [design.group for design in DESIGNS]
    tasks = [
        (design, (6, d, k), ("default", "true")[: 1 + (k < WITH_TRUE_PRIORS)])
        for d, design in enumerate(DESIGNS)
        for k in range(SETS // groups.count(design.group))
    ]
    table = in_parallel(one_set, tasks)
    parts = table.groupby(["group", "name"], sort=False)
    rows = [table_row(f"{group} {name}".strip(), sets) for (group, name), sets in parts]
    return f"{markdown(rows)}\n{tally(table)}", verdicts(table)
