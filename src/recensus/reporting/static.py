"""The tables of models that are not time series, which their fits hold as `tables/<name>`."""

from collections.abc import Iterator

import pandas as pd

from recensus.errors import listing
from recensus.reporting.results import Results, UnitResults
from recensus.reporting.words import number

COLUMNS = {
    "profiles": "class item level probability lower upper share",
    "classes": "row x y class probability",
    "class_test": "class against bin observed expected residual",
    "predicted": "plot time observed predicted held_out",
    "rootogram": "count observed expected",
    "collinearity": "part term vif dropped",
    "clusters": "variable cluster weight r_squared r_squared_next",
    "selection": "part term step p_value",
    "held_out": "values mean_absolute_error fitted_error last_value_error",
}
CAPTIONS = {
    "class_test": "Rows by class and bin. A residual beyond 2 either way marks a clear excess "
    "or lack.",
    "collinearity": "Variance inflation: how many times the other terms multiply a term's "
    "variance.",
    "clusters": "Each variable's weight in its cluster's term, and its squared correlation "
    "with that and with the next.",
    "selection": "The steps of the selection, in order.",
    "held_out": "Mean absolute errors: on the held-out surveys, on the fitted ones, and of "
    "repeating the previous value.",
}


def table(results: Results, name: str) -> pd.DataFrame:
    frames = [
        own.assign(**unit.keys(model), status=unit.status(model))
        for unit in results.units
        for model, own in unit.tables(name).items()
    ]
    joined = pd.concat(frames or [pd.DataFrame()], ignore_index=True)
    return joined.reindex(columns=["model", "species", "site", *COLUMNS[name].split(), "status"])


def on_page(unit: UnitResults, model: str) -> Iterator[tuple[str, pd.DataFrame]]:
    for name, caption in CAPTIONS.items():
        if (own := unit.tables(name).get(model)) is not None:
            yield (
                caption,
                own if unit.status(model) == "ok" else own.assign(status=unit.status(model)),
            )


def held_out_sentences(unit: UnitResults) -> Iterator[str]:
    """Only models that predicted the same values are set side by side."""
    scores = {k: v.iloc[0] for k, v in unit.tables("held_out").items() if unit.status(k) == "ok"}
    cells = {
        k: v.query("held_out == 1")[["plot", "time"]].to_csv(index=False)
        for k, v in unit.tables("predicted").items()
        if k in scores
    }
    for same in dict.fromkeys(cells.values()):
        rows = pd.DataFrame({k: scores[k] for k in cells if cells[k] == same}).T.sort_values(
            "mean_absolute_error"
        )
        each = (f"{number(x)} for {model}" for model, x in rows["mean_absolute_error"].items())
        sentence = (
            f"On {rows['values'].iloc[0]:.0f} held-out values, the mean absolute error "
            f"is {listing(each, 12)}"
        )
        if pd.notna(naive := rows["last_value_error"].iloc[0]):
            sentence += f"; repeating the previous value gives {number(naive)}"
        if (closest := rows["fitted_error"].idxmin()) != rows.index[0]:
            sentence += (
                f". The {closest} model fits the other surveys best, but does not predict best"
            )
        yield sentence + "."
