"""The spatial model on the 13 Heliconia grids of Bruna et al. (2023), as a whole study."""

import tempfile
from pathlib import Path

import pandas as pd
import yaml

from validation.common import Measured, markdown, reference_data, run_project

MODELS = {
    "all_cells": {"zeros": 0.5, "neighbours": ["rook", "none"]},
    "infilling": {"infilling": True, "neighbours": ["rook", "none"]},
}


def measure() -> Measured:
    surveys = {
        "file": str(reference_data().resolve() / "spatial/heliconia_subplot_counts.csv"),
        "columns": {"site": "plot_id", "plot": "subplot", "time": "year", "value": "n_measured"},
        "plot_attributes": ["row", "col"],
    }
    models = {k: {"kind": "spatial_gompertz", "sites": "pooled"} | v for k, v in MODELS.items()}
    with tempfile.TemporaryDirectory() as name:
        study = Path(name, "config/studies/s.yaml")
        study.parent.mkdir(parents=True)
        study.write_text(yaml.safe_dump({"surveys": surveys, "models": models}))
        run_project(Path(name))
        fits, ranks, parameters = (
            pd.read_csv(Path(name, f"results/s/tables/{table}.csv"), index_col="model")
            for table in ("diagnostics", "comparison", "parameters")
        )
    means = parameters.pivot(columns="parameter", values="mean")
    rows = (
        {"Model": model, "Status": fit["status"], "Least ESS": f"{fit['ess_bulk_min']:.0f}"}
        | {k: f"{means.loc[model, k]:.3f}".replace("nan", "") for k in ("b", "sigma_spatial")}
        | {
            "elpd difference (SE)": "{:.0f} ({:.0f})".format(
                *ranks.loc[model, ["elpd_diff", "se_diff"]]
            )
        }
        for model, fit in fits.iterrows()
    )
    return markdown(rows), {"every fit is `ok`": (fits["status"] == "ok").all()}
