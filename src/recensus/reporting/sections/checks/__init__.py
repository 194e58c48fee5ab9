"""The checks on a unit's models, with advice on those that are flagged."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from recensus.errors import listing
from recensus.reporting.content import (
    Block,
    Bullets,
    Chart,
    Finding,
    FitWarning,
    Gravity,
    Note,
    Place,
    Table,
)
from recensus.reporting.results import Results, UnitResults
from recensus.reporting.sections.base import Section
from recensus.reporting.sections.checks.advice import ADVICE, fault, remedy
from recensus.reporting.sections.comparison import sampled_rows
from recensus.reporting.tables import KEYS, model_table, number_column, stack
from recensus.store.schema import Checks, attributes


def checks_table(results: Results) -> pd.DataFrame:
    frames = []
    for unit in results.units:
        for model, stored in unit.checks.items():
            frame = _rows(stored)
            frame["advice"] = [
                f"Here {_explain(stored, row)}" if row.flagged else "" for row in frame.itertuples()
            ]
            frames.append(frame.assign(**unit.keys(model), status=unit.status(model)))
    table = stack(frames, [*KEYS, "check", "value", "flagged", "detail", "advice", "status"])
    return table.astype({"flagged": bool})


def _rows(checks: xr.Dataset) -> pd.DataFrame:
    return checks[["value", "flagged", "detail"]].to_dataframe().reset_index()


def _explain(checks: xr.Dataset, row: Any) -> str:
    """Say what a flagged check found, and what to do. A kind of model may have its own remedy."""
    remedies = attributes(checks, Checks).get("remedies", {})
    return f"{fault(row)}. {remedies.get(row.check) or remedy(row)}"


def unit_page(results: Results, unit: UnitResults) -> Iterator[Block]:
    if not unit.checks:
        return
    model = next((name for name in unit.order if name in unit.checks), "")
    if model and unit.status(model) == "ok" and "observation_share" in unit.checks[model]:
        yield Finding(
            Place.FURTHER_FINDINGS,
            f"Observation error is {observation_share(unit.checks[model])} of the variance "
            f"of one survey's process and observation error together, in the {model} model.",
        )
    if sentences := _advice(unit):
        yield Bullets(Place.CHECKS, sentences, advice=True)
    else:
        yield Note(Place.CHECKS, "No check is flagged.")
    sampled = sampled_rows(results, unit)
    if len(sampled):
        yield _other_criteria(sampled[sampled["model"].isin(unit.checks)])


def observation_share(checks: xr.Dataset, interval_label: str = "95% interval ") -> str:
    """Give observation error's share of the variance as a percentage, with its interval."""
    lower, median, upper = np.round(100 * checks["observation_share"].values)
    return f"{median:.0f}% ({interval_label}{lower:.0f}% to {upper:.0f}%)"


def _advice(unit: UnitResults) -> list[str]:
    """Explain each flagged check once, for all the models in which it was flagged alike."""
    models_flagged: dict[str, list[str]] = {}
    for model, checks in unit.checks.items():
        label = model if unit.status(model) == "ok" else f"{model} (not converged)"
        for row in _rows(checks).itertuples():
            if row.flagged:
                models_flagged.setdefault(_explain(checks, row), []).append(label)
    return [f"In {listing(models)}, {text}" for text, models in models_flagged.items()]


def _other_criteria(rows: pd.DataFrame) -> Table:
    caption = (
        "Lower is better, within a group. Both are given the fitted states and favour models that "
        "follow the data closely, so they are not used for ranking."
    )
    columns = [
        number_column("Group", rows["group"]),
        number_column("DIC", rows["dic"], "%.1f"),
        number_column("pD", rows["p_dic"], "%.1f"),
        number_column("Posterior predictive loss", rows["predictive_loss"]),
    ]
    return model_table(Place.CHECK_DETAILS, caption, rows, columns)


def warnings(unit: UnitResults, model: str) -> Iterator[FitWarning]:
    if unit.status(model) == "ok" and model in unit.checks:
        checks = unit.checks[model]
        flagged = checks["check"].values[checks["flagged"].values]
        for topic in dict.fromkeys(ADVICE[name].topic for name in flagged):
            if topic:
                yield FitWarning(Gravity.CHECK, f"{topic}; see the species' checks for what to do.")


def _draw(results: Results, unit: UnitResults) -> Iterator[Chart]:
    from recensus.reporting.sections.checks.figures import draw  # noqa: PLC0415

    return draw(results, unit)


SECTION = Section(
    csv={"checks": checks_table}, unit_page=unit_page, unit_figures=_draw, warnings=warnings
)
