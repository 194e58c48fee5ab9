"""Short series, whose likelihoods have several peaks: does the search find the highest?"""

from typing import Any

import numpy as np
import xarray as xr

from recensus.models import KINDS
from recensus.models.layout import make_layout
from recensus.models.search import SAME_PEAK
from validation.common import Measured, fit_any, in_parallel, markdown

STEPS, SETS, MANY = 25, 10, 100
MODELS: dict[str, dict[str, Any]] = {
    "2 species that interact": {"kind": "marss", "interactions": "full"},
    "3 populations": {"kind": "marss", "observation_noise": ["species"]},
    "2 trends in 6 species": {"kind": "dfa", "trends": 2},
}


def prepared(model: str, number: int, **keys: Any) -> tuple[Any, xr.Dataset]:
    keys |= MODELS[model]
    rng = np.random.default_rng([list(MODELS).index(model), number])
    if keys["kind"] == "dfa":
        y = rng.normal(0, 0.4, (6, 2)) @ rng.normal(size=(2, STEPS)).cumsum(axis=1)
    else:
        b = np.array([[0.6, -0.3], [0.2, 0.7]]) if "interactions" in keys else np.eye(3)
        y = rng.normal(0, 0.5, (len(b), STEPS))
        for t in range(1, STEPS):
            y[:, t] += b @ y[:, t - 1]
    y = rng.normal(y, 0.4)[:, None]
    series = {f"species {k}": (x, np.ones_like(x)) for k, x in enumerate(y)}
    kind, surveys = KINDS[keys["kind"]], make_layout(series, {}, {}, 0, False)
    settings = kind.settings(**keys, method="ml", transform="none", bootstrap=0)
    return kind, kind.prepare(settings, surveys, kind.units(settings, surveys)[0])


def one(task: tuple[str, int]) -> dict[str, Any]:
    """Fit with the default search, and again with a far longer one and another seed."""
    root = (fit := fit_any(*prepared(*task)))["/"].attrs
    longer = fit_any(*prepared(*task, starts=MANY), seed=2)["/"].attrs
    gap = longer["likelihood"]["log_likelihood"] - root["likelihood"]["log_likelihood"]
    is_ok = root["status"] == "ok"
    return {
        "Model": task[0],
        "ok": is_ok,
        "of which on a lower peak": is_ok and gap > SAME_PEAK,
        "of which with intervals": is_ok and gap > SAME_PEAK and bool(fit["summary"]["sd"].count()),
        "starts": root["likelihood"]["starts"],
    }


def measure() -> Measured:
    fits = in_parallel(one, [(model, k) for model in MODELS for k in range(SETS)])
    by_model = fits.groupby("Model", sort=False)
    table = by_model.sum().assign(starts=by_model["starts"].median().astype(int))
    rows = table.rename(columns={"starts": "median starts"}).reset_index().to_dict("records")
    return markdown({str(k): x for k, x in row.items()} for row in rows), {}
