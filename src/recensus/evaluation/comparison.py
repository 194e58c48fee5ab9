"""Rank the models of one species, and say whether the ranking means anything."""

from collections.abc import Mapping

import arviz_stats
import numpy as np
import pandas as pd
import xarray as xr

from recensus.errors import listing
from recensus.evaluation import HIGH_K
from recensus.evaluation.criteria import pointwise_log_likelihood, psis_loo, waic
from recensus.store.netcdf import Groups
from recensus.store.provenance import dataset_hash

# Below this difference in elpd the standard error is itself too unreliable to name a winner.
LEAST_DIFFERENCE = 4.0
NUMBERS = [
    "rank",
    "elpd_loo",
    "se",
    "elpd_diff",
    "waic",
    "pareto_k_max",
    "weight",
    "se_diff",
    "p_loo",
    "high_k",
    "observations",
    "group",
]


def compare(fits: Mapping[str, Groups]) -> Groups:
    """Only models of the same observations, as counts or as continuous values, form a group.

    Group 1 is the largest. The root's attributes give its `verdict`, its `winner` if there is
    one, and `order`: all sampled models, the most trustworthy first.
    """
    table = pd.DataFrame(np.nan, pd.Index(list(fits), name="model"), NUMBERS).assign(
        status=[fit["/"].attrs["status"] for fit in fits.values()], note=""
    )
    sampled = [name for name, fit in fits.items() if "posterior" in fit]
    results, pointwise = {}, {}
    groups: dict[str, list[str]] = {}
    for name in sampled:
        terms = pointwise_log_likelihood(fits[name])
        if not np.isfinite(terms).all():
            table.loc[name, "note"] = "not compared: its log likelihood is not finite"
            continue
        loo = results[name] = psis_loo(fits[name])
        k = loo.pareto_k.values
        table.loc[name, ["elpd_loo", "se", "p_loo", "waic"]] = loo.elpd, loo.se, loo.p, waic(terms)
        table.loc[name, ["pareto_k_max", "high_k", "observations"]] = (
            k.max(),
            np.sum(~(k <= HIGH_K)),
            k.size,
        )
        pointwise[f"pointwise/{name}"] = xr.Dataset(
            {"elpd_loo": loo.elpd_i, "pareto_k": loo.pareto_k}
        )
        groups.setdefault(dataset_hash(fits[name]["observed_data"]), []).append(name)
    for number, names in enumerate(sorted(groups.values(), key=len, reverse=True), 1):
        table.loc[names, "group"] = number
        if len(names) > 1:
            ranking = arviz_stats.compare({name: results[name] for name in names}, round_to="none")
            table.loc[ranking.index, "rank"] = np.arange(len(names)) + 1
            table.loc[ranking.index, "elpd_diff"] = ranking["elpd"] - ranking["elpd"].max()
            table.loc[ranking.index, ["se_diff", "weight"]] = ranking[["dse", "weight"]].to_numpy()
        elif len(groups) == 1:
            table.loc[names, ["rank", "elpd_diff", "se_diff", "weight"]] = 1, 0, 0, 1
        else:
            table.loc[names, "note"] = (
                "not ranked: no other model has the same observations and scale"
            )
    table = table.sort_values(["group", "rank"], kind="stable")
    winner, verdict = _verdict(table[table["group"] == 1])
    order = [name for name in table.index if name in sampled]
    order.sort(key=lambda name: table.loc[name, "status"] != "ok")
    root = xr.Dataset.from_dataframe(table).assign_attrs(
        winner=winner, verdict=verdict, order=order
    )
    return {"/": root} | pointwise


def _verdict(group: pd.DataFrame) -> tuple[str | None, str]:
    if len(group) < 2:
        return None, "There are no two models of the same observations to compare."
    best, rivals = group.index[0], group.iloc[1:]
    close = rivals.index[
        -rivals["elpd_diff"] <= np.maximum(2 * rivals["se_diff"], LEAST_DIFFERENCE)
    ]
    if len(unreliable := group.index[group["status"] != "ok"]):
        return None, f"No winner is named, because {listing(unreliable)} did not converge."
    if len(close):
        return (
            None,
            f"No clear winner: {best} ranks first, but {listing(close)} cannot be told from it.",
        )
    if len(doubtful := group.index[group["high_k"] > 0]):
        return None, (
            f"No winner is named: {best} ranks first, but LOO is unreliable for "
            f"{listing(doubtful)} (Pareto k above {HIGH_K})."
        )
    return str(best), f"The {best} model predicts clearly best."
