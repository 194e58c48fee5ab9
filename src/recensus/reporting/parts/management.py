"""Findings, tables and figures of management by rule."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
import seaborn as sns
from matplotlib.axes import Axes

from recensus.analyses.demography.setbacks import logistic
from recensus.analyses.demography.strategies import HELD, SETTLING
from recensus.errors import listing
from recensus.numerals import in_full
from recensus.reporting.figures import canvas
from recensus.reporting.figures.canvas import Drawn
from recensus.reporting.parts import Stored
from recensus.reporting.words import number, with_interval

TITLE = "Management"
MAX_PANELS = 12
NEVER = "none"


def _best(search: pd.DataFrame) -> str:
    """The simplest of the strategies that tie."""
    best = search[search["best"] == 1]
    keys = best[["threshold", "interval"]].notna().sum(axis=1)
    best = best[keys == keys.min()]
    best = best[best["interval"].fillna(0) == best["interval"].fillna(0).max()]
    low, high, interval = best["threshold"].min(), best["threshold"].max(), best["interval"].iloc[0]
    ways = [
        f"at a threshold of {in_full(low)}"
        if low == high
        else f"at any threshold tried from {in_full(low)} to {in_full(high)}"
    ] * pd.notna(low)
    ways += [f"every {in_full(interval)} years"] * pd.notna(interval)
    cost = f", which takes {best['actions'].iloc[0]:.0f} actions"
    return f"to act {' or '.join(ways)}{cost}" if ways else "never to act"


def methods(stored: Stored) -> str:
    s = stored.section
    rules = "; ".join(f"{name} if {rule}" for name, rule in s["setbacks"].items())
    return (
        "The value followed the curve ceiling / (1 + shape exp(-rate k)), "
        f"{'as given' if s['curve'] else 'fitted by least squares'}, where k grew by one each "
        f"year unless set back ({rules}). Each strategy was simulated for {s['years']} years in "
        f"{s['runs']:,} rainfall series, a year being dry with probability "
        f"{in_full(s['dry_chance'])}."
    )


def findings(stored: Stored) -> Iterator[str]:
    years, search = stored.section["years"], stored["search"]
    for name, rows in stored["strategies"].groupby("strategy", sort=False):
        own = rows.set_index("measure")["median"]
        yield (
            f"Under {name}, a typical run stays between {number(own['lowest'])} and "
            f"{number(own['highest'])}, "
            f"with a mean of {number(own['mean'])} and {own['actions']:.0f} actions in {years} "
            "years."
        )
    aim = f"at or below {number(search['limit'][0])} in {HELD:.0%} of years"
    if search["best"].any():
        yield f"The cheapest way found to stay {aim} is {_best(search)}."
    else:
        yield (
            f"No strategy tried stays {aim}; the lowest limit that one meets is "
            f"{number(search['usual_highest'].min())}."
        )
    if len(fits := stored["treatments"].dropna(subset="correlation")):
        each = (f"{row.correlation:.2f} in {row.treatment}" for row in fits.itertuples())
        yield f"Observed and predicted values correlate by {listing(each, 12)}."


def tables(stored: Stored) -> Iterator[tuple[str, pd.DataFrame]]:
    source = (
        "as given" if stored.section["curve"] else "fitted by least squares, with 95% intervals"
    )
    yield (
        f"The curve ceiling / (1 + shape exp(-rate k)), {source}.",
        stored["curve"].dropna(axis=1, how="all"),
    )
    yield (
        "The rules that set growth back.",
        pd.DataFrame(stored.section["setbacks"].items(), columns=["setback", "when"]),
    )
    if len(table := stored["strategies"]):
        table["shown"] = with_interval(
            table["median"], table["lower"], table["upper"], 1 + 2 * (table["median"].min() < 0.01)
        )
        wide = table.pivot(index="strategy", columns="measure", values="shown").loc[
            table["strategy"].unique(), table["measure"].unique()
        ]
        caption = (
            f"Medians and 95% ranges over {stored.section['runs']:,} simulated rainfall series. "
            f"Values leave out the first {SETTLING} years."
        )
        yield caption, wide.reset_index()
    yield "Observed against predicted.", stored["treatments"]


def figures(stored: Stored) -> Iterator[Drawn]:
    label = stored.section["label"]
    yield curve(stored["curve"]["estimate"].to_numpy(), stored["predictions"], label)
    if len(table := stored["predictions"]):
        for part in canvas.parts(table["treatment"].unique(), MAX_PANELS):
            yield part.of(predictions(table, part.items, label))
    if len(stored["strategies"]):
        table = stored["strategy_years"]
        for part in canvas.parts(table["strategy"].unique(), MAX_PANELS):
            yield part.of(strategies(table, part.items, label))
    yield search(stored["search"], label)


def curve(parameters: np.ndarray, surveys: pd.DataFrame, label: str) -> Drawn:
    figure, (ax,) = canvas.panels(1, 1, 1.6)
    shown = surveys.dropna(subset="age")
    end = max(
        np.ceil((max(np.log(parameters[1]), 0) + 5) / parameters[2]),
        np.max(shown["age"].to_numpy(float), initial=3),
    )
    k = np.linspace(0, end, 300)
    ax.plot(k, logistic(parameters, k), color=canvas.BLUE)
    ax.plot(shown["age"], shown["observed"], "o", color=canvas.INK, markersize=2.5, alpha=0.6)
    ax.set(xlabel="Years of undisturbed growth (k)", ylabel=canvas.wrap(label, 28))
    points = " Points are the surveys of undisturbed plots." * bool(len(shown))
    return Drawn("curve", figure, f"Growth when nothing sets it back.{points}")


def predictions(table: pd.DataFrame, arms: list[str], label: str) -> Drawn:
    times = sorted(set(table["time"]), key=lambda x: (len(x), x))
    figure, axes = canvas.panels(len(arms), 2, 1.35, sharex=True, sharey=True)
    table = table.assign(x=table["time"].map(times.index))
    for ax, arm in zip(axes, arms, strict=True):
        own = table[table["treatment"] == arm]
        for _, rows in own.groupby(["site", "plot"]):
            ax.plot(rows["x"], rows["predicted"], color=canvas.BLUE, linewidth=1.2)
        ax.plot(own["x"], own["observed"], "o", color=canvas.INK, markersize=2.2, alpha=0.7)
        _mark_actions(ax, own["x"][own["action"] > 0].unique())
        ax.set_title(canvas.wrap(arm, 40), pad=2)
    canvas.time_axis(axes[0], np.arange(len(times)), np.array(times), 4)
    figure.supxlabel("Year")
    figure.supylabel(label)
    caption = (
        "Observed values (points), and those predicted from each plot's actions and rain alone "
        "(lines). Triangles mark actions."
    )
    return Drawn("predictions", figure, caption)


def _mark_actions(ax: Axes, years: np.ndarray) -> None:
    ax.plot(
        years,
        0 * years,
        "^",
        color=canvas.GREY,
        ms=3.5,
        transform=ax.get_xaxis_transform(),
        clip_on=False,
    )


def strategies(table: pd.DataFrame, names: list[str], label: str) -> Drawn:
    figure, axes = canvas.panels(len(names), 2, 1.3, sharex=True, sharey=True)
    for ax, name in zip(axes, names, strict=True):
        rows = table[table["strategy"] == name]
        ax.fill_between(
            rows["year"], rows["lower"], rows["upper"], color=canvas.BLUE, alpha=0.2, lw=0
        )
        ax.plot(rows["year"], rows["example"], color=canvas.BLUE, linewidth=1.1)
        _mark_actions(ax, rows["year"][rows["action"] > 0].to_numpy())
        ax.set_title(canvas.wrap(name.replace("_", " "), 40), pad=2)
    figure.supxlabel("Year")
    figure.supylabel(label)
    caption = (
        "The first years of one simulated rainfall series under each strategy, and the 95% range "
        "over all series. Triangles mark actions."
    )
    return Drawn("strategies", figure, caption)


def search(table: pd.DataFrame, label: str) -> Drawn:
    figure, axes = canvas.panels(2, 2, 2.9, sharey=True)
    axis = {
        k: table[k].map(lambda x: NEVER if np.isnan(x) else in_full(x)).unique()
        for k in ("threshold", "interval")
    }
    shape, titles = (
        (len(axis["threshold"]), -1),
        {"usual_highest": f"{label}: level kept to in {HELD:.0%} of years", "actions": "Actions"},
    )
    for ax, (column, title) in zip(axes, titles.items(), strict=True):
        image = ax.imshow(
            table[column].to_numpy().reshape(shape),
            cmap=sns.color_palette("mako_r", as_cmap=True),
            aspect="auto",
            origin="lower",
            vmin=0,
        )
        ax.plot(
            *np.nonzero(table["best"].to_numpy().reshape(shape))[::-1],
            "o",
            mfc="white",
            mec=canvas.INK,
            ms=3.5,
        )
        figure.colorbar(image, ax=ax, shrink=0.8, aspect=25)
        for labels, place in zip(axis.values(), (ax.set_yticks, ax.set_xticks), strict=True):
            every = -(-len(labels) // (20 if place == ax.set_yticks else 11))
            place(range(0, len(labels), every), labels[::every], fontsize=7)
        ax.tick_params(axis="x", labelrotation=90)
        ax.set_title(canvas.wrap(title, 34), pad=2)
        ax.set_xlabel("Interval (years)")
    axes[0].set_ylabel("Threshold")
    caption = (
        "Each strategy acts when its interval has passed or its threshold is reached. Circles "
        "mark the cheapest that keep to the limit."
    )
    return Drawn("search", figure, caption)
