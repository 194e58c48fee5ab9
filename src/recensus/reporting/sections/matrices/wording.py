"""The findings and methods of stage matrices."""

from collections.abc import Iterator

import pandas as pd

from recensus.analyses.demography import random_years
from recensus.errors import listing
from recensus.reporting.design import joined
from recensus.reporting.markup import Citation, Math, Phrase
from recensus.reporting.results import Analysis

ROUNDING = 1e-9
MIN_RISK_CHANGE = 0.01
CHANGES = {"seed_bank": "Adding a lasting seed bank", "no_seed_bank": "Removing the seed bank"}


def _rates(analysis: Analysis) -> pd.DataFrame:
    table = analysis["matrices"]
    wide = table.pivot(index="matrix", columns="scenario", values="growth_rate")
    return wide.loc[table["matrix"].unique()]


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
    rates = _rates(analysis)
    scenario = next((name for name in CHANGES if name in rates), "")
    if not scenario:
        yield " ".join(_as_given(rates))
        return
    rates = rates.dropna(subset=scenario)
    change = rates[scenario] - rates["given"]
    turned = rates.index[(rates[scenario] > 1) != (rates["given"] > 1)]
    most = change.abs().idxmax()
    sentence = (
        f"{CHANGES[scenario]} changes the growth rate by at most {abs(change[most]):.4f}, in "
        f"{most} ({rates['given'][most]:.4f} to {rates[scenario][most]:.4f}), and "
    )
    if len(turned):
        yield sentence + f"turns growth to decline, or decline to growth, in {listing(turned)}."
    else:
        yield sentence + "changes no verdict of growth or decline."
    years = analysis["stochastic"]
    risks = years.pivot(index="population", columns="scenario", values="risk")
    if scenario in risks:
        shift = (risks[scenario] - risks["given"]).abs().sort_values(ascending=False)
        changes = [
            f"from {_risk(risks['given'][name])} to {_risk(risks[scenario][name])} for {name}"
            for name in shift.index[shift >= MIN_RISK_CHANGE]
        ]
        verdict = f"goes {joined(changes, 4)}" if changes else "changes by less than one point"
        yield f"With the years in random order, the risk of {_fall(analysis)} {verdict}."


def _as_given(rates: pd.DataFrame) -> Iterator[str]:
    given = rates["given"]
    for verb, matching in (
        ("Growing", given > 1 + ROUNDING),
        ("Steady", (given - 1).abs() <= ROUNDING),
        ("Declining", given < 1 - ROUNDING),
    ):
        if matching.any():
            each = (f"{name} ({rate:.4f})" for name, rate in given[matching].items())
            yield f"{verb} as given, with the growth rate per step: {listing(each, 15)}."


def findings(analysis: Analysis) -> Iterator[str]:
    table, rates = analysis["matrices"], _rates(analysis)
    if any(name in rates for name in CHANGES):
        yield from _as_given(rates)
    for scenario, rows in table[table["lower"].notna()].groupby("scenario", sort=False):
        unsure = rows["matrix"][(rows["lower"] < 1) & (rows["upper"] > 1)]
        rest = "changes no verdict of growth or decline"
        if len(unsure):
            rest = f"leaves it open whether {listing(unsure)} grows"
        yield f"Under the {scenario} prior, an unmeasured seed bank {rest}."
    if len(shares := bank_elasticities(analysis)):
        yield (
            f"The entries into and within a lasting bank hold at most {shares.max():.0%} of the "
            f"elasticity of growth, in {shares.idxmax()}."
        )
    for row in analysis["stochastic"].query("scenario == 'given'").itertuples():
        mean = getattr(row, "mean_matrix_growth_rate", None)
        yield (
            f"With its {row.matrices} years in random order, {row.population} has a growth rate of "
            f"{row.growth_rate:.3f}{f' (its mean matrix has {mean:.3f})' if mean else ''}. The "
            f"risk of {_fall(analysis)} is {_risk(row.risk)}."
        )
    for note, rows in table.query("scenario == 'given' and note != ''").groupby("note"):
        yield f"In {listing(rows['matrix'])}, {note}."


def bank_elasticities(analysis: Analysis) -> pd.Series:
    """Sum each matrix's elasticities over the entries that lead into the added bank."""
    table = analysis["elasticities"].query("scenario == 'seed_bank'").dropna(subset="elasticity")
    bank = table.groupby("matrix")["to"].transform("first")
    return table[table["to"] == bank].groupby("matrix", sort=False)["elasticity"].sum()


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
