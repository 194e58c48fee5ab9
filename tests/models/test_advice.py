"""A faulty design is told what to write, a sound one nothing, and the advice ends the warning."""

import itertools

import numpy as np
import pandas as pd
import pytest
import yaml
from support.messages import codes
from support.studies import GROWTH, ROOT, model, surveys_of

from recensus.pipeline.plan import make_plan

KEYS = {"species", "plot", "year", "count", "site"}


def design(plots=12, times=range(2011, 2019), **columns):
    """Make noisy counts. Each further column is a function of the plot's and survey's number."""
    rng = np.random.default_rng(3)
    rows = [
        {"species": "host", "plot": p, "year": when, "count": rng.poisson(30)}
        | {name: rule(p, t) for name, rule in columns.items()}
        for p, (t, when) in itertools.product(range(plots), enumerate(times))
    ]
    return pd.DataFrame(rows)


def read(table, surveys=(), **keys):
    """Return the advised keys, and the prepared data's attributes."""
    section = {"plot_attributes": [name for name in table if name not in KEYS]} | dict(surveys)
    cleaned, settings = surveys_of(table, **section), model(**keys)
    prepared = GROWTH.prepare(settings, cleaned, GROWTH.units(settings, cleaned)[0]).attrs
    pieces = [each for each in prepared["warnings"] if each["code"] == "advice"]
    lines = dict.fromkeys(f"{x['key']}: {x['value']}" for piece in pieces for x in piece["lines"])
    return yaml.safe_load("\n".join(lines)) or {}, prepared


def advised(table, surveys=(), **keys):
    """Return the advised keys, having checked that the model takes them, and then needs no more."""
    lines, _ = read(table, surveys, **keys)
    own = {key: value for key, value in lines.items() if key != "measure"}
    section = dict(surveys) | {key: lines[key] for key in lines.keys() - own.keys()}
    again, prepared = read(table, section, **(keys | own))
    assert (again, prepared.get("doubts")) == ({}, None)
    return lines


def arms(size):
    return lambda p, t: ("Control", "Burnt")[p // size % 2]


def groups(size):
    return lambda p, t: p // size + 1


def starting(p, t):
    return "Burnt" if p % 2 and t >= 3 + p % 3 else "Control"


def period(p, t):
    return "pre" if t < 4 else "post"


@pytest.mark.parametrize(
    ("columns", "formula", "added"),
    [
        ({"use": arms(3), "koppel": groups(3)}, "~ use", "(1 | koppel)"),
        ({"use": arms(3), "xq 7": groups(3)}, "~ use", "(1 | `xq 7`)"),
        ({"my use": arms(3), "zz": groups(3)}, "~ `my use`", "(1 | zz)"),
        ({"dose": lambda p, t: p // 6 * 50, "zz": groups(3)}, "~ log1p(dose)", "(1 | zz)"),
        ({"use": arms(6), "paddock": groups(6)}, "~ use", "(1 | paddock)"),
        (
            {"use": arms(6), "zz": groups(6), "farm": groups(12), "yy": groups(2)},
            "~ use",
            "(1 | yy)",
        ),
        ({"use": arms(3), "block": groups(6), "zz": groups(3)}, "~ use + (1 | block)", "(1 | zz)"),
        (
            {"use": arms(3), "fence": arms(1), "zz": groups(3)},
            "~ use * fence",
            "(1 | zz)",
        ),
        (
            {"use": arms(3), "block": groups(6), "paddock": lambda p, t: (p // 3 + p // 6) % 2},
            "~ use",
            "(1 | block:paddock)",
        ),
        ({"use": starting}, "~ use", "change(use)"),
        ({"use": starting, "cohort": lambda p, t: p % 2 * (1 + p % 3)}, "~ use", "change(use)"),
        ({"cut": lambda p, t: int(p < 5 and t > 3)}, "~ C(cut)", "change(C(cut))"),
        ({"arm": arms(1), "phase": period}, "~ arm", "arm * change(phase)"),
        ({"arm": arms(1), "z": lambda p, t: t // 4}, "~ arm * z + change(z)", "arm * change(z)"),
        (
            {"use": lambda p, t: arms(3)(p, t) if t > 3 else "Control", "zz": groups(3)},
            "~ use",
            "change(use) + (1 | zz) + (1 | zz:time)",
        ),
    ],
)
@pytest.mark.parametrize("missed", [0, 0.15])
def test_a_design_gets_its_term(columns, formula, added, missed):
    table = design(**columns).sample(frac=1 - missed, random_state=1)
    assert advised(table, growth=formula, time_effect=True) == {"growth": f"{formula} + {added}"}
    assert read(table, growth=formula)[1]["doubts"]


def test_only_the_largest_groups_within_an_arm_are_needed():
    table = design(24, use=arms(6), zz=groups(6), yy=groups(2))
    for formula in ("~ use", "~ use + (1 | yy)"):
        assert advised(table, growth=formula) == {"growth": f"{formula} + (1 | zz)"}


def test_only_the_shared_treatment_is_doubted():
    table = design(use=arms(3), fence=arms(1), zz=groups(3))
    assert list(read(table, growth="~ use + fence")[1]["doubts"]) == ["use"]


@pytest.mark.parametrize("size", [3, 6])
def test_a_treatment_of_whole_sites_needs_their_effect_when_pooled(size):
    table = design(use=arms(size), site=groups(size))
    assert advised(table, growth="~ use", sites="pooled") == {"growth": "~ use + (1 | site)"}


def test_a_step_comes_with_a_time_effect():
    assert advised(design(use=starting), growth="~ use")["time_effect"] is True


@pytest.mark.parametrize(
    ("columns", "formula"),
    [
        ({"use": arms(1), "block": groups(4)}, "~ use"),
        ({"use": arms(1), "block": groups(4)}, "~ use + (1 | block)"),
        ({"use": arms(1), "block": groups(4)}, "~ use + C(block)"),
        ({"use": arms(6), "code": groups(6)}, "~ use"),
        ({"use": arms(1), "fence": arms(2), "both": lambda p, t: p % 4}, "~ use * fence"),
        ({"use": arms(6), "height": lambda p, t: max(p, 1) * 3.5}, "~ use"),
        ({"use": arms(3), "paddock": groups(3)}, "~ 1"),
        ({"use": starting}, "~ 1"),
        ({"use": starting, "soil": arms(2)}, "~ use * soil + change(use)"),
        ({"fire": lambda p, t: int(p % 2 and t == 4)}, "~ fire"),
        ({"rain": lambda p, t: ("wet", "dry")[t % 3 > 0]}, "~ rain"),
        ({"use": arms(1), "observer": lambda p, t: "AB"[t > 3]}, "~ use"),
        ({"arm": arms(1), "phase": period}, "~ arm * C(time)"),
    ],
)
def test_a_sound_design_gets_no_advice(columns, formula):
    assert advised(design(**columns), growth=formula) == {}


def test_the_shipped_studies_get_no_advice():
    assert [study.advice for study in make_plan(ROOT, {}).studies.values() if study.advice] == []


def dated(months, years=4, **columns):
    times = [f"{2011 + year}-{month:02d}-15" for year in range(years) for month in months]
    return design(4, times, **columns)


@pytest.mark.parametrize(
    ("months", "years", "step", "term"),
    [
        (range(1, 13), 2, 1, "season(2)"),
        (range(1, 13, 3), 4, 3, "season(2)"),
        (range(1, 13, 4), 4, 4, "season(1)"),
        (range(5, 9), 4, 1, "season(1)"),
        (range(1, 13), 1, 1, None),
        ((3, 9), 6, 6, None),
        ((6,), 8, 1, None),
    ],
)
def test_the_harmonics_suit_the_surveys(months, years, step, term):
    lines = advised(dated(months, years), {"step": f"{step} months"})
    assert lines == ({"observation": f"~ {term}"} if term else {})


@pytest.mark.parametrize(("step", "term"), [(6, "season(1)"), (1, "C(month)")])
def test_two_surveys_a_year_need_a_season_if_they_differ(step, term):
    table, surveys = dated((3, 9), 6), {"step": f"{step} months"}
    table["count"] *= np.where(table["year"].str.contains("-09-"), 3, 1)
    assert advised(table, surveys) == {"observation": f"~ {term}"}
    assert list(read(table, surveys)[1]["doubts"]) == ["", "(trends)"]


def test_an_attribute_that_repeats_the_calendar_gives_way_to_a_season():
    table = dated(range(1, 13, 3), use=arms(1), quarter=lambda p, t: f"Q{t % 4}")
    keys = {"growth": "~ use + quarter", "reference": {"quarter": "Q2"}}
    assert advised(table, {"step": "3 months"}, **keys) == {
        "growth": "~ use",
        "reference": {},
        "observation": "~ season(2)",
    }


def with_zeros(where, scale=1.01):
    table = design(use=arms(1))
    zero = where(table["plot"], table["year"] - 2011)
    return table.assign(count=np.where(zero, 0, table["count"] * scale))


@pytest.mark.parametrize(
    ("where", "objects"),
    [
        (lambda p, t: (p < 2) & (t > 5), True),
        (lambda p, t: (p % 2 == 1) & (t == 4), True),
        (lambda p, t: (p < 4) & (t == 4), False),
        (lambda p, t: (p % 2 == 1) & (t < 3), False),
    ],
)
def test_zeros_may_not_be_dropped_where_they_are_the_result(where, objects):
    table, keys = with_zeros(where), {"growth": "~ use", "zeros": "missing", "family": "lognormal"}
    assert advised(table, **keys) == ({"zeros": None, "family": "delta_gamma"} if objects else {})
    assert ("doubts" in read(table, **keys)[1]) == objects


@pytest.mark.parametrize("scale", [1, 0.013])
def test_arrivals_need_heavy_tails(scale):
    table = with_zeros(lambda p, t: t < 2 + p % 3, scale)
    assert advised(table) == {"process_error": "student_t"}
    assert advised(table, time_effect=True) == {"process_error": "student_t", "time_effect": False}
    assert advised(table, density="gompertz") == {}
    assert codes([read(table)[1]["doubts"][""]["reason"]]) == ["arrivals", "since_arrival"]
    table.loc[len(table) - 1, "count"] = 0
    assert codes([read(table)[1]["doubts"][""]["reason"]]) == ["arrivals"]


def test_a_rare_species_has_not_colonised():
    table = design()
    assert advised(table.assign(count=np.random.default_rng(1).poisson(0.7, len(table)))) == {}


def test_values_that_stop_short_of_100_are_taken_for_cover():
    table = design()
    cover = np.round(98 / (1 + np.exp(2014 - table["year"] + table["plot"] / 8)))
    assert advised(table.assign(count=cover)) == {"measure": "percent_cover"}
    assert advised(table.assign(count=cover + 10)) == {}
