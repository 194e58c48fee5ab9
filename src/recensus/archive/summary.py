"""A study's numbers, as its CSV tables give them, each with how far a rerun may differ.

`error` is a Monte Carlo standard error, and `slack` a bound on rounding. Long tables that use no
random numbers are summed by column.
"""

from collections.abc import Collection, Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from recensus.analyses.demography.random_years import PATHS
from recensus.archive import monte_carlo_error
from recensus.archive.likeness import ROUNDING
from recensus.archive.restricted import Plots
from recensus.config.design import ALL
from recensus.config.evaluation import STACKED
from recensus.inference.diagnostics import MIN_ESS
from recensus.store.provenance import digest

KEYS = ["model", "species", "site"]
FINDING = [*KEYS, *monte_carlo_error.EFFECT, "within", "period"]
FITS_TABLE = "diagnostics"  # it has a row for every fit, whether or not that converged
SUMMED = (
    "grid",
    "fires",
    "stages",
    "elasticities",
    "germination",
    "curve",
    "predictions",
    "treatments",
    "ordination",
    "response_curves",
    "response_weights",
    "turnover",
)
OPTIMISER_SLACK = 0.01  # of a standard error: how closely two searches agree on a maximum


class Number(NamedTuple):
    table: str
    row: str
    column: str
    value: Any
    error: float = 0.0
    slack: float = 0.0


def read_table(path: Path) -> pd.DataFrame:
    """Read a table as text, with blank cells empty."""
    return pd.read_csv(path, dtype=str, keep_default_na=False)


class _Study(NamedTuple):
    folder: Path
    fits: list[Path]
    private: Plots | None

    def table(self, name: str) -> pd.DataFrame:
        """An absent table has no rows. Nor has a private outlook, which may be of one plot."""
        path = self.folder / f"tables/{name}.csv"
        if not path.is_file() or (self.private and name == "outlook"):
            return pd.DataFrame()
        return self.private.left_out_of(read_table(path)) if self.private else read_table(path)

    def rows(
        self, name: str, keys: list[str]
    ) -> Iterator[tuple[tuple[str, ...], dict[str, float]]]:
        """Yield the keys and the numeric cells of each row, leaving out fits that are not `ok`."""
        if len(table := self.table(name)):
            table = table[table["status"] == "ok"] if "status" in table else table
            numbers = table.apply(pd.to_numeric, errors="coerce").to_dict("records")
            yield from zip(map(tuple, table[keys].values), numbers, strict=True)


def _number(
    table: str,
    key: tuple[str, ...],
    column: str,
    row: dict[str, float],
    error: float = 0,
    slack: float = 0,
) -> Number:
    rounding = ROUNDING * max(abs(np.nan_to_num(row[column])), 1e-3)
    return Number(
        table, " / ".join(filter(None, key)), column, row[column], error, slack + rounding
    )


def proportion_error(p: Any, n: float) -> Any:
    """Return the standard error of a proportion, adding two successes and two failures."""
    p = (p * n + 2) / (n + 4)
    return np.sqrt(p * (1 - p) / n)


def _fit_numbers(study: _Study) -> Iterator[Number]:
    sampled = {k: v for path in study.fits for k, v in monte_carlo_error.of_fit(path).items()}
    for row in study.table(FITS_TABLE).to_dict("records"):
        label = " / ".join(filter(None, map(row.get, KEYS)))
        yield Number(FITS_TABLE, label, "status", row["status"])
    for name, labels in (
        ("parameters", ["parameter"]),
        ("effects", monte_carlo_error.EFFECT),
        ("comparison", []),
    ):
        for key, row in study.rows(name, KEYS + labels):
            for column, error in sampled.get((name, *key), {}).items():
                yield _number(name, key, column, row, error)
    maximised = dict(study.rows("likelihood", KEYS))
    for key, row in maximised.items():
        yield _number("likelihood", key, "log_likelihood", row, slack=1e-3)
    for key, row in study.rows("parameters", [*KEYS, "parameter"]):
        if key[:3] in maximised and np.isfinite(row["sd"]):
            yield _number("parameters", key, "median", row, slack=OPTIMISER_SLACK * row["sd"])
    # Their draws are not kept, so these take the least effective size that an `ok` fit can have.
    for name, labels in (("outlook", ["scenario", "time"]), ("derived", ["quantity"])):
        for key, row in study.rows(name, KEYS + labels):
            defined = row.get("defined", 1)  # the share of draws in which the quantity exists
            effective_draws = MIN_ESS * max(defined, 1e-3)
            width = np.nan_to_num(row["upper"] - row["lower"]) / np.sqrt(effective_draws)
            if key[0] != STACKED and defined > 0.5:
                slack = 0.0 if width else 1e-3 * abs(row["median"])
                yield _number(name, key, "median", row, width / 3, slack)
    for key, row in study.rows("trends", [*KEYS, "group"]):
        low, high = (np.log1p(row[f"percent_{end}"] / 100) for end in ("lower", "upper"))
        error = (100 + row["percent_median"]) * (high - low) / np.sqrt(MIN_ESS) / 3
        if key[3] == ALL and np.isfinite(error):
            yield _number("trends", key, "percent_median", row, error)
    findings = study.table("findings")
    is_leading = [x == "True" for x in findings.get("headline", [])]
    leading = {tuple(x) for x in findings[is_leading].reindex(columns=FINDING).to_numpy()}
    for key, row in study.rows("findings", FINDING):
        error = (row["upper"] - row["lower"]) / np.sqrt(MIN_ESS) / 3
        if key in leading and key[-1] and key[4] and np.isfinite(error):
            yield _number("findings", key, "median", row, error)
    for key, row in study.rows("power", [*KEYS, "plots", "surveys", "repeats"]):
        yield _number(
            "power", key, "power", row, proportion_error(row["power"], row["simulations"])
        )


def _analysis_numbers(study: _Study) -> Iterator[Number]:
    for name, keys, column in (
        ("matrices", ["population", "matrix", "scenario"], "growth_rate"),
        ("strategies", ["strategy", "measure"], "mean"),
        ("intervals", ["variant", "disturbance", "interval"], "log_growth_rate"),
    ):
        for key, row in study.rows(name, keys):
            yield _number(name, key, column, row, np.nan_to_num(row["monte_carlo_error"]))
    for name, keys in (
        ("composition", ["site", "variable", "period"]),
        ("composition_contrasts", ["site", "variable", "group", "within", "period"]),
    ):
        for key, row in study.rows(name, keys):
            for column in (x for x in ("r_squared", "f", "p", "spread_p") if np.isfinite(row[x])):
                # Another version of NumPy may draw other permutations from the same seed.
                error = proportion_error(row[column], row["permutations"])
                yield _number(name, key, column, row, error if column.endswith("p") else 0)
    for key, row in study.rows("stochastic", ["population", "scenario"]):
        yield _number("stochastic", key, "growth_rate", row, (row["upper"] - row["lower"]) / 3.92)
        yield _number("stochastic", key, "risk", row, proportion_error(row["risk"], PATHS))


def _checksums(study: _Study) -> Iterator[Number]:
    if len(surveys := study.table("surveys")):
        cells = surveys[["species", "site", "plot", "time", "value", "effort"]].values.tolist()
        yield Number("surveys", "", "checksum", "sha256:" + digest(cells)[:32])
    for name in SUMMED:
        for column, cells in study.table(name).items():
            values = pd.to_numeric(cells, errors="coerce").to_numpy(float)
            known = np.isfinite(values)
            if known.any():
                # Unequal weights, so that values which change places show too.
                terms = (values * (1.5 + np.sin(np.arange(len(values)))))[known]
                slack = ROUNDING * (np.abs(terms).sum() + 1e-3)
                yield Number(name, "weighted sum", str(column), terms.sum(), 0, slack)


def _as_text(number: Number) -> str:
    """Format the value, with fewer digits if Monte Carlo error makes the rest meaningless."""
    if isinstance(number.value, str):
        return number.value
    digits = 5 if number.error > 1e-3 * abs(number.value) else 10
    return f"{number.value:.{digits}g}"


def summarise(
    root: Path,
    name: str,
    current: Collection[str] | None = None,
    private: Plots | None = None,
    draws_in: Path | None = None,
) -> pd.DataFrame:
    """Return a study's numbers, with the values as text, just as when they are read back.

    If `current` is given, only the fits whose files it names are opened. Numbers that could show
    one of the `private` plots are left out. `draws_in` is another project, whose fits stand in.
    """
    fits = sorted((draws_in or root).glob(f"results/{name}/fits/*/*.nc"))
    fits = [x for x in fits if current is None or x.relative_to(root).as_posix() in current]
    study = _Study(root / "results" / name, fits, private)
    with np.errstate(all="ignore"):
        numbers = [*_fit_numbers(study), *_analysis_numbers(study), *_checksums(study)]
    rows = [number._replace(value=_as_text(number)) for number in numbers]
    return pd.DataFrame(rows, columns=Number._fields)


def as_csv(summary: pd.DataFrame) -> str:
    return summary.to_csv(index=False, float_format="%.2g", lineterminator="\n")
