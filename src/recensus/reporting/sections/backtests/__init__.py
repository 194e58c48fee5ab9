"""Backtests: how each model's forecasts of past surveys score against two naive rules."""

from collections.abc import Iterator

import pandas as pd
import xarray as xr

from recensus import sentences
from recensus.models.base import Unit
from recensus.reporting.content import (
    Block,
    Chart,
    Claim,
    Finding,
    FitWarning,
    Gravity,
    Note,
    Place,
    Table,
)
from recensus.reporting.markup import Citation, Phrase
from recensus.reporting.results import Results, UnitResults
from recensus.reporting.sections.base import Section
from recensus.reporting.sections.fits import convergence_advice
from recensus.reporting.tables import KEYS, model_table, number_column, stack, text_column
from recensus.reporting.words import UNRELIABLE
from recensus.store.schema import BacktestRoot, attributes

FORECASTERS = {"model": "model", "last_value": "last value", "historical_mean": "historical mean"}
SCORES = ["crps", "log_score", "coverage", "absolute_error"]


def backtest_table(results: Results) -> pd.DataFrame:
    frames = (
        mean_scores(scores, by_horizon=True).assign(**unit.keys(model))
        for unit in results.units
        for model, scores in unit.scored.items()
    )
    counts = ["horizon", "forecaster", "origins", "forecasts"]
    return stack(frames, [*KEYS, *counts, *SCORES, "skill", "status"])


def mean_scores(scores: xr.Dataset, by_horizon: bool) -> pd.DataFrame:
    """Average the scores. `skill` is the share by which the model's CRPS is below the row's."""
    rows = scores.to_dataframe()
    if not by_horizon:
        rows["horizon"] = 0
    groups = rows.groupby(["horizon", "forecaster"], sort=False)
    table = (
        groups[SCORES].mean().assign(forecasts=groups.size(), origins=groups["origin"].nunique())
    )
    model_crps = table["crps"].xs("model", level="forecaster")
    table["skill"] = (1 - model_crps / table["crps"]).drop("model", level="forecaster")
    converged = (rows["status"] == "ok").all()
    return table.reset_index().assign(status="ok" if converged else "unreliable")


def unbeaten(scores: xr.Dataset) -> list[str]:
    """Name the baselines whose CRPS is no worse than the model's."""
    table = mean_scores(scores, False).query("forecaster != 'model'")
    return [FORECASTERS[name] for name in table["forecaster"][~(table["skill"] > 0)]]


def _subject(unit: UnitResults, model: str) -> str:
    return f"the {model} model" if model in unit.fits else f"the {model} mixture"


def page(results: Results) -> Iterator[Block]:
    claims: dict[str, list[tuple[Unit, bool]]] = {}
    for unit in results.units:
        for model, scores in unit.scored.items():
            if (scores["status"] == "ok").all():
                rivals = " or the ".join(unbeaten(scores))
                claim = f"do not beat the {rivals}" if rivals else "beat both naive rules"
                key = f"In backtests, {_subject(unit, model)}'s forecasts {claim}"
                claims.setdefault(key, []).append((unit.unit, False))
    for text, units in sorted(claims.items()):
        yield Claim(text, units)


def unit_page(results: Results, unit: UnitResults) -> Iterator[Block]:
    for sentence in _findings(unit):
        yield Finding(Place.FURTHER_FINDINGS, sentence)
    rows = backtest_table(results.only(unit))
    if len(rows):
        yield _page_table(rows)
    elif unit.forecasts and not unit.backtests:
        advice = (
            "These forecasts are untested. To score them on past surveys, add "
            "`backtest: {origins: 3}` to the study."
        )
        yield Note(Place.BACKTESTS, advice, quiet=True, advice=True)


def _findings(unit: UnitResults) -> Iterator[str]:
    for model, scores in unit.scored.items():
        overall, *rivals = mean_scores(scores, by_horizon=False).itertuples()
        if overall.status != "ok":
            yield f"Backtest of {_subject(unit, model)}. {UNRELIABLE}."
            continue
        steps = mean_scores(scores, by_horizon=True)
        claims = []
        for rival in rivals:
            beats = rival.skill > 0
            size = f"CRPS {100 * abs(rival.skill):.0f}% {'lower' if beats else 'higher'}"
            behind = steps["horizon"][
                (steps["forecaster"] == rival.forecaster) & ~(steps["skill"] > 0)
            ]
            if beats and len(behind):
                size += f", though not at horizon {' or '.join(map(str, behind))}"
            verb = "beats" if beats else "does not beat"
            claims.append(f"{verb} the {FORECASTERS[rival.forecaster]} ({size})")
        origins = f"{overall.origins} past survey{'s' if overall.origins > 1 else ''}"
        yield (
            f"In {overall.forecasts} forecasts from {origins}, {_subject(unit, model)} "
            f"{' and '.join(claims)}. Its 95% intervals held {overall.coverage:.0%} of what was "
            "then recorded."
        )


def _page_table(rows: pd.DataFrame) -> Table:
    caption = "Backtest scores. Skill is the share by which the model's CRPS is below that rule's."
    columns = [
        number_column("Steps ahead", rows["horizon"]),
        text_column("Forecast by", (FORECASTERS[name] for name in rows["forecaster"])),
        number_column("Forecasts", rows["forecasts"]),
        number_column("CRPS", rows["crps"]),
        number_column("Log score", rows["log_score"]),
        number_column("Coverage", 100 * rows["coverage"], "%.0f%%"),
        number_column("Absolute error", rows["absolute_error"]),
        number_column("Skill", 100 * rows["skill"], "%+.0f%%"),
    ]
    return model_table(Place.BACKTESTS, caption, rows, columns)


def warnings(unit: UnitResults, model: str) -> Iterator[FitWarning]:
    if model in unit.scored and (unit.scored[model]["status"] != "ok").any():
        fault = "A backtest's fit did not converge, so its scores are not to be used."
        yield FitWarning(Gravity.EVALUATION, f"{fault} {convergence_advice(unit.outcome(model))}")
    if model in unit.backtests:
        for note in attributes(unit.backtests[model], BacktestRoot)["notes"]:
            yield FitWarning(Gravity.FORECAST_NOTE, sentences.sentence(note))


def closing_methods(results: Results) -> Iterator[str]:
    scored = [scores for unit in results.units for scores in unit.scored.values()]
    if not scored:
        return
    origins = max(len(set(scores["origin"].values.tolist())) for scores in scored)
    horizon = max(int(scores["horizon"].max()) for scores in scored)
    yield Phrase(
        "Forecasts were tested by refitting to the data up to a past survey, for at most "
        f"{origins} such survey{'s' if origins > 1 else ''}, and predicting up to {horizon} "
        f"step{'s' if horizon > 1 else ''} ahead. They were scored by the continuous ranked "
        "probability score and the log score ",
        Citation("gneiting2007"),
        ", against forecasts from each plot's last value and from its historical mean.",
    )


def _draw(results: Results, unit: UnitResults) -> Iterator[Chart]:
    from recensus.reporting.sections.backtests.figures import draw  # noqa: PLC0415

    return draw(results, unit)


SECTION = Section(
    csv={"backtest": backtest_table},
    page=page,
    unit_page=unit_page,
    unit_figures=_draw,
    warnings=warnings,
    closing_methods=closing_methods,
)
