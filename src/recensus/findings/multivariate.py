"""These are the statements of MARSS and DFA fits."""

from collections.abc import Iterator

import numpy as np
import xarray as xr

from recensus.findings.statements import (
    HIGHER,
    LOWER,
    UNCLEAR,
    Caution,
    Statement,
    derived,
    parameters,
)
from recensus.models.summaries import QUANTILES
from recensus.store.netcdf import Groups
from recensus.store.tables import as_table

STEADY = 0.7  # A trend that correlates with time by this much is said to rise or fall.
EFFECTS = "drift", "process_effect", "observation_effect"


def statements(fit: Groups) -> list[Statement]:
    """The headlines are the trends with their loadings, or else the first kind of estimate."""
    data = fit["constant_data"]
    if "gauge" in data:
        return [Statement("filled_in", median=int(data["value"].isnull().sum()), headline=True)]
    is_dfa = "shown/trends" in fit
    rows = list(_courses(fit["shown/trends"])) if is_dfa else []
    states = fit["shown/trends" if is_dfa else "shown/states"]["value"]
    if states.sel(statistic="lower").isnull().all():
        return [*rows, Statement("intervals", doubts=Caution.NO_INTERVAL, headline=True)]
    estimates, effects = parameters(fit), list(EFFECTS)
    if is_dfa:
        rows += _loadings(fit)
    elif estimates.of("interaction"):
        rows += _interactions(fit)
        effects.remove("drift")  # The drift is then no change per step.
    rows += (row.against(0) for row in estimates.of(*effects))
    return [x._replace(headline=True) if x.quantity == rows[0].quantity else x for x in rows]


def _interactions(fit: Groups) -> Iterator[Statement]:
    """Compare the free entries of B with 0 or, on its diagonal, with 1."""
    data = fit["constant_data"]
    names, places = data["state"].values.tolist(), data["at_transition"].values
    if "shown/interactions" in fit:  # The statements then have the intervals that are drawn.
        bounds = fit["shown/interactions"]["value"].values.transpose(1, 2, 0)
    else:
        summary = fit["summary"].sel(parameter=data["parameter"].values[places.clip(0).ravel()])
        bounds = summary[list(QUANTILES)].to_dataarray().values.T.reshape(*places.shape, 3)
    for i, j in np.argwhere((places >= 0) & ~np.eye(len(names), dtype=bool)):
        yield Statement("state_effect", names[j], names[i]).valued(bounds[i, j]).against(0)
    for i, name in enumerate([""] if len(set(np.diagonal(places))) == 1 else names):
        if places[i, i] >= 0:
            yield Statement("self_effect", group=name).valued(bounds[i, i]).against(1)
    yield derived(fit).one("return_rate").against(1)


def _courses(trends: xr.Dataset) -> Iterator[Statement]:
    """Give each trend's correlation with time, and then its extremes in the order of time."""
    dates = trends["time_label"].values
    for k, path in enumerate(trends["value"].sel(statistic="median").values, 1):
        with_time = np.corrcoef(np.arange(len(path)), path)[0, 1] if np.ptp(path) else 0.0
        verdict = HIGHER if with_time >= STEADY else LOWER if with_time <= -STEADY else UNCLEAR
        row = Statement("course", str(k), headline=True)
        yield row._replace(median=with_time, compared=0, verdict=verdict)
        for t, name in sorted([(path.argmin(), "lowest"), (path.argmax(), "highest")]):
            yield row._replace(quantity=name, period=dates[t], median=path[t])


def _loadings(fit: Groups) -> Iterator[Statement]:
    """Give each trend's loadings from the largest down, and then their means by group."""
    loadings = fit["shown/loadings"]
    names = loadings["row"].values
    for k, bounds in enumerate(loadings["value"].values.transpose(2, 1, 0), 1):
        for i in np.argsort(-np.abs(bounds[:, 1])):
            yield Statement("loading", str(k), names[i], headline=True).valued(bounds[i]).against(0)
    if "tables/group_loadings" in fit:
        means = as_table(fit["tables/group_loadings"]).sort_values("trend", kind="stable")
        for x in means.itertuples():
            row = Statement("mean_loading", str(x.trend), x.group, replicates=x.series)
            yield row.valued([x.lower, x.median, x.upper]).against(0)
