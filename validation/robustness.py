"""A weak signal under heavy observation error, where the EM algorithm often fails to converge."""

from typing import Any

import numpy as np

from recensus.models import KINDS
from recensus.models.layout import make_layout
from validation.common import Measured, fit_any, in_parallel, markdown

B, U, Q, R, STEPS = 0.347, 1.177, 0.358, 4.49, 200
MISSING, SETS = (0, 25, 50, 75), {"ml": 100, "nuts": 25}


def one(task: tuple[str, int, int]) -> dict[str, Any]:
    method, missing, number = task
    rng, x = np.random.default_rng([missing, number]), np.empty(STEPS)
    x[0] = rng.normal(U / (1 - B), np.sqrt(Q / (1 - B**2)))
    for t in range(1, STEPS):
        x[t] = rng.normal(B * x[t - 1] + U, np.sqrt(Q))
    y = rng.normal(x, np.sqrt(R))[None]
    y[0, rng.choice(np.arange(1, STEPS - 1), STEPS * missing // 100, replace=False)] = np.nan
    kind, surveys = KINDS["marss"], make_layout({"y": (y, np.ones_like(y))}, {}, {}, 0, False)
    settings = kind.settings(kind="marss", method=method, transform="none", interactions="self")
    data = kind.prepare(settings, surveys, kind.units(settings, surveys)[0])
    fit = fit_any(kind, data, number)
    root, b = fit["/"].attrs, fit["summary"].sel(parameter="interaction")
    return {
        "method": method,
        "missing": missing,
        "ok": root["status"] == "ok",
        "zero": "estimated as zero" in str(root.get("warnings")),
        "given": bool(b["lower"].notnull()),
        "covered": bool(b["lower"] < B < b["upper"]),
    }


def measure() -> Measured:
    tasks = [(m, share, k) for m in SETS for share in MISSING for k in range(SETS[m])]
    counts = in_parallel(one, tasks).groupby(["missing", "method"]).sum().unstack()
    columns = {
        "`ml`: ok": ("ok", "ml"),
        "with a variance at zero": ("zero", "ml"),
        "has an interval": ("given", "ml"),
        "which holds B": ("covered", "ml"),
        "`nuts`: ok": ("ok", "nuts"),
        "its interval holds B": ("covered", "nuts"),
    }
    rows = (
        {"Missing": f"{share}%"} | {name: counts.loc[share, key] for name, key in columns.items()}
        for share in MISSING
    )
    least = counts["ok"].min()
    return markdown(rows), {
        "at least 99 of 100 maximum likelihood fits converge at each level": least["ml"] >= 99,
        "all 25 NUTS fits converge at each level": least["nuts"] == SETS["nuts"],
    }
