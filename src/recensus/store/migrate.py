"""This module lifts the groups of an older file to the present format, as the file is read.

No other code knows what earlier formats held. A step changes the groups in place, and must allow
for a reader that asked for only some of them. The root is always there.
"""

from collections.abc import Callable

import numpy as np
import pandas as pd
import xarray as xr

from recensus.messages import Message, message
from recensus.store.tables import as_group

type Groups = dict[str, xr.Dataset]


def lifted(groups: Groups, content: str, version: int) -> Groups:
    """Apply every step that a file of this content and format lacks."""
    for since, applies_to, step in STEPS:
        if version < since and content == applies_to:
            step(groups)
    return groups


def _add_estimates(groups: Groups) -> None:
    for name, group in list(groups.items()):
        if name.startswith("models/") and "slope" in group:
            groups[name.replace("models/", "estimates/", 1)] = _estimates(group)


def _estimates(trends: xr.Dataset) -> xr.Dataset:
    """Format 1 kept the draws of each group's trend, and had no rows of estimates."""
    slopes = trends["slope"].values.astype(float)
    limits = {
        "trend": np.quantile(slopes, [0.025, 0.5, 0.975], axis=0, method="inverted_cdf"),
        "change": trends["change"].values,
    }
    recorded = pd.DataFrame(trends["recorded"].values)
    is_all = trends["attribute"].values == ""
    common = {
        "variable": trends["attribute"].values,
        "group": np.where(is_all, "", trends["level"].values),
        "period": "all",
        "recorded": recorded.bfill(axis=1).iloc[:, 0],
        "other_recorded": recorded.ffill(axis=1).iloc[:, -1],
        "occupied": trends["still_occupied"].values,
        "plots": trends["plots"].values,
        "probability_positive": (slopes > 0).mean(axis=0),
        "doubts": np.where(trends["still_occupied"].values, "", "lost"),
        "abundance_group": trends["group"].values,
    }
    frames = [
        pd.DataFrame(common | dict(zip(("lower", "median", "upper"), own, strict=True))).assign(
            quantity=quantity, headline=is_all & (quantity == "trend")
        )
        for quantity, own in limits.items()
    ]
    return as_group("estimate", pd.concat(frames, ignore_index=True))


def _verbatim(text: str) -> Message:
    return message("verbatim", text=text.strip().removesuffix("."))


def _sentences_as_messages(groups: Groups) -> None:
    """Formats 1 to 3 stored sentences, which are shown as they were written."""
    for group in groups.values():
        for key in {"notes", "warnings", "verdicts"} & set(group.attrs):
            group.attrs[key] = list(map(_verbatim, group.attrs[key]))


def _fit_messages(groups: Groups) -> None:
    """A fit's description and its remedies are now worked out from its settings and its kind."""
    root = groups["/"].attrs
    root["reasons"] = [_verbatim(reason)] if (reason := root.pop("reason")) else []
    if "constant_data" not in groups:
        return
    prepared = groups["constant_data"].attrs
    for key in ("description", "remedies"):
        prepared.pop(key, None)
    if text := prepared.pop("prior_note", ""):
        prepared["prior_notes"] = [_verbatim(text)]
    if "doubts" in prepared:
        prepared["doubts"] = {key: _verbatim(text) for key, text in prepared["doubts"].items()}


def _one_list_of_verdicts(groups: Groups) -> None:
    """The verdict on the first group stood apart, even if it said only that there are no rivals."""
    root = groups["/"].attrs
    first = _verbatim(root.pop("verdict"))
    has_rivals = (groups["/"]["group"] == 1).sum() > 1
    root["verdicts"] = [*([first] if has_rivals else []), *root.get("verdicts", [])]


def _growth_defaults(groups: Groups) -> None:
    """The first growth models had one formula, and no random effects but those of plot and time."""
    if groups["/"].attrs["settings"]["kind"] == "growth" and "constant_data" in groups:
        data = groups["constant_data"]
        none = {"other_formulas": {}, "process_error": "normal", "random": {}, "penalties": {}}
        data.attrs = none | data.attrs


# Each step has the first format that does not need it, and the content of the files that do.
STEPS: list[tuple[int, str, Callable[[Groups], None]]] = [
    (2, "trends", _add_estimates),
    (2, "fit", _growth_defaults),
    *((4, x, _sentences_as_messages) for x in ("fit", "forecast", "backtest", "comparison")),
    (4, "fit", _fit_messages),
    (4, "comparison", _one_list_of_verdicts),
]
