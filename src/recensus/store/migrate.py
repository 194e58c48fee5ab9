"""This module lifts the groups of an older file to the present format, as the file is read.

No other code knows what earlier formats held. A step changes the groups in place, and must allow
for a reader that asked for only some of them. The root is always there.
"""

import re
from collections.abc import Callable

import numpy as np
import pandas as pd
import xarray as xr

from recensus.messages import Message, message
from recensus.store.tables import as_group, as_table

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
    """The methods quote only the first sentence, since any others gave advice."""
    text = text.strip().removesuffix(".")
    return message("verbatim", text=text, fact=re.split(r"\. (?=[A-Z])", text)[0])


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
        factors = {term.partition("[")[0] for term in data["term"].values.tolist() if "[" in term}
        data.attrs = none | {"arms": sorted(factors), "ranges": {}} | data.attrs


def _numbers_only(groups: Groups) -> None:
    """Fits stored their findings and legends as sentences, beside the numbers that these gave."""
    for name, group in groups.items():
        if name == "derived" or name.startswith("shown/"):
            for key in ("findings", "title", "axis", "caption", "rows_are", "columns_are"):
                group.attrs.pop(key, None)


def _names_as_codes(groups: Groups) -> None:
    """Fits stored the labels of their fitted values in words."""
    labels = groups["fitted"].attrs if "fitted" in groups else {}
    if labels.pop("value_name", ""):
        labels["as_recorded"] = True
    if text := labels.pop("estimates", ""):
        (labels["expected_from"],) = re.findall(r"trends|previous|(?<=that )survey", text)
    labels["growth_of"] = labels.get("growth_of", "abundance").replace(" ", "_")


def _cause_apart(groups: Groups) -> None:
    """The detail of a check of the priors named both the estimate and the prior that moved it."""
    if "checks" in groups:
        parts = np.char.partition(
            groups["checks"]["detail"].values.astype(str), ", by the prior on "
        )
        groups["checks"].update({"detail": ("check", parts[:, 0]), "cause": ("check", parts[:, 2])})


def _notes_as_codes(groups: Groups) -> None:
    """The notes on matrices were sentences, each of which is known here by some of its words."""
    codes = {"same rate": "parts_tie", "leads back": "no_cycle", "cycle every": "periodic"}
    codes |= {"never die": "immortal", "as fecundity": "unmarked"}
    for name in {"matrices", "stages"} & set(groups):
        table = as_table(groups[name])
        notes = [";".join(x for words, x in codes.items() if words in text) for text in table.note]
        groups[name] = as_group(name, table.assign(note=notes))


def _add_columns(groups: Groups, name: str, **values: object) -> None:
    table = as_table(groups[name]) if name in groups else pd.DataFrame()
    missing = {key: value for key, value in values.items() if key not in table}
    groups[name] = as_group(name.rpartition("/")[2], table.assign(**missing))


def _spans_of_terms(groups: Groups) -> None:
    """The first regressions stated each slope per unit, and did not store its term's range."""
    table, data = groups.get("tables/coefficients"), groups.get("constant_data")
    if table is not None and data is not None and "term_kind" not in table:
        values = [
            data[f"{part}_design"].sel({f"{part}_column": term}).values[data["fitted"].values]
            for part, term in zip(table["part"].values, table["term"].values, strict=True)
        ]
        ends = {"term_least": list(map(min, values)), "term_greatest": list(map(max, values))}
        same = {"term_kind": "number", "term_step": 1.0, "crossed": 0}
        _add_columns(groups, "tables/coefficients", **same, **ends)


def _beaten_by_likelihood(groups: Groups) -> None:
    """The first rankings had one criterion, and took a lead of four as decisive."""
    if (ranking := groups.get("likelihood")) is not None and "beaten" not in ranking:
        ranking["beaten"] = 1 * (ranking["difference"] > 4)
        ranking["criterion"] = "estimated", [ranking.attrs["criterion"]] * len(ranking["group"])


def _later_tables_of_matrices(groups: Groups) -> None:
    _add_columns(groups, "stochastic", mean_matrix_growth_rate=np.nan)
    _add_columns(groups, "growth_distribution", matrix="")


def _later_rules(groups: Groups) -> None:
    """Management had no losses, starting value or rival sets of rules."""
    root = groups["/"].attrs
    root["settings"] = {"losses": {}, "start": None, "rivals": {}} | root["settings"]
    _add_columns(groups, "curve", r_squared=np.nan)
    _add_columns(groups, "rules", rules="")


def _sampled_by_nuts(groups: Groups) -> None:
    """NUTS was at first the only sampler, so no attempt named it."""
    for attempt in groups["/"].attrs.get("attempts", []):
        attempt.setdefault("algorithm", "nuts")


def _later_keys_of_rankings(groups: Groups) -> None:
    """The first rankings by LOO took every survey, and judged each Pareto k by 0.7."""
    root = groups["/"]
    root.attrs = {"without_first_surveys": [], "conditional": [], "beaten_by": {}} | root.attrs
    if "k_limit" not in root:
        root["k_limit"] = "model", np.full(root.sizes["model"], 0.7)


# Each step has the first format that does not need it, and the content of the files that do.
STEPS: list[tuple[int, str, Callable[[Groups], None]]] = [
    (2, "trends", _add_estimates),
    (2, "fit", _growth_defaults),
    *((4, x, _sentences_as_messages) for x in ("fit", "forecast", "backtest", "comparison")),
    (4, "fit", _fit_messages),
    (4, "comparison", _one_list_of_verdicts),
    (2, "fit", _spans_of_terms),
    (2, "comparison", _beaten_by_likelihood),
    (2, "matrices", _later_tables_of_matrices),
    (2, "management", _later_rules),
    (4, "fit", _numbers_only),
    (2, "fit", _sampled_by_nuts),
    (4, "comparison", _later_keys_of_rankings),
    (4, "fit", _names_as_codes),
    (4, "check", _cause_apart),
    (4, "matrices", _notes_as_codes),
]
