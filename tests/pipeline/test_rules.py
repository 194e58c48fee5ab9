"""The rules declare every path, and the rest of the workflow follows them."""

import json
import re
import shutil
from typing import get_type_hints
from xml.etree import ElementTree

import pytest
from support.projects import edit, snakemake
from support.studies import ROOT

from recensus.pipeline import paths
from recensus.pipeline.parts import PARTS
from recensus.pipeline.requests import Request
from recensus.pipeline.steps import function_of

LIST_RULES = """
import json
found = {x.name: [list(x.output), list(x.log), x.benchmark] for x in workflow.rules if x.output}
Path("rules.json").write_text(json.dumps(found))
"""


@pytest.fixture
def checkout(tmp_path):
    for name in ("workflow", "profiles", "envs", "config", "data/raw"):
        shutil.copytree(ROOT / name, tmp_path / name)
    shutil.copy(ROOT / "Snakefile", tmp_path)
    return tmp_path


def test_the_checkout_has_a_default_target(checkout):
    output = snakemake(checkout, "-n", "--config", "studies=[cape]")
    assert {"clean", "fit", "report", "index"} <= set(re.findall(r"rule (\w+):", output))
    assert not (checkout / ".recensus").exists()
    profile = "profiles/default/config.yaml"
    assert (ROOT / profile).read_text() == (ROOT / "workflow" / profile).read_text()


def test_we_read_the_same_paths_from_the_rules_as_snakemake_does(checkout):
    with (checkout / "Snakefile").open("a") as file:
        file.write(LIST_RULES)
    snakemake(checkout, "--list-rules", "--config", "studies=[leysera]")
    found = json.loads((checkout / "rules.json").read_text())
    assert json.loads(re.sub(r"\{(\w+),[^/]*?\}(?=[/.\"])", r"{\1}", json.dumps(found))) == {
        rule: [paths.OUTPUTS[rule], [f"logs/{job}.log"], f"logs/{job}.benchmark.tsv"]
        for rule, job in paths.JOBS.items()
    }


@pytest.mark.parametrize("rule", paths.OUTPUTS)
def test_each_rule_has_a_function_that_takes_a_request(rule):
    assert issubclass(get_type_hints(function_of(rule))["request"], Request)


@pytest.mark.parametrize(
    ("instead", "named"),
    [('fit="results/{study}/fit.nc",', "fit.nc"), ("", "fits/{model}/{unit}.nc")],
    ids=["an input that no rule makes", "an input that is left out"],
)
def test_a_rule_cannot_misstate_its_inputs(checkout, instead, named):
    listed = 'fit="results/{study}/fits/{model}/{unit}.nc",'
    edit(checkout / "workflow/rules/evaluate.smk", listed, instead)
    arguments = "-n", "--config", "studies=[cape]"
    assert named in snakemake(checkout, *arguments, succeeds=False)


def test_the_readmes_graph_is_that_of_the_rules(checkout):
    dot = snakemake(checkout, "all", "--rulegraph", "--config", "studies=[portal]")
    names = dict(re.findall(r'(\d+)\[label = "(\w+)"', dot))
    arrows = {(names[a], names[b]) for a, b in re.findall(r"(\d+) -> (\d+)", dot)}
    parts = ElementTree.parse(ROOT / "docs/rule-graph.svg").findall(".//{*}g[@class]")
    titles = {kind: [x for x in parts if x.get("class") == kind] for kind in ("node", "edge")}
    labels = {x.findtext("{*}title"): x.findtext("{*}text") for x in titles["node"]}
    drawn = {tuple(map(labels.get, x.findtext("{*}title").split("->"))) for x in titles["edge"]}
    assert len(drawn) > 10
    assert with_implied(drawn) == with_implied(arrows), "run `make rule-graph`"


def with_implied(arrows):
    longer = arrows | {(a, d) for a, b in arrows for c, d in arrows if b == c}
    return arrows if longer == arrows else with_implied(longer)


def test_the_rules_know_every_part():
    assert set(paths.PARTS) == {*PARTS, "composition"}
