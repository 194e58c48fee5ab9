"""What goes into the thesis itself: tables and a methods section, as Markdown and LaTeX."""

from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path

import pandas as pd

from recensus.reporting import methods
from recensus.reporting import tables as views
from recensus.reporting.markup import FORMATS
from recensus.reporting.parts import Stored
from recensus.reporting.results import Results
from recensus.reporting.words import effect_name, probability
from recensus.store.files import atomic

KEYS = "species site model"
TABLES = {
    "parameters": ("Parameters: estimates and 95% intervals.", "parameter mean sd lower upper"),
    "effects": (
        "Growth and contrasts per step on the log scale, slopes and capacities: medians and "
        "95% intervals.",
        "effect median lower upper probability_positive",
    ),
    "comparison": (
        "Leave-one-out comparison. Ranks hold within a group.",
        "group rank elpd_loo elpd_diff se_diff weight",
    ),
    "likelihood": (
        "Maximum likelihood fits. Ranks hold within a group.",
        "group rank log_likelihood parameters aicc bic",
    ),
    "derived": (
        "Derived quantities: estimates and 95% intervals.",
        "quantity median lower upper defined",
    ),
    "diagnostics": (
        "Convergence: the worst value over all parameters and states.",
        "r_hat_max ess_bulk_min ess_tail_min divergences",
    ),
    "priors": ("Priors. Scales are standard deviations.", "parameter prior"),
}


PLACES = {"weight": 2, "elpd_diff": 1, "se_diff": 1, "ess_bulk_min": 0, "ess_tail_min": 0}
HEADINGS = {"sd": "SD", "lower": "2.5%", "upper": "97.5%", "probability_positive": "P(positive)"}
HEADINGS |= {"elpd_loo": "ELPD", "elpd_diff": "Difference", "se_diff": "Its SE", "aicc": "AICc"}
HEADINGS |= {
    "bic": "BIC",
    "r_hat_max": "R-hat",
    "ess_bulk_min": "Bulk ESS",
    "ess_tail_min": "Tail ESS",
}


def _priors(results: Results) -> pd.DataFrame:
    rows = [
        unit.keys(model) | {"parameter": name, "prior": prior, "status": unit.status(model)}
        for unit, model, data in results.each_fit("constant_data")
        for name, prior in data.attrs["priors"].items()
        if "likelihood" not in unit.fits[model]["/"].attrs
    ]
    return pd.DataFrame(rows)


def _of_fits(results: Results) -> Iterator[tuple[str, str, pd.DataFrame]]:
    for name, (caption, columns) in TABLES.items():
        table = _priors(results) if name == "priors" else getattr(views, name)(results)
        if name == "effects":
            table["effect"] = [effect_name(row) for row in table.itertuples()]
            table["probability_positive"] = table["probability_positive"].map(probability)
        if len(table) and len(table := table.dropna(subset=columns.split(), how="all")):
            table = table.assign(warning=table["status"].map({"unreliable": "NOT CONVERGED"}))
            shown = table[[*KEYS.split(), *columns.split(), "warning"]]
            shown = shown.loc[:, (shown.notna() & (shown != "")).any()].round(PLACES)
            yield name, caption, shown.rename(columns=HEADINGS)


def write(
    folder: Path,
    data_label: str,
    versions: Mapping[str, str],
    results: Results | None,
    parts: Sequence[Stored],
) -> None:
    label = f"Data: {data_label}." if data_label else ""
    paragraphs = [
        [label, methods.software(versions)],
        *([part.module.methods(part)] for part in parts),
    ]
    tables = [
        (f"{part.name}-{k}", caption, table)
        for part in parts
        for k, (caption, table) in enumerate(part.module.tables(part), 1)
        if len(table)
    ]
    if results and results.units:
        paragraphs += methods.of_models(results)
        tables += _of_fits(results)
    with atomic(folder) as temporary:
        temporary.mkdir()
        for form in FORMATS:
            texts = {
                name: form.table(f"{caption} {label}", table) for name, caption, table in tables
            }
            for name, text in (texts | {"methods": form.paragraphs(paragraphs)}).items():
                (temporary / f"{name}.{form.suffix}").write_text(text, "utf-8")
