"""Rank maximum likelihood fits by information criteria."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
import xarray as xr

from recensus.errors import listing
from recensus.store.netcdf import Groups
from recensus.store.schema import CheckRoot, attributes

# A model within this much of the best AICc keeps considerable support.
MIN_DIFFERENCE = 4.0
CRITERIA = [
    *("log_likelihood", "parameters", "aic", "aicc", "aicb", "aicb_se", "bic", "observations"),
    *("starts", "starts_at_best"),
]
RANKING = ["group", "rank", "difference", "weight"]
CRITERION_NAMES = {"aicc": "AICc", "bic": "BIC"}


def by_likelihood(checked: Mapping[str, Groups]) -> xr.Dataset:
    """Rank the fits within groups that have the same values and scale, with a verdict each."""
    roots = {name: attributes(stored["/"], CheckRoot) for name, stored in checked.items()}
    roots = {name: root for name, root in roots.items() if "likelihood" in root}
    index = pd.Index(list(roots), str, name="model")
    table = pd.DataFrame(
        [root["likelihood"] for root in roots.values()], index, CRITERIA + RANKING, float
    )
    table["status"] = np.array([root["status"] for root in roots.values()], str)
    groups = index.groupby(np.array([root["observations"] for root in roots.values()], str))
    verdicts = []
    criterion = "aicc"
    for number, names in enumerate(sorted(groups.values(), key=len, reverse=True), 1):
        table.loc[names, "group"] = number
        criterion = roots[names[0]].get("criterion", "aicc")
        if len(names) > 1:
            difference = table.loc[names, criterion] - table.loc[names, criterion].min()
            weight = np.exp(-difference / 2)
            table.loc[names, RANKING[1:]] = np.c_[
                difference.rank(method="first"), difference, weight / weight.sum()
            ]
            verdicts.append(_verdict(table.loc[names].sort_values("rank"), criterion))
    table = table.sort_values(["group", "rank"], kind="stable")
    return xr.Dataset.from_dataframe(table).assign_attrs(verdicts=verdicts, criterion=criterion)


def _verdict(group: pd.DataFrame, criterion: str) -> str:
    name = CRITERION_NAMES[criterion]
    best, *rest = group.index
    unreliable = group.index[group["status"] != "ok"]
    if len(unreliable):
        return f"By {name}, no winner is named, because {listing(unreliable)} did not converge."
    close = [model for model in rest if not group.loc[model, "difference"] > MIN_DIFFERENCE]
    if close:
        return f"By {name}, {best} ranks first, but {listing(close)} cannot be told from it."
    margin = group["difference"].iloc[1]
    return f"By {name}, the {best} model is clearly best, {margin:.1f} ahead of {rest[0]}."
