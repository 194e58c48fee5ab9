"""A study's stage matrices: their growth, seed banks and risks of extinction."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from recensus.errors import listing
from recensus.reporting.content import Chart
from recensus.reporting.results import Analysis
from recensus.reporting.sections.base import analysis_section
from recensus.reporting.words import with_interval

CSV_TABLES = ("matrices", "stages", "elasticities", "stochastic", "extinction", "germination")
SCENARIOS = {
    "given": "As given",
    "no_seed_bank": "Seed bank removed",
    "seed_bank": "Lasting seed bank",
    "one_year": "Seeds live one year",
    "uninformed": "Uninformed prior",
    "informed": "Informed prior",
}


def methods(analysis: Analysis) -> str:
    settings = analysis.settings
    scenarios = set(analysis["matrices"]["scenario"])
    text = (
        "Growth rates are the dominant eigenvalues of the stage matrices, and sensitivities "
        "and elasticities come from their eigenvectors."
    )
    if len(analysis["stochastic"]):
        text += (
            " For stochastic growth and quasi-extinction, each step's matrix was drawn at "
            "random from the population's."
        )
    if "uninformed" in scenarios:
        text += (
            f" The rates of the added seed bank were drawn {settings['seed_bank']['draws']:,} "
            "times from each prior."
        )
    return text


def findings(analysis: Analysis) -> Iterator[str]:
    table = analysis["matrices"]
    extinction = analysis.settings["extinction"]
    rates = table.pivot(index="matrix", columns="scenario", values="growth_rate").loc[
        table["matrix"].unique()
    ]
    for verb, matching in (
        ("Growing", rates["given"] > 1 + 1e-9),
        ("Declining", rates["given"] < 1 - 1e-9),
    ):
        if matching.any():
            yield (
                f"{verb} as given: "
                f"{listing((f'{k} ({x:.4f})' for k, x in rates['given'][matching].items()), 15)}."
            )
    for scenario, what in (("seed_bank", "Adding a lasting"), ("no_seed_bank", "Removing the")):
        if scenario in rates:
            change = rates[scenario] - rates["given"]
            turned = (rates[scenario] > 1) != (rates["given"] > 1)
            most = change.abs().idxmax()
            verdict = ""
            if turned.any():
                verdict = f" It changes the verdict for {listing(rates.index[turned])}."
            yield (
                f"{what} seed bank changes the growth rate most in {most}, by "
                f"{change[most]:+.4f}.{verdict}"
            )
    for scenario, rows in table[table["lower"].notna()].groupby("scenario", sort=False):
        unsure = rows["matrix"][(rows["lower"] < 1) & (rows["upper"] > 1)]
        rest = (
            f"leaves it open whether {listing(unsure)} grows"
            if len(unsure)
            else "changes no verdict of growth or decline"
        )
        yield f"Under the {scenario} prior, an unmeasured seed bank {rest}."
    for row in analysis["stochastic"].query("scenario == 'given'").itertuples():
        yield (
            f"With its {row.matrices} years in random order, {row.population} has a growth rate of "
            f"{row.growth_rate:.3f}, and a {row.risk:.0%} risk of falling from "
            f"{extinction['start']:,.12g} to "
            f"{extinction['threshold']:,.12g} within {extinction['years']} steps."
        )
    for note, rows in table.query("scenario == 'given' and note != ''").groupby("note"):
        yield f"In {listing(rows['matrix'])}, {note}."


def tables(analysis: Analysis) -> Iterator[tuple[str, pd.DataFrame]]:
    table = analysis["matrices"]
    table["text"] = with_interval(table["growth_rate"], table["lower"], table["upper"], 4)
    wide = table.pivot(index="matrix", columns="scenario", values="text").loc[
        table["matrix"].unique()
    ]
    chosen = {name: label for name, label in SCENARIOS.items() if name in wide}
    yield (
        "Growth rates; for priors, means and 95% intervals. tables/matrices.csv has every variant.",
        wide[list(chosen)].rename(columns=chosen).reset_index(),
    )
    given = table.query("scenario == 'given'")
    form = np.select(
        [given["primitive"] == 1, given["irreducible"] == 1], ["primitive", "periodic"], "reducible"
    )
    yield (
        "The matrices as given. Times are in steps, from the stable stages.",
        given.assign(form=form)[
            ["matrix", "form", "years_to_threshold", "years_to_extinction", "note"]
        ],
    )
    years = analysis["stochastic"].query("scenario in @SCENARIOS")
    years = years.assign(
        growth_rate=with_interval(years["growth_rate"], years["lower"], years["upper"], 4)
    )
    yield (
        "Years drawn at random. The interval is the simulation's own error, not that of the data.",
        years.drop(columns=["lower", "upper"]),
    )
    yield (
        "Stages of the matrices as given. Life expectancy is in steps.",
        analysis["stages"].query("scenario == 'given'").drop(columns="scenario"),
    )


def _draw(analysis: Analysis) -> Iterator[Chart]:
    from recensus.reporting.sections.matrices.figures import draw  # noqa: PLC0415

    return draw(analysis)


SECTION = analysis_section(
    "matrices",
    "Matrix models",
    csv={name: name for name in CSV_TABLES},
    findings=findings,
    tables=tables,
    figures=_draw,
    methods=methods,
)
