"""Findings, tables and figures of a study's stage matrices."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
import seaborn as sns

from recensus.errors import listing
from recensus.reporting.figures import canvas
from recensus.reporting.figures.canvas import Drawn
from recensus.reporting.parts import Stored
from recensus.reporting.words import with_interval

TITLE = "Matrix models"
MAX_PANELS, MAX_ROWS = 16, 60
SCENARIOS = {
    "given": ("As given", "o"),
    "no_seed_bank": ("Seed bank removed", "s"),
    "seed_bank": ("Lasting seed bank", "s"),
    "one_year": ("Seeds live one year", "v"),
    "uninformed": ("Uninformed prior", "D"),
    "informed": ("Informed prior", "^"),
}
COLOURS = dict(
    zip(
        SCENARIOS,
        [canvas.INK, *(sns.color_palette("colorblind")[k] for k in (0, 0, 2, 1, 4))],
        strict=True,
    )
)


def methods(stored: Stored) -> str:
    s, scenarios = stored.section, set(stored["matrices"]["scenario"])
    text = (
        "Growth rates are the dominant eigenvalues of the stage matrices, and sensitivities "
        "and elasticities come from their eigenvectors."
    )
    if len(stored["stochastic"]):
        text += (
            " For stochastic growth and quasi-extinction, each step's matrix was drawn at "
            "random from the population's."
        )
    if "uninformed" in scenarios:
        text += (
            f" The rates of the added seed bank were drawn {s['seed_bank']['draws']:,} "
            "times from each prior."
        )
    return text


def findings(stored: Stored) -> Iterator[str]:
    table, wanted = stored["matrices"], stored.section["extinction"]
    rates = table.pivot(index="matrix", columns="scenario", values="growth_rate").loc[
        table["matrix"].unique()
    ]
    for verb, own in (
        ("Growing", rates["given"] > 1 + 1e-9),
        ("Declining", rates["given"] < 1 - 1e-9),
    ):
        if own.any():
            yield (
                f"{verb} as given: "
                f"{listing((f'{k} ({x:.4f})' for k, x in rates['given'][own].items()), 15)}."
            )
    for scenario, what in (("seed_bank", "Adding a lasting"), ("no_seed_bank", "Removing the")):
        if scenario in rates:
            change, turned = (
                rates[scenario] - rates["given"],
                (rates[scenario] > 1) != (rates["given"] > 1),
            )
            most = change.abs().idxmax()
            verdict = f" It changes the verdict for {listing(rates.index[turned])}." * bool(
                turned.any()
            )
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
    for row in stored["stochastic"].query("scenario == 'given'").itertuples():
        yield (
            f"With its {row.matrices} years in random order, {row.population} has a growth rate of "
            f"{row.growth_rate:.3f}, and a {row.risk:.0%} risk of falling from "
            f"{wanted['start']:,.12g} to "
            f"{wanted['threshold']:,.12g} within {wanted['years']} steps."
        )
    for note, rows in table.query("scenario == 'given' and note != ''").groupby("note"):
        yield f"In {listing(rows['matrix'])}, {note}."


def tables(stored: Stored) -> Iterator[tuple[str, pd.DataFrame]]:
    table = stored["matrices"]
    table["shown"] = with_interval(table["growth_rate"], table["lower"], table["upper"], 4)
    wide = table.pivot(index="matrix", columns="scenario", values="shown").loc[
        table["matrix"].unique()
    ]
    chosen = {name: label for name, (label, _) in SCENARIOS.items() if name in wide}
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
    years = stored["stochastic"].query("scenario in @SCENARIOS")
    years = years.assign(
        growth_rate=with_interval(years["growth_rate"], years["lower"], years["upper"], 4)
    )
    yield (
        "Years drawn at random. The interval is the simulation's own error, not that of the data.",
        years.drop(columns=["lower", "upper"]),
    )
    yield (
        "Stages of the matrices as given. Life expectancy is in steps.",
        stored["stages"].query("scenario == 'given'").drop(columns="scenario"),
    )


def figures(stored: Stored) -> Iterator[Drawn]:
    yield growth(stored["matrices"])
    yield elasticities(stored["elasticities"].query("scenario == 'given'"))
    if len(risks := stored["extinction"]):
        yield extinction(risks, stored.section["extinction"])
    if len(sweep := stored["germination"]):
        yield germination(
            sweep, stored["matrices"].query("scenario == 'given'").set_index("matrix")
        )


def _first(table: pd.DataFrame, column: str, most: int, file: str) -> tuple[list[str], str]:
    names = table[column].unique().tolist()
    what = "matrices" if column == "matrix" else "populations"
    return names[:most], canvas.first_of(most, len(names), what, file)


def growth(table: pd.DataFrame) -> Drawn:
    (names, remark), handles = _first(table, "matrix", MAX_ROWS, "matrices"), {}
    scenarios = [name for name in SCENARIOS if name in set(table["scenario"])]
    figure, (ax,) = canvas.panels(1, 1, 0.3 + len(names) * (0.13 + 0.055 * len(scenarios)))
    for k, scenario in enumerate(scenarios):
        rows = table[table["scenario"] == scenario].set_index("matrix").reindex(names)
        y = np.arange(len(names)) + 0.75 * ((k + 0.5) / len(scenarios) - 0.5)
        (label, marker), colour = SCENARIOS[scenario], COLOURS[scenario]
        ax.hlines(y, rows["lower"], rows["upper"], color=colour, linewidth=1.1)
        handles[label] = ax.plot(rows["growth_rate"], y, marker, color=colour, markersize=3.2)[0]
    ax.axvline(1, color=canvas.GREY, linewidth=0.6, zorder=0)
    ax.set_yticks(range(len(names)), [canvas.wrap(name, 34) for name in names], style="italic")
    ax.set(ylim=(len(names) - 0.5, -0.5), xlabel="Growth rate per step")
    canvas.legend(figure, handles if len(handles) > 1 else {})
    return Drawn(
        "growth_rates",
        figure,
        "Growth rate of each matrix. Bars are 95% intervals over the priors.",
        remark,
    )


def elasticities(table: pd.DataFrame) -> Drawn:
    names, remark = _first(table, "matrix", MAX_PANELS, "elasticities")
    numbered, many = table["from"].str.len().max() <= 2, len(names) > 4
    figure, axes = canvas.panels(
        len(names), 4 if numbered else 2, 1.45 if numbered and many else 2.4
    )
    colours, top = (
        sns.color_palette("mako_r", as_cmap=True).with_extremes(bad="white"),
        table["elasticity"].fillna(1).max(),
    )
    for ax, name in zip(axes, names, strict=True):
        rows = table[table["matrix"] == name]
        stages = rows["from"].unique().tolist()
        values = rows["elasticity"].where(rows["value"] > 0).to_numpy().reshape(len(stages), -1).T
        image = ax.imshow(values, cmap=colours, vmin=0, vmax=top)
        every = -(-len(stages) // 12)
        places, labels = (
            range(0, len(stages), every),
            [canvas.short(stage, 14) for stage in stages[::every]],
        )
        ax.set_xticks(places, labels, fontsize=7, rotation=90 * (not numbered))
        ax.set_yticks(places, labels, fontsize=7)
        ax.set_title(
            canvas.wrap(name, 20 if numbered and len(names) > 2 else 40),
            pad=2,
            style="italic",
            fontsize=7.5,
        )
        if np.isnan(values).all():
            ax.text(0.5, 0.5, "undefined", transform=ax.transAxes, ha="center", color=canvas.GREY)
    figure.colorbar(image, ax=axes, label="Elasticity", shrink=0.6, aspect=25)
    figure.supxlabel("Stage now")
    figure.supylabel("Stage one step later")
    return Drawn(
        "elasticities",
        figure,
        "The share of the growth rate that rests on each entry; white entries are zero.",
        remark,
    )


def extinction(table: pd.DataFrame, wanted: dict[str, float]) -> Drawn:
    (names, remark), handles = _first(table, "population", MAX_PANELS, "extinction"), {}
    figure, axes = canvas.panels(len(names), 2, 1.4, sharex=True, sharey=True)
    for ax, name in zip(axes, names, strict=True):
        for scenario, rows in table[
            (table["population"] == name) & table["scenario"].isin(SCENARIOS)
        ].groupby("scenario", sort=False):
            style = {"seed_bank": "--", "one_year": ":", "no_seed_bank": "--"}.get(
                str(scenario), "-"
            )
            handles[SCENARIOS[scenario][0]] = ax.plot(
                rows["year"], rows["risk"], style, color=COLOURS[scenario]
            )[0]
        ax.set_title(canvas.wrap(name, 34), pad=2, style="italic")
        ax.set_ylim(-0.03, 1.03)
    figure.supxlabel("Steps from now")
    figure.supylabel("Cumulative risk")
    canvas.legend(figure, handles if len(handles) > 1 else {})
    caption = (
        f"The risk of having fallen from {wanted['start']:,.12g} to {wanted['threshold']:,.12g} "
        "individuals, "
        "not counting banked seeds, with years drawn at random."
    )
    return Drawn("extinction", figure, caption, remark)


def germination(table: pd.DataFrame, given: pd.DataFrame) -> Drawn:
    names, remark = _first(table, "matrix", MAX_PANELS, "germination")
    figure, axes = canvas.panels(len(names), 4, 1.2 if len(names) > 4 else 1.8, sharex=True)
    for ax, name in zip(axes, names, strict=True):
        rows = table[(table["matrix"] == name) & (table["viability"] == 1)]
        ax.plot(rows["germination"], rows["growth_rate"], color=canvas.BLUE)
        ax.axhline(given["growth_rate"][name], color=canvas.INK, linewidth=0.8, linestyle=":")
        ax.set_title(canvas.wrap(name, 20), pad=2, style="italic", fontsize=7.5)
        ax.locator_params(nbins=3)
        ax.ticklabel_format(useOffset=False)
    figure.supxlabel("Germination")
    figure.supylabel("Growth rate per step")
    caption = (
        "Growth with a lasting seed bank, against the matrix as given (dotted). Viability makes no "
        "difference, since the seedlings observed fix the number of viable seeds."
    )
    return Drawn("germination", figure, caption, remark)
