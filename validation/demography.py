"""The shipped demographic studies against published and separately recomputed values."""

import sys
from importlib import import_module

import numpy as np
import pandas as pd

from validation.common import ROOT, Measured, markdown, run_project

TABLES = ("seed_banks/matrices", "seed_banks/stochastic", "cedar/intervals", "leysera/strategies")


def measure() -> Measured:
    sys.path.append(str(ROOT / "tests"))
    known, paths = (
        import_module("support.demography"),
        [f"results/{x.replace('/', '/tables/')}.csv" for x in TABLES],
    )
    run_project(ROOT, *paths)
    matrices, years, fires, plans = (pd.read_csv(ROOT / path) for path in paths)
    rates = matrices.pivot(index="matrix", columns="scenario", values="growth_rate")
    gaps: dict[float, list[float]] = {5e-5: [], 0.003: [], 0.01: []}

    def pair(ours: float, theirs: float, tolerance: float) -> str:
        gaps[tolerance].append(abs(ours - theirs))
        return f"{ours:.4f} ({theirs})"

    columns = {"given": 5e-5, "uninformed": 0.003, "informed": 0.003}
    first = (
        {"Matrix": f"*{name}*"}
        | {k: pair(rates.loc[name, k], x, columns[k]) for k, x in zip(columns, theirs, strict=True)}
        for name, theirs in known.GROWTH_RATES.items()
    )
    years, fires = (
        years.query("scenario == 'given'").set_index("population"),
        fires.query("variant == 'given'"),
    )
    others = {
        f"*A. acanthocarpa* 1997, `{k}`": pair(rates.loc["Atriplex acanthocarpa 1997", k], x, 5e-5)
        for k, x in known.FIXED_BANKS.items()
    }
    others |= {
        f"*{k}*, random years": pair(years["growth_rate"][k], x, 0.01)
        for k, x in known.STOCHASTIC.items()
    }
    others["Cedar with no fire, log rate"] = pair(
        fires["log_growth_rate"].iloc[0], known.CEDAR_UNBURNT, 5e-5
    )
    logs = fires.set_index(["disturbance", "interval"])["log_growth_rate"]
    cedar = (
        {"Cedar, log rate": season}
        | {
            f"{k} years": pair(logs[season, k], x, 0.01)
            for k, x in zip(known.CEDAR_INTERVALS, theirs, strict=True)
        }
        for season, theirs in known.CEDAR.items()
    )
    typical = plans.pivot(index="strategy", columns="measure", values="median")
    said = {
        "every_four_years": "about 50 to 90",
        "threshold_60": "up to about 90",
        "threshold_45": "about 50 or less; best",
    }
    leysera = (
        {"*Leysera*": f"`{name}`"}
        | {k: f"{typical.loc[name, k]:.0f}" for k in ("lowest", "highest", "mean", "actions")}
        | {"Published": text}
        for name, text in said.items()
    )
    banks = (
        {"Matrix, with a lasting bank": f"*{name}*"}
        | {k: f"{row[k]:.4f}" for k in ("given", "seed_bank", "two_ages", "one_year")}
        for name, row in rates.iterrows()
    )
    blocks = (
        first,
        banks,
        ({"Case": k, "Growth rate": x} for k, x in others.items()),
        cedar,
        leysera,
    )
    text = "\n".join(map(markdown, blocks))
    names = (
        "growth rates to four places",
        "Monte Carlo means within 0.003",
        "stochastic rates within 0.01",
    )
    return text, {
        name: np.max(own) <= most for name, (most, own) in zip(names, gaps.items(), strict=True)
    }
