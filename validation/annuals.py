"""Backtests of the Portal annuals, with and without a survey effect."""

import tempfile
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from recensus.config.evaluation import Backtest
from recensus.config.settings import Sampler
from recensus.evaluation import backtests, hold_out
from recensus.ingest.clean import clean
from recensus.pipeline.project import load_study
from validation.common import GROWTH, ROOT, Measured, in_parallel, markdown, reference_data

BACKTEST = Backtest(origins=2, horizon=1)
MODELS = {"without": {}, "with": {"survey_effect": True}}
RULES = {"last_value": "the last value", "historical_mean": "the historical mean"}


def one_backtest(task: tuple[Any, Any, Any, str]) -> dict[str, Any]:
    surveys, settings, unit, model = task
    settings, rng = (
        settings.model_copy(update=MODELS[model] | {"arm_time_effect": False}),
        np.random.default_rng(10),
    )
    rows = []
    for case in hold_out.cases(GROWTH, settings, surveys, unit, BACKTEST, "known")[0]:
        past = backtests.fit_case(GROWTH, case, surveys.sizes["time"], Sampler(), rng)
        rows.append(backtests.score_case(GROWTH, case, past, rng))
    scores = pd.concat(rows)
    own, crps = scores[scores["forecaster"] == "model"], scores.groupby("forecaster")["crps"].mean()
    return {
        "species": unit.species,
        "model": model,
        "fits": len(rows),
        "ok": sum((each["status"] == "ok").all() for each in rows),
        "log_score": own["log_score"].mean(),
        "coverage": own["coverage"].mean(),
    } | {rule: crps["model"] / crps[rule] for rule in RULES}


def measure() -> Measured:
    study = load_study(ROOT, "docs/examples/portal_plants.yaml")
    with tempfile.TemporaryDirectory() as name:
        Path(name, "data/raw").mkdir(parents=True)
        Path(name, "data/raw/portal_plants").symlink_to(reference_data() / "portal")
        surveys = clean(Path(name), study.surveys)["/"]
    settings = study.models["rain"]
    tasks = [
        (surveys, settings, x, model) for x in GROWTH.units(settings, surveys) for model in MODELS
    ]
    table = in_parallel(one_backtest, tasks)
    better = table.pivot_table("log_score", "species", "model").idxmax(axis=1).value_counts()
    rows = [
        {"`survey_effect`": model, "Fits ok": f"{part['ok'].sum()} of {part['fits'].sum()}"}
        | {
            f"Ratio to {words}": "{:.2f} ({:.2f} to {:.2f})".format(
                *part[rule].quantile([0.5, 0, 1])
            )
            for rule, words in RULES.items()
        }
        | {
            "Mean log score": f"{part['log_score'].mean():.2f}",
            "Species with the better log score": better.get(model, 0),
            "Coverage": f"{part['coverage'].mean():.0%}",
        }
        for model, part in table.groupby("model", sort=False)
    ]
    return markdown(rows), {}
