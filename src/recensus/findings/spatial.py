"""These are the statements of a spatial Gompertz fit. A typical cell has the geometric mean."""

from collections.abc import Iterator

import numpy as np

from recensus.findings.statements import LOWER, UNCLEAR, Statement, derived, parameters
from recensus.models.spatial.data import attributes_of
from recensus.models.spatial.predict import latest_log_density, log_densities
from recensus.store.netcdf import Groups


def statements(fit: Groups) -> Iterator[Statement]:
    """There is an equilibrium if b clearly lies between -1 and 1. The last interval's leads."""
    data, target = fit["constant_data"], attributes_of(fit["constant_data"])["target"]
    logs, dates = log_densities(data), data["time_label"].values
    first = int(np.argmax(~np.isnan(logs).all(axis=0)))
    last = np.flatnonzero(data["modelled"].any("plot").values)[-1]
    for t, level in ((first, np.nanmean(logs[:, first])), (last, latest_log_density(data))):
        yield Statement("typical_cell", period=dates[t], median=np.exp(level), headline=True)
    slopes = parameters(fit).of("b")
    for b in slopes:
        verdict = LOWER if b.lower > -1 and b.upper < 1 else UNCLEAR
        yield b._replace(compared=1, verdict=verdict, headline=b is slopes[-1])
    for row, defined in zip(derived(fit), fit["derived"]["defined"].values, strict=True):
        own = row._replace(headline=row.group == slopes[-1].group)
        if row.quantity == "equilibrium":
            yield own
        elif row.quantity == "steps_to_target" and target:
            yield own._replace(compared=target)
            yield own._replace(quantity="reaches_target").valued([np.nan, defined, np.nan])
    if "tables/cell_predictions" in fit:
        inside = fit["tables/cell_predictions"]["inside"].values
        yield Statement("inside_interval", median=inside.mean(), replicates=len(inside))
