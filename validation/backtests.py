"""Rolling backtests of the Portal rodents, run as a user would."""

import shutil

import pandas as pd
import yaml

from validation.common import ROOT, Measured, markdown, run_project

BACKTEST = {"origins": 7, "horizon": 2}
SHOWN = "equal_weights", "exclosure"
PROJECT = ROOT / ".recensus" / "validation"


def measure() -> Measured:
    study = yaml.safe_load((ROOT / "config/studies/portal.yaml").read_text("utf-8"))
    shutil.copytree(ROOT / "data/raw/portal", PROJECT / "data/raw/portal", dirs_exist_ok=True)
    (PROJECT / "config/studies").mkdir(parents=True, exist_ok=True)
    text = yaml.safe_dump(study | {"backtest": BACKTEST}, sort_keys=False)
    (PROJECT / "config/studies/portal.yaml").write_text(text, "utf-8")
    run_project(PROJECT, stored := "results/portal/tables/backtest.csv")
    rows = []
    table = pd.read_csv(PROJECT / stored)
    for (species, model), scores in table[table["model"].isin(SHOWN)].groupby(["species", "model"]):
        by = dict(list(scores.sort_values("horizon").groupby("forecaster")))
        flag = "" if (scores["status"] == "ok").all() else " (NOT CONVERGED)"
        rows.append(
            {
                "Species": f"*{species}*",
                "Model": model + flag,
                "CRPS": _each(by["model"]["crps"], ".2f"),
                "Skill over last value": _each(by["last_value"]["skill"], "+.0%"),
                "Skill over historical mean": _each(by["historical_mean"]["skill"], "+.0%"),
                "Coverage": _each(by["model"]["coverage"], ".0%"),
            }
        )
    return markdown(rows), {}


def _each(by_horizon: pd.Series, form: str) -> str:
    return " / ".join(format(value, form) for value in by_horizon)
