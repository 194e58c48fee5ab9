"""A program is compiled for a model and the shapes of its arrays, which a design's fits share."""

from support.studies import GROWTH, prepared, simulate

from recensus.runtime.compile_cache import shapes_of


def test_a_design_and_its_rivals_share_a_program_even_for_a_species_that_is_gone():
    table = simulate(0, plots=8, times=10, missing=0)
    gone = table.assign(count=table["count"] * (table["year"] < 2005) * (table["plot"] > 2))
    models = [
        {"growth": "~ treatment", "density": "gompertz"},
        {"growth": "~ 0"},
        {"growth": "~ 1", "plot_effect": False},
    ]
    programs = [
        GROWTH.program(prepared(rows, time_effect=True, room_for_arms=2, **keys)).in_blocks()
        for rows in (table, gone)
        for keys in models
    ]
    assert dict(programs[-1].data["value"].sizes) == {"plot": 6, "time": 5}
    assert len({len(program.sampled) for program in programs}) == 3
    assert len({repr((program.model, shapes_of(program.arrays))) for program in programs}) == 1
