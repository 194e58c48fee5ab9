"""How often PERMANOVA finds an effect on composition, with none and with one planted."""

from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from recensus.analyses.composition.dissimilarity import gower_matrix
from recensus.config.design import Design
from recensus.findings.composition.experiment import Experiment
from recensus.findings.composition.tests import Term, Test, Tester
from recensus.findings.rows import LEVEL
from recensus.findings.statements import Caution
from validation.common import Measured, in_parallel, markdown, reference_data, share

SETS, PLOTS, SURVEYS = 1000, 24, 4
SOURCES = "Portal plants", "simulated"
MAX_FALSE, MIN_FOUND = 0.07, 0.5
PLOT = np.arange(PLOTS)
LATER = np.arange(SURVEYS) > 0


class Case(NamedTuple):
    layout: str
    term: str  # that is tested
    effects: str = ""  # the treatments that have one, or `a:b` if only both together do
    flaw: str = ""

    @property
    def is_real(self) -> bool:
        return self.term in self.effects.split()


CASES = {
    "blocks": Case("blocks", "a"),
    "blocks, where the other treatment has an effect": Case("blocks", "a", "b"),
    "blocks: interaction, where one treatment has an effect": Case("blocks", "a:b", "b"),
    "blocks, a fifth of the surveys missed": Case("blocks", "a", "b", "missed"),
    "split plot: whole plots": Case("split", "a"),
    "split plot: whole plots, where subplots have an effect": Case("split", "a", "b"),
    "split plot: subplots": Case("split", "b"),
    "split plot: subplots, where whole plots have an effect": Case("split", "b", "a"),
    "split plot: interaction, where whole plots have an effect": Case("split", "a:b", "a"),
    "split plot: interaction, where subplots have an effect": Case("split", "a:b", "b"),
    "paddocks": Case("paddocks", "a"),
    "6 plots against 18": Case("unequal", "a"),
    "half of one arm joins late": Case("plots", "a", "", "late"),
    "change since a baseline": Case("plots", "a", "", "baseline"),
    "change, where the arms always differed": Case("plots", "a", "", "always"),
    "planted: blocks": Case("blocks", "a", "a"),
    "planted: whole plots": Case("split", "a", "a"),
    "planted: subplots": Case("split", "b", "b"),
    "planted: interaction in a split plot": Case("split", "a:b", "a:b"),
    "planted: change since a baseline": Case("plots", "a", "a", "baseline"),
    "planted: change, where the arms always differed": Case("plots", "a", "a", "always"),
}


@cache
def _portal() -> list[np.ndarray]:
    """Return counts (plot, quadrat, year, species) for each season's run of complete censuses."""
    folder = reference_data() / "portal"
    rows = pd.concat(map(pd.read_csv, sorted(folder.glob("Portal_plant_quadrats_*.csv"))))
    censuses = pd.read_csv(folder / "Portal_plant_censuses.csv")
    done = censuses.groupby(["season", "year"])["censused"].sum()
    axes = [sorted(set(censuses[name])) for name in ("plot", "quadrat")]
    runs = []
    for season, own in rows[rows["abundance"] > 0].groupby("season"):
        counted = own["year"].value_counts()
        years = [x for x in sorted(counted.index[counted > 500]) if done[season, x] >= 380]
        for start in range(0, len(years) - SURVEYS + 1, 2):
            chosen = own[own["year"].isin(years[start : start + SURVEYS])]
            counts = chosen.pivot_table("abundance", ["plot", "quadrat", "year"], "species", "sum")
            cells = pd.MultiIndex.from_product([*axes, years[start : start + SURVEYS]])
            grid = counts.reindex(cells).fillna(0).to_numpy(int)
            runs.append(grid.reshape(*map(len, axes), SURVEYS, -1))
    return runs


def _counts(source: str, rng: np.random.Generator) -> np.ndarray:
    """Return counts (plot, time, species). Each four plots are alike, and each two more so."""
    if source == "simulated":
        sizes = {PLOTS // 4: 0.5, PLOTS // 2: 0.4, PLOTS: 0.3}
        logs = sum(rng.normal(0, sd, (n, 1, 30)).repeat(PLOTS // n, 0) for n, sd in sizes.items())
        logs = logs + rng.normal(1, 1.3, 30) + rng.normal(0, 0.5, (SURVEYS, 30))
        return rng.poisson(np.exp(logs) * rng.gamma(3, 1 / 3, logs.shape))
    # A block is a fenced plot, a whole plot is a row of its quadrats, and a plot is half of that.
    run = _portal()[rng.integers(len(_portal()))]
    rows = run[rng.choice(len(run), PLOTS // 4, replace=False)].reshape(-1, 4, 2, 2, *run.shape[2:])
    return (
        np.concatenate([x[rng.choice(4, 2, replace=False)] for x in rows])
        .sum(axis=2)
        .reshape(PLOTS, *run.shape[2:])
    )


def _assigned(layout: str, rng: np.random.Generator) -> dict[str, np.ndarray]:
    def dealt(labels: list[int], groups: int) -> np.ndarray:
        return np.asarray(rng.permuted(np.tile(labels, (groups, 1)), axis=1).ravel())

    if layout == "blocks":
        cells = dealt([0, 1, 2, 3], PLOTS // 4)
        return {"a": cells // 2, "b": cells % 2, "block": PLOT // 4}
    if layout == "split":
        a, b = dealt([0, 1], PLOTS // 4).repeat(2), dealt([0, 1], PLOTS // 2)
        return {"a": a, "b": b, "block": PLOT // 4, "whole": PLOT // 2}
    if layout == "paddocks":
        return {"a": dealt([0, 1] * (PLOTS // 4), 1).repeat(2), "whole": PLOT // 2}
    return {"a": dealt([0, 0, 0, 1] * 6 if layout == "unequal" else [0, 1] * 12, 1)}


def _thinned(counts: np.ndarray, treated: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Cut half of the species to a third where `treated` (plot, time), and the others elsewhere."""
    gains = rng.random(counts.shape[-1]) < 0.5
    return rng.binomial(counts, np.where(treated[..., None] == gains, 1, 1 / 3))


def one_set(task: tuple[str, str, int]) -> dict[str, Any]:
    name, source, seed = task
    case = CASES[name]
    rng = np.random.default_rng([list(CASES).index(name), SOURCES.index(source), seed])
    counts, labels = _counts(source, rng), _assigned(case.layout, rng)
    has_baseline, always = case.flaw in ("baseline", "always"), np.ones(SURVEYS, bool)
    if case.flaw == "always":
        counts = _thinned(counts, np.outer(labels["a"], always) > 0, rng)
    for effect in case.effects.split():
        arm = labels["a"] ^ labels["b"] if effect == "a:b" else labels[effect]
        counts = _thinned(counts, np.outer(arm, LATER if has_baseline else always) > 0, rng)
    missed = rng.random((PLOTS, SURVEYS)) < 0.2 * (case.flaw == "missed")
    missed[missed.all(axis=1), 0] = False
    if case.flaw == "late":
        missed[np.flatnonzero(labels["a"])[::2], :2] = True
    test = headline(counts, missed, labels, case.term, has_baseline, lambda *_: rng)
    naive = np.nan
    if case.layout in ("split", "paddocks") and case.term == "a":
        naive = headline(counts, missed, {"a": labels["a"]}, "a", False, lambda *_: rng).p
    found = {"found": test.p <= LEVEL, "naive": naive, "spread": test.has(Caution.SPREAD)}
    return found | {"case": name, "source": source, "tested": not np.isnan(test.p)}


def headline(
    counts: np.ndarray,
    missed: np.ndarray,
    labels: dict[str, np.ndarray],
    term: str,
    has_baseline: bool,
    random: Callable[..., np.random.Generator],
) -> Test:
    treatments = [name for name in labels if name in ("a", "b")]
    design = Design(
        treatments=treatments,
        blocks=[name for name in labels if name not in treatments],
        began="2" if has_baseline else None,
    )
    rows = np.where(missed, np.nan, (~missed).cumsum().reshape(missed.shape) - 1)
    histories = {k: np.tile(x.astype(str)[:, None], SURVEYS) for k, x in labels.items()}
    times, ends = [str(t + 1) for t in range(SURVEYS)], dict.fromkeys(labels, SURVEYS - 1)
    experiment, values = Experiment(design, rows, times, histories, {}, ends), counts[~missed]
    tester = Tester(experiment, values, gower_matrix(values), 999, random)
    # A `group` keeps the single surveys from being tested too.
    tests = tester.tests(Term(tuple(term.split(":")), PLOT >= 0, Test(group="only periods")))
    wanted = ("after", True) if has_baseline else ("all", False)
    return next(test for test in tests if (test.period, test.is_change) == wanted)


def measure() -> Measured:
    tasks = [(name, source, seed) for name in CASES for source in SOURCES for seed in range(SETS)]
    sets = in_parallel(one_set, tasks)
    by_case = dict(list(sets.groupby(["case", "source"])))
    rows = [
        {"Design": name} | {x: share(by_case[name, x]["found"]) for x in SOURCES} for name in CASES
    ]
    is_real = sets["case"].map(lambda name: CASES[name].is_real)
    plain = sets[sets["case"].map(lambda name: CASES[name][2:] == ("", ""))]
    naive = plain.dropna(subset="naive")
    nulls = sets[~is_real].groupby(["case", "source"])
    early = nulls.head(400).groupby(["case", "source"])["found"].mean()
    text = markdown(rows) + (
        f"\nAmong the first 400 sets of each cell with no effect, at most {early.max():.1%} were "
        f"rejected. {(~sets['tested']).sum()} of all {len(sets):,} sets could not be tested. With "
        f"no effect of any treatment, {share(plain['spread'])} were said to differ in spread. "
        "Permuting single plots where whole plots or paddocks were treated would have rejected "
        f"{share(naive['naive'] <= LEVEL)}.\n"
    )
    # A change can only be as clear as the plots are constant, and Portal's annuals are not.
    is_level = sets["case"].map(lambda name: not CASES[name].flaw)
    found = sets[is_real & is_level].groupby(["case", "source"])["found"].mean()
    return text, {
        f"with no effect, at most {MAX_FALSE:.0%} of sets are rejected in every design": bool(
            nulls["found"].mean().max() <= MAX_FALSE
        ),
        f"without a baseline, a planted effect is found in at least {MIN_FOUND:.0%}": bool(
            found.min() >= MIN_FOUND
        ),
    }
