"""How often 95% intervals hold the truth, in studies simulated without the package's model code."""

from importlib import import_module
from sys import path
from typing import Any

from recensus.models import KINDS
from validation.common import ROOT, Measured, fit_any, in_parallel, markdown, share

SETS = {"counts": 100, "spatial": 20}
LINKS = [f"interaction[{j} -> {i}]" for i in ("hare", "lynx") for j in ("hare", "lynx")]
DESIGNS = {
    "counts": "`marss`, small counts, 4 plots x 30 years: B",
    "spatial": "`spatial_gompertz`, 91 cells, an island, uneven gaps: a, b, both SDs",
}


def one(task: tuple[str, int]) -> dict[str, Any]:
    path.append(str(ROOT / "tests"))
    (design, seed), series, grids = task, *map(import_module, ("support.series", "support.grids"))
    if design == "counts":
        truth, kind = dict(zip(LINKS, series.B.ravel(), strict=True)), KINDS["marss"]
        table = series.community(seed, counts=True)
        data = series.prepared(table, interactions="full", process="~ rain + fire")
    else:
        truth, kind = grids.TRUTH, KINDS["spatial_gompertz"]
        data = grids.ready(grids.grid(10, (0, 1, 3, 4, 7), seed))
    fit = fit_any(kind, data, seed)
    found = series.summary(fit).loc[list(truth)]
    held = (found["lower"] < list(truth.values())) & (list(truth.values()) < found["upper"])
    return {"design": design, "ok": fit["/"].attrs["status"] == "ok", "held": held.tolist()}


def measure() -> Measured:
    fits = in_parallel(one, [(design, seed) for design, n in SETS.items() for seed in range(n)])
    held = {name: own["held"].explode().astype(bool) for name, own in fits.groupby("design")}
    rows = (
        {"Design": text, "Fits ok": f"{fits['ok'][fits['design'] == name].sum()} of {SETS[name]}"}
        | {"Intervals that hold the truth": share(held[name])}
        for name, text in DESIGNS.items()
    )
    return markdown(rows), {
        "coverage of 92 to 98% for counts": 0.92 <= held["counts"].mean() <= 0.98,
        "coverage of at least 88% on grids": held["spatial"].mean() >= 0.88,
    }
