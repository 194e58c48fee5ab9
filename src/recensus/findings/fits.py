"""Everything that one growth fit estimates from the means of its plots, ready to be stored."""

from collections.abc import Mapping

import numpy as np
import xarray as xr

from recensus.config.design import Design
from recensus.findings.abundance import abundance
from recensus.findings.comparisons import comparisons
from recensus.findings.plots import Plots, trend_unit
from recensus.findings.rows import POOLED_DRAWS, Estimates, as_estimates
from recensus.models.base import Unit
from recensus.models.formula.factors import plain_name
from recensus.store.netcdf import Groups
from recensus.store.schema import FitRoot, Trends, attributes
from recensus.store.tables import as_group

POOLED_KEYS = "quantity", "variable", "group", "reference"


def estimate(
    fit: Groups, surveys: xr.Dataset, unit: Unit, design: Design, rng: np.random.Generator
) -> Groups:
    """Return the groups `models` (abundance through time), `estimates` and `draws`.

    A model that gives the arms no terms, as a baseline does, is not asked to compare them.
    """
    plots = Plots.of(fit, surveys, unit, design, rng)
    means, trends = abundance(plots, rng)
    attributes(means, Trends)["per"] = trend_unit(surveys)[0]
    has_arms = attributes(fit["/"], FitRoot)["settings"].get("arms") != []
    effects = comparisons(plots, rng) if has_arms else Estimates([], {})
    draws = {k: x for k, x in {**trends.draws, **effects.draws}.items() if np.isfinite(x).all()}
    values = [x[np.linspace(0, len(x) - 1, POOLED_DRAWS).astype(int)] for x in draws.values()]
    labels = np.array(list(draws), str).reshape(-1, len(POOLED_KEYS)).T
    return {
        "models": means,
        "estimates": as_group("estimate", as_estimates([*effects.rows, *trends.rows])),
        "draws": xr.Dataset(
            {"value": (("effect", "sample"), np.reshape(values, (-1, POOLED_DRAWS)).astype("f4"))},
            {name: ("effect", own) for name, own in zip(POOLED_KEYS, labels, strict=True)},
        ),
    }


def headline_limits(
    fit: Groups,
    surveys: xr.Dataset,
    effect: Mapping[str, str],
    unit: Unit,
    design: Design,
    rng: np.random.Generator,
) -> tuple[float, float] | None:
    """Return the interval of the headline that answers for a coefficient, if there is one.

    A contrast in growth acts from the first survey, so it has no baseline.
    """
    if effect["quantity"] != "step":
        design = design.model_copy(update={"began": None})
    name = plain_name(effect["variable"].partition(":")[0]).casefold()
    if name not in map(str.casefold, design.treatments):
        return None
    rows = comparisons(Plots.of(fit, surveys, unit, design, rng), rng).rows
    asked = (name, effect["group"], effect["reference"], "")
    found = (x for x in rows if x.headline and (x.variable.casefold(), *x[2:5]) == asked)
    return next(((row.lower, row.upper) for row in found), None)
