"""Whatever its headers say and in whatever order, a table is read rightly or the draft asks.

The tables are simulated. Each is drafted under disguises, with a user who knows the truth and
answers only what is asked. The surveys must then be those of the undisguised table.
"""

import itertools

import numpy as np
import pandas as pd
import pytest
from support.drafts import cleaned

from recensus.draft.spelling import flow
from recensus.pipeline.project import load_study
from recensus.pipeline.scaffold import init_from

NAMES = ["Poa annua", "Carex nigra", "Erica cinerea", "Viola canina", "Salix repens"]
CODES = ["POAN", "CANI", "ERCI"]
YEARS = range(2001, 2006)


def crossed(rng, **levels):
    table = pd.DataFrame(itertools.product(*levels.values()), columns=list(levels))
    return table.assign(count=rng.negative_binomial(2, 0.2, len(table)))


def counts(rng):
    table = crossed(rng, species=CODES, plot=range(1, 7), year=YEARS).query("count > 0")
    table["treatment"] = np.where(table["plot"] % 2, "burnt", "control")
    table["temperature"] = table["year"] % 7 + 10.5
    return table, {"species": "species", "plot": "plot", "value": "count", "absent": "zero"}


def trapping(rng):
    table = crossed(rng, species=NAMES[:3], grid=list("PQRS"), year=YEARS)
    visit = table.groupby(["grid", "year"]).ngroup()
    table["trap nights"] = rng.integers(40, 200, 20)[visit]
    table["date"] = table.pop("year").astype(str) + "-06-" + (visit % 9 + 10).astype(str)
    table["biomass"] = (table["count"] * rng.uniform(20, 30, len(table))).round(1)
    return table, {"species": "species", "plot": "grid", "value": "count", "effort": "trap nights"}


def blocks(rng):
    table = crossed(rng, species=NAMES[:3], block=list("NES"), plot=range(1, 4), year=YEARS)
    return table, {"species": "species", "plot": ["block", "plot"], "value": "count"}


def quadrats(rng):
    table = crossed(rng, species=CODES, plot=list("PQRS"), quadrat=range(1, 4), year=YEARS)
    return table, {"species": "species", "plot": "plot", "subplot": "quadrat", "value": "count"}


def stems(rng):
    table = crossed(rng, tag=range(100, 160), year=YEARS).drop(columns="count")
    table["plot"] = np.array(list("PQRS"))[table["tag"] % 4]
    table["species"] = np.array(CODES)[table["tag"] % 3]
    table["dbh"] = rng.uniform(5, 60, len(table)).round(1)
    table["status"] = np.where(table["year"] < rng.integers(2002, 2012, 160)[table["tag"]], 1, 6)
    truth = {"species": "species", "plot": "plot", "layout": "individuals", "status": ["1"]}
    return table, truth | {"absent": "zero"}


def community(rng):
    table = crossed(rng, species=NAMES, plot=range(1, 7), year=YEARS)
    table["count"] *= rng.integers(0, 2, len(table))
    table = table.pivot(index=["plot", "year"], columns="species", values="count").reset_index()
    table["elevation"] = 200 + 37 * (table["plot"] // 2)
    table["total"] = table[NAMES].sum(axis=1)
    return table, {"plot": "plot", "layout": "species_in_columns"}


def read(table, truth, renamed, folder):
    """Return the values and efforts without their labels, which a disguise may change."""
    folder.mkdir()
    table.rename(columns=renamed).to_csv(folder / "t.csv", index=False)
    original = {new: old for old, new in renamed.items()}
    known = {"layout": "long", "step": "1 year", "measure": "count"}
    known |= {"time": "date" if "date" in table else "year"}
    known |= truth

    def undisguised(value):
        if isinstance(value, list):
            return sorted(map(undisguised, value))
        return original.get(value, value)

    def ask(question):
        key = undisguised(question.key[-1])
        if key == "ignore_columns":
            right = [o for o in question.options if not set(o.value) & set(NAMES)]
            return max(right, key=lambda option: len(option.value))
        if question.key[0] in ("roles", "design"):
            return question.options[-1]
        right = [o for o in question.options if undisguised(o.value) == known.get(key)]
        offered = [flow(undisguised(option.value)) for option in question.options]
        assert right, f"{key} offers {offered} when {list(renamed)} are disguised"
        return right[0]

    root = folder / "project"
    file, _ = init_from(root, folder / "t.csv", ask)
    surveys = cleaned(root, load_study(root, file.relative_to(root).as_posix()))
    both = np.concatenate([surveys["value"].values, surveys["effort"].values], axis=2)
    return sorted(np.nan_to_num(both, nan=-1).reshape(-1, both.shape[2]).tolist())


@pytest.mark.parametrize("simulate", [counts, trapping, blocks, quadrats, stems, community])
def test_a_disguise_never_changes_the_reading_in_silence(simulate, tmp_path):
    rng = np.random.default_rng(15)
    table, truth = simulate(rng)
    plain = read(table, truth, {}, tmp_path / "plain")
    values = np.array(plain)[:, : len(YEARS)]
    counted = table["status"] == 1 if simulate is stems else table.get("total", table.get("count"))
    assert values.sum() == counted.sum()
    headers = [name for name in table if name not in NAMES]
    disguises = [[], headers, *([name] for name in headers)]
    disguises += [rng.choice(headers, 3, replace=False) for _ in range(3)]
    for i, names in enumerate(disguises):
        renamed = {str(name): "".join(rng.choice(list("bfgjkqvwz"), 6)) for name in names}
        shuffled = table[rng.permutation(table.columns)]
        assert read(shuffled, truth, renamed, tmp_path / str(i)) == plain, renamed
