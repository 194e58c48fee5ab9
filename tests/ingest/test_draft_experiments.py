"""Simulated experiments of random designs are drafted as designed, whatever their headers say.

The user knows the truth but answers only what is asked, so whatever is lost in silence shows.
"""

import numpy as np
import pytest
from support.drafts import answered, cleaned
from support.survey_tables import crossed

from recensus.pipeline.plan import make_plan

FIRE, SEED = "fire treatment", "seed treatment"
SPECIES = ["Poa annua", "Carex nigra", "Erica cinerea", "Viola canina", "Salix repens"]
YEARS = range(2011, 2016)
DESIGNS = ("blocks", "factorial", "split", "numbered split", "spelt split", "dose", "mixture")


def random_plots(design, rng):
    """Return a row for each plot, the treatments, and the blocks with the largest first."""
    fires = [["no", "yes"], ["a", "b", "c"], [0, 1]][rng.integers(3)]
    plots = crossed(block=list("NESW")[: rng.integers(3, 5)], **{FIRE: fires, SEED: ["s", "u"]})
    plots["plot"] = [f"P{number}" for number in rng.permutation(len(plots))]
    if design == "blocks":
        return plots.drop(columns=SEED), [FIRE], ["block"]
    if design == "numbered split":
        plots["strip"] = plots.groupby(["block", FIRE]).ngroup() + 1
        return plots, [FIRE, SEED], ["block", "strip"]
    if design == "spelt split":
        plots[SEED] = plots[FIRE].astype(str) + "-" + plots[SEED]
        return plots, [SEED], ["block", FIRE]
    if design == "dose":
        plots["nitrogen"] = 5 * rng.permutation(len(plots))
        return plots.drop(columns=SEED), [FIRE, "nitrogen"], ["block"]
    if design == "mixture":
        plots["sown"] = rng.permutation(np.arange(len(plots)) % 8) / 8
        return plots.drop(columns=[FIRE, SEED]), ["sown"], ["block"]
    return plots, [FIRE, SEED], ["block", FIRE] if design == "split" else ["block"]


def random_experiment(design, rng):
    """Return the table, what its user knows, and the values by species, plot and year."""
    plots, treatments, blocks = random_plots(design, rng)
    known = {"species": "species", "plot": "plot", "time": "year", "value": "amount"}
    known |= {"layout": "long", "treatments": treatments, "blocks": blocks}
    known |= {"measure": ["count", "percent_cover"][rng.integers(2)]}
    levels, part = {"year": YEARS, "species": SPECIES}, rng.choice(["", "quadrat", "layer"])
    if part == "quadrat":
        levels["quadrat"], known["subplot"] = ["q1", "q2"], "quadrat"
    elif part:
        levels["layer"], known["layer"] = ["herb", "shrub"], ["herb"]
    table = plots.merge(crossed(**levels), how="cross")
    table["amount"] = rng.negative_binomial(2, 0.2, len(table))
    if design in ("blocks", "factorial") and rng.random() < 0.5:
        earlier = table["block"].replace({"N": "E", "E": "N"})
        table["block"] = table["block"].where(table["year"] > 2012, earlier)
    if rng.random() < 0.5:
        table["observer"] = np.where(table["year"] > 2013, "Ann", "Bo")
        known["observer"] = "observation"
    counted = table[table["layer"] == "herb"] if part == "layer" else table
    combined = "sum" if known["measure"] == "count" else "mean"
    expected = counted.groupby(["species", "plot", "year"])["amount"].agg(combined).unstack()
    if rng.random() < 0.3:
        others = [name for name in table if name not in ("species", "amount")]
        table = table.pivot(index=others, columns="species", values="amount").reset_index()
        known |= {"layout": "species_in_columns", "ignore_columns": [*treatments, *blocks]}
    return table, known, expected


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("design", DESIGNS)
def test_a_disguised_experiment_is_never_misread_in_silence(design, seed, tmp_path):
    rng = np.random.default_rng([DESIGNS.index(design), seed])
    table, known, expected = random_experiment(design, rng)
    hidden = [name for name in table if name not in SPECIES and rng.random() < seed % 4 / 3]
    names = {name: "".join(rng.choice(list("bfgjkqvwz"), 6)) for name in hidden}

    def disguised(x):
        return [names.get(own, own) for own in x] if isinstance(x, list) else names.get(x, x)

    known = {
        disguised(key) if key in ("observer", "layer") else key: disguised(truth)
        for key, truth in known.items()
    }
    table = table[rng.permutation(table.columns)].rename(columns=names)
    table.to_csv(tmp_path / "t.csv", index=False)
    study, _ = answered(tmp_path / "p", tmp_path / "t.csv", known)
    value = cleaned(tmp_path / "p", study)["value"]
    assert value.to_series().unstack().sort_index().values.tolist() == expected.values.tolist()
    assert (sorted(study.design.treatments), study.design.blocks, study.surveys.measure) == (
        sorted(known["treatments"]), known["blocks"], known["measure"],
    )  # fmt: skip
    assert study.design.observation == [key for key, x in known.items() if x == "observation"]
    if seed == 0:
        plan = make_plan(tmp_path / "p", {})
        assert plan.problems == []
        groups = ":".join(f"`{name}`" if " " in name else name for name in known["blocks"])
        assert f"(1 | {groups})" in plan.studies["t"].model_keys["design"]["growth"]
