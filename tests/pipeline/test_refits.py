"""Which checks are planned with LOO refits."""

import pytest
from support.projects import write_study

from recensus.pipeline.plan import make_plan

SURVEYS = """\
surveys: {file: t.csv, columns: {species: species, plot: plot, time: year, value: count}}
models:
  walk: {kind: growth}
"""
RIVAL = "  rival: {kind: growth, family: poisson, species: a}\n"


@pytest.mark.parametrize(
    ("more", "refits"),
    [
        ("", {"a": 0, "b": 0}),
        ("comparison: {leave_plot_out: true}", {"a": 0, "b": 0}),
        ("comparison: {refits: 10}", {"a": 10, "b": 10}),
        (RIVAL, {"a": 10, "b": 0}),
    ],
)
def test_refits_need_a_rival_or_a_request(tmp_path, more, refits):
    rows = [f"{s},{p},{2000 + t},{3 + p * t}" for s in "ab" for p in range(3) for t in range(6)]
    (tmp_path / "t.csv").write_text("\n".join(["species,plot,year,count", *rows]))
    write_study(tmp_path, SURVEYS + more)
    checks = [job for job in make_plan(tmp_path, {}).jobs.values() if job.step == "check"]
    assert {job.species: job.comparison.refits for job in checks if job.model == "walk"} == refits
