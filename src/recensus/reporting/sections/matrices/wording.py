"""The findings and methods of stage matrices are put into words."""

from collections.abc import Iterator

import pandas as pd

from recensus.analyses.demography import random_years
from recensus.errors import listing
from recensus.findings.statements import HIGHER, LOWER, UNCLEAR, Statements
from recensus.reporting.design import joined
from recensus.reporting.markup import Citation, Math, Phrase
from recensus.reporting.results import Analysis

SCENARIOS = {
    "given": "As given",
    "no_seed_bank": "Seed bank removed",
    "seed_bank": "Lasting seed bank",
    "one_year": "Seeds live one year",
    "uninformed": "Uninformed prior",
    "informed": "Informed prior",
}
CHANGES = {"seed_bank": "Adding a lasting seed bank", "no_seed_bank": "Removing the seed bank"}
UNDEFINED = "stable stages and sensitivities are undefined"
NOTES = {
    "parts_tie": f"{UNDEFINED}: separate parts of the life cycle grow at the same rate, so the "
    "start decides",
    "no_cycle": f"{UNDEFINED}: no stage leads back to itself, so the population ends",
    "periodic": "numbers cycle every {period:.0f} steps; the stable stages are the average over a "
    "cycle",
    "immortal": "life expectancy is undefined: some individuals never die",
    "unmarked": "life expectancy is undefined: no entry is marked as fecundity",
}


def with_notes(analysis: Analysis, name: str) -> pd.DataFrame:
    """Return a stored table, with the codes of any notes put into words."""
    table = analysis[name]
    if "note" in table:
        table["note"] = [
            "; ".join(NOTES[code].format(**row) for code in row["note"].split(";") if code)
            for row in table.to_dict("records")
        ]
    return table


def _risk(value: float) -> str:
    if value < 0.001:
        return "below 0.1%"
    return f"{value:.1%}" if value < 0.1 or value > 0.99 else f"{value:.0%}"


def _fall(analysis: Analysis) -> str:
    levels = analysis.settings["extinction"]
    return (
        f"falling from {levels['start']:,.12g} to {levels['threshold']:,.12g} within "
        f"{levels['years']} steps"
    )


def answers(analysis: Analysis) -> Iterator[str]:
    """Say what a seed bank changes or, if none is added or removed, which matrices grow."""
    rows = analysis.statements
    if not (rates := rows.of("changed_growth_rate")):
        yield " ".join(_as_given(rows))
        return
    most, effect = rates[0], "changes no verdict of growth or decline"
    if turned := rates.that_are_clear.by("group"):
        effect = f"turns growth to decline, or decline to growth, in {listing(turned)}"
    yield (
        f"{CHANGES[most.within]} changes the growth rate by at most "
        f"{abs(most.median - most.compared):.4f}, in {most.group} ({most.compared:.4f} to "
        f"{most.median:.4f}), and {effect}."
    )
    if risks := rows.of("changed_risk"):
        each = [
            f"from {_risk(x.compared)} to {_risk(x.median)} for {x.group}"
            for x in risks.that_are_clear
        ]
        verdict = f"goes {joined(each, 4)}" if each else "changes by less than one point"
        yield f"With the years in random order, the risk of {_fall(analysis)} {verdict}."


def _as_given(rows: Statements) -> Iterator[str]:
    for verb, verdict in (("Growing", HIGHER), ("Steady", UNCLEAR), ("Declining", LOWER)):
        if own := rows.of("growth_rate", within="given", verdict=verdict):
            each = (f"{row.group} ({row.median:.4f})" for row in own)
            yield f"{verb} as given, with the growth rate per step: {listing(each, 15)}."


def findings(analysis: Analysis) -> Iterator[str]:
    rows = analysis.statements
    if rows.of("changed_growth_rate"):
        yield from _as_given(rows)
    for scenario, own in rows.of("growth_rate").by("within").items():
        if scenario != "given":
            rest = "changes no verdict of growth or decline"
            if unsure := own.of(verdict=UNCLEAR).by("group"):
                rest = f"leaves it open whether {listing(unsure)} grows"
            yield f"Under the {scenario} prior, an unmeasured seed bank {rest}."
    for row in rows.of("bank_elasticity"):
        yield (
            f"The entries into and within a lasting bank hold at most {row.median:.0%} of the "
            f"elasticity of growth, in {row.group}."
        )
    for row, risk in zip(rows.of("stochastic_growth_rate"), rows.of("risk"), strict=True):
        yield (
            f"With its {row.replicates:.0f} years in random order, {row.group} has a growth rate "
            f"of {row.median:.3f} (its mean matrix has {row.compared:.3f}). The risk of "
            f"{_fall(analysis)} is {_risk(risk.median)}."
        )
    noted = with_notes(analysis, "matrices").query("scenario == 'given' and note != ''")
    for note, same in noted.groupby("note"):
        yield f"In {listing(same['matrix'])}, {note}."


def methods(analysis: Analysis) -> Iterator[list[str]]:
    settings, table = analysis.settings, analysis["matrices"]
    count, scenarios = table["matrix"].nunique(), set(table["scenario"])
    sentences: list[str] = [
        Phrase(
            f"We analysed {count} stage {'matrix' if count == 1 else 'matrices'} ",
            Citation("caswell2001"),
            ".",
        ),
        Math(
            r"Each matrix $A$ projects the numbers in the stages as $n_{t+1} = A n_t$. The growth "
            r"rate $\lambda$ is its dominant eigenvalue, with the stable stages $w$ and the "
            r"reproductive values $v$ as right and left eigenvectors. The sensitivity of $\lambda$ "
            r"to an entry $a_{ij}$ is $v_i w_j / (v \cdot w)$, and the elasticity is that times "
            r"$a_{ij} / \lambda$."
        ),
    ]
    if len(analysis["stochastic"]):
        sentences.append(
            "For populations with several matrices, one was drawn at random at each step. The "
            f"stochastic growth rate came from {random_years.RUNS} runs of {random_years.STEPS:,} "
            f"steps, less the first {random_years.BURN_IN:,}. The risk of {_fall(analysis)} came "
            f"from {random_years.PATHS:,} runs that began at the stable stages of the mean matrix, "
            "and did not count banked seeds."
        )
    yield sentences
    if "uninformed" in scenarios:
        yield list(_added_bank(settings["seed_bank"]["draws"], "informed" in scenarios))
    if "no_seed_bank" in scenarios:
        yield [
            "To remove the seed bank, the seeds that would germinate on one pass through it were "
            "counted as seedlings of the year in which they were shed."
        ]


def _added_bank(draws: int, is_informed: bool) -> Iterator[str]:
    yield Math(
        "A seed bank was added to each matrix so as to keep the seedlings observed. With "
        "germination $g$, viability $u$, seedling survival $s$ and seed survival $p$, a share "
        "$k = (1 - g) p$ of seeds stays dormant, and a fecundity $f$ implies "
        "$F = f / (u g (s + k))$ seeds. Of those, $F u g s$ became seedlings and $F u k$ entered "
        "the bank, which kept $k$ of its seeds and yielded $g$ as seedlings at each step."
    )
    yield f"Since the four rates were not all known, they were drawn {draws:,} times, uniformly."
    if is_informed:
        yield Math(
            r"This was repeated with $g \sim \mathrm{Beta}(m (n - 2) + 1, (1 - m)(n - 2) + 1)$, "
            "for a trial in which a share $m$ of $n$ seeds germinated."
        )
