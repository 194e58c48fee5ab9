"""Everything a study's `matrices` section asks for, as tables."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from recensus.analyses import RandomStreams, Tables, join_tables
from recensus.analyses.demography import random_years, seed_banks
from recensus.analyses.demography.asymptotics import asymptotics, growth_rates, life_expectancy
from recensus.config.matrices import BankRemoval, Extinction, Matrices, SeedBank
from recensus.errors import Problems, UserError, listing, suggest
from recensus.ingest.labels import find_label
from recensus.ingest.log import Log
from recensus.ingest.matrices import Matrix, read_matrices, read_trials
from recensus.numerals import number

GIVEN, REMOVED = "given", "no_seed_bank"
GERMINATIONS = np.arange(1, 101) / 100
VIABILITIES = (0.1, 0.5, 1.0)
MAX_ENTRIES = 2_000_000  # of Monte Carlo matrices held at once
BINS = 30  # of the distribution of growth rates
# A `note` holds codes, which semicolons separate. `reporting/sections/matrices` has their words.
COLUMNS = {
    "matrices": "matrix scenario growth_rate lower upper population probability_growth irreducible "
    "primitive period years_to_threshold years_to_extinction note monte_carlo_error",
    "stages": "matrix scenario stage stable_share reproductive_value life_expectancy note",
    "elasticities": "matrix scenario from to value fecundity sensitivity elasticity",
    "stochastic": (
        "population scenario growth_rate lower upper matrices risk median_years_to_threshold "
        "mean_matrix_growth_rate"
    ),
    "extinction": "population scenario year risk",
    "germination": "matrix viability germination growth_rate",
    "growth_distribution": "matrix scenario lower upper share",
}


class Inputs(NamedTuple):
    matrices: list[Matrix]
    trials: pd.DataFrame | None


def read(root: Path, section: Matrices, log: Log) -> Inputs:
    """Read the matrices and germination trials, and check that any seed bank suits them."""
    matrices = read_matrices(root, section, log)
    barren = [matrix.name for matrix in matrices if not matrix.fecundity.any()]
    if section.remove_seed_bank or section.seed_bank:
        if len(barren) == len(matrices):
            raise UserError(
                f"{listing(section.file)}: no entry is marked as fecundity, and a seed bank needs "
                "them. Add a column "
                "`fecundity` of 1 and 0, or list them under `fecundities`."
            )
        if barren and section.seed_bank:
            log.note(f"{listing(barren)} has no fecundity, so nothing enters its seed bank.")
    problems = Problems()
    if section.remove_seed_bank:
        for matrix in matrices:
            with problems.gather(f"matrices.remove_seed_bank, in {matrix.name}: "):
                _without_bank(matrix, section.remove_seed_bank)
    problems.stop_if_any()
    bank = section.seed_bank
    return Inputs(matrices, read_trials(root, bank, matrices, log) if bank else None)


def _bank_stages(matrix: Matrix, removal: BankRemoval | None) -> list[int]:
    """Return the indices of the stages that make up the bank to be removed."""
    names = removal.stages if removal else []
    for name in names:
        if find_label(name, matrix.stages) is None:
            raise UserError(f"there is no stage '{name}'. {suggest(name, matrix.stages)}")
    return list(
        dict.fromkeys(matrix.stages.index(find_label(x, matrix.stages) or x) for x in names)
    )


def _without_bank(matrix: Matrix, removal: BankRemoval) -> Matrix:
    bank = _bank_stages(matrix, removal)
    v, s = removal.viability, removal.seedling_survival
    if len(bank) == len(matrix.stages):
        raise UserError("every stage would be removed. List only the seed stages.")
    if np.delete(matrix.survival[bank], bank, axis=1).any():
        raise UserError(
            "plants enter the bank by an entry that is not marked as fecundity. Mark it."
        )
    most = seed_banks.implied_germination(matrix.fecundity, bank, v, s).max()
    if most > 1 + 1e-9:
        raise UserError(
            f"the seedlings imply a germination of {number(most)}, above 1. Raise `viability` or "
            "`seedling_survival`."
        )
    parts = seed_banks.remove_bank(
        matrix.survival, matrix.fecundity, bank, v, s, removal.seed_survival
    )
    return matrix._replace(
        stages=np.delete(matrix.stages, bank).tolist(), survival=parts[0], fecundity=parts[1]
    )


def _scenarios(
    matrix: Matrix, section: Matrices, inputs: Inputs
) -> Iterator[tuple[str, Matrix, list[int]]]:
    """Yield each scenario's name, its matrix, and the indices of its seed stages."""
    yield GIVEN, matrix, _bank_stages(matrix, section.remove_seed_bank)
    if section.remove_seed_bank:
        yield REMOVED, _without_bank(matrix, section.remove_seed_bank), []
    bank = section.seed_bank
    if not bank or inputs.trials is None:
        return
    germination = inputs.trials["germination"][matrix.name]
    if not germination > 0:
        return
    rates = germination, bank.viability, bank.seedling_survival, bank.seed_survival
    for name, form in seed_banks.VARIANTS.items():
        survival, fecundity = _with_bank(matrix, inputs, rates, form)
        seeds = ["seed bank"]
        if form.ages > 1:
            seeds = [f"seed bank, age {k + 1}" for k in range(form.ages)]
        banked = matrix._replace(
            stages=seeds + matrix.stages, survival=survival, fecundity=fecundity
        )
        yield name, banked, list(range(form.ages))


def _with_bank(
    matrix: Matrix,
    inputs: Inputs,
    rates: tuple[Any, ...],
    form: seed_banks.Bank = seed_banks.VARIANTS["seed_bank"],
) -> tuple[np.ndarray, np.ndarray]:
    """In a year with no seeds, the bank yields seedlings of the stages that other years' do."""
    if matrix.fecundity.any():
        return seed_banks.add_bank(matrix.survival, matrix.fecundity, rates, form)
    usual = np.sum(
        [m.fecundity for m in inputs.matrices if m.population == matrix.population], axis=0
    )
    survival, fecundity = seed_banks.add_bank(
        matrix.survival,
        usual if usual.any() else np.eye(1, usual.size).reshape(usual.shape),
        rates,
        form,
    )
    return survival, 0 * fecundity


def analyse(inputs: Inputs, section: Matrices, random: RandomStreams) -> Tables:
    """Tabulate each matrix under each scenario, and each population over random years."""
    pieces: dict[str, list[pd.DataFrame]] = {name: [] for name in COLUMNS}
    years: dict[tuple[str, str], list[tuple[Matrix, list[int]]]] = {}
    for given in inputs.matrices:
        found = []
        for scenario, matrix, seeds in _scenarios(given, section, inputs):
            years.setdefault((matrix.population, scenario), []).append((matrix, seeds))
            found += [
                (k, t.assign(scenario=scenario)) for k, t in _describe(matrix, section.extinction)
            ]
        if section.seed_bank:
            found += [
                *monte_carlo(given, inputs, section.seed_bank, random),
                _germination_sweep(given, inputs, section.seed_bank),
            ]
        for name, table in found:
            pieces[name].append(table.assign(matrix=given.name, population=given.population))
    for (population, scenario), annual in years.items():
        if section.stochastic and len(annual) > 1:
            # Every scenario meets the same years, so that only the scenario differs.
            for name, table in _stochastic_tables(annual, section.extinction, random(population)):
                pieces[name].append(table.assign(population=population, scenario=scenario))
    return join_tables(pieces, COLUMNS)


def _describe(matrix: Matrix, extinction: Extinction) -> Iterator[tuple[str, pd.DataFrame]]:
    """Yield the rows of one matrix's asymptotic analysis, with the names of their tables."""
    whole = matrix.survival + matrix.fecundity
    stages = np.array(matrix.stages)
    found = asymptotics(whole)
    rate = found.growth_rate
    row = {
        "growth_rate": rate,
        "irreducible": int(found.irreducible),
        "period": found.period,
        "note": found.reason or ("periodic" if found.period > 1 else ""),
        "primitive": int(found.irreducible and found.period == 1),
    }
    if 0 < rate < 1 - 1e-12:
        times = np.log(np.array([extinction.threshold, 1]) / extinction.start) / np.log(rate)
        row |= {"years_to_threshold": times[0], "years_to_extinction": times[1]}
    yield "matrices", pd.DataFrame([row])

    if matrix.marked:
        expectancy = life_expectancy(matrix.survival)
        undefined = "immortal"
    else:
        expectancy = np.full(len(whole), np.nan)
        undefined = "unmarked"
    shared = [found.reason] if found.reason else []
    columns = {
        "stage": stages,
        "stable_share": found.stable_stages,
        "reproductive_value": found.reproductive_value,
        "life_expectancy": expectancy,
        "note": [";".join([*shared, undefined] if np.isnan(x) else shared) for x in expectancy],
    }
    yield "stages", pd.DataFrame(columns)
    j, i = np.indices(whole.shape).reshape(2, -1)
    cells = {
        "value": whole,
        "fecundity": matrix.fecundity,
        "sensitivity": found.sensitivity,
        "elasticity": found.elasticity,
    }
    yield (
        "elasticities",
        pd.DataFrame({"from": stages[j], "to": stages[i]} | {k: x[i, j] for k, x in cells.items()}),
    )


def _growth_rates_with_bank(matrix: Matrix, inputs: Inputs, rates: tuple[Any, ...]) -> np.ndarray:
    """Return the growth rate for each set of (g, v, s, p), in blocks that bound the memory."""
    every = np.array(np.broadcast_arrays(*rates))
    blocks = np.array_split(every, -(-every.shape[1] * matrix.survival.size // MAX_ENTRIES), axis=1)
    return np.concatenate(
        [growth_rates(np.add(*_with_bank(matrix, inputs, tuple(x)))) for x in blocks]
    )


def monte_carlo(
    matrix: Matrix, inputs: Inputs, bank: SeedBank, random: RandomStreams
) -> Iterator[tuple[str, pd.DataFrame]]:
    """Yield the growth rate with a seed bank, under the uninformed and any informed prior."""
    trial = inputs.trials.loc[matrix.name] if inputs.trials is not None else pd.Series([np.nan])
    priors = {"uninformed": None} | ({"informed": tuple(trial)} if trial.notna().all() else {})
    drawn = {
        name: _growth_rates_with_bank(
            matrix, inputs, seed_banks.prior_draws(bank.draws, known, random(matrix.name, name))
        )
        for name, known in priors.items()
    }
    edges = np.histogram_bin_edges(np.concatenate(list(drawn.values())).round(9), BINS)
    for name, rates in drawn.items():
        shares = np.histogram(rates.round(9), edges)[0] / rates.size
        bins = {"scenario": name, "lower": edges[:-1], "upper": edges[1:], "share": shares}
        yield "growth_distribution", pd.DataFrame(bins)
        lower, upper = np.quantile(rates, [0.025, 0.975])
        row = {"growth_rate": rates.mean(), "lower": lower, "upper": upper, "note": ""}
        row["monte_carlo_error"] = rates.std() / np.sqrt(rates.size)
        yield (
            "matrices",
            pd.DataFrame([row | {"scenario": name, "probability_growth": np.mean(rates > 1)}]),
        )


def _germination_sweep(matrix: Matrix, inputs: Inputs, bank: SeedBank) -> tuple[str, pd.DataFrame]:
    g, v = (axis.ravel() for axis in np.meshgrid(GERMINATIONS, VIABILITIES))
    rates = _growth_rates_with_bank(
        matrix, inputs, (g, v, bank.seedling_survival, bank.seed_survival)
    )
    return "germination", pd.DataFrame({"viability": v, "germination": g, "growth_rate": rates})


def _stochastic_tables(
    annual: list[tuple[Matrix, list[int]]], extinction: Extinction, rng: np.random.Generator
) -> Iterator[tuple[str, pd.DataFrame]]:
    """Paths start at the stable stages of the mean matrix or, if it has none, in equal shares."""
    matrices = np.array([matrix.survival + matrix.fecundity for matrix, _ in annual])
    of_mean = asymptotics(matrices.mean(axis=0))
    start = of_mean.stable_stages
    counted = np.ones(matrices.shape[-1])
    counted[annual[0][1]] = 0  # banked seeds do not count towards the threshold
    rate = random_years.stochastic_growth(matrices, rng)
    start = start if start @ counted > 0 else np.ones_like(counted)
    risk = random_years.quasi_extinction(matrices, start, counted, extinction, rng)
    row = dict(zip(("growth_rate", "lower", "upper"), rate, strict=True))
    row |= {"matrices": len(annual), "risk": risk[-1]}
    row["mean_matrix_growth_rate"] = of_mean.growth_rate
    row["median_years_to_threshold"] = np.argmax(risk >= 0.5) + 1 if risk[-1] >= 0.5 else np.nan
    yield "stochastic", pd.DataFrame([row])
    yield "extinction", pd.DataFrame({"year": np.arange(len(risk)) + 1, "risk": risk})
