"""No key, command, flag or argument of any release is gone."""

import inspect
import json
from pathlib import Path

import pytest
import typer

import recensus

# Only these imports are internal. Point them elsewhere when their modules move.
from recensus.cli import app
from recensus.config.settings import Settings
from recensus.config.simulation import Simulation
from recensus.config.study import Study
from recensus.models import KINDS

RELEASES = sorted(Path(__file__).parent.glob("*/interface.json"))


@pytest.fixture(params=RELEASES, ids=lambda path: path.parent.name)
def promise(request):
    return json.loads(request.param.read_text())


def keys_of(schema, definitions, path=""):
    """Every key as a dotted path, and every listed choice as `path=choice`."""
    if "$ref" in schema:
        yield from keys_of(definitions[schema["$ref"].split("/")[-1]], definitions, path)
    for choice in schema.get("enum", [schema["const"]] if "const" in schema else []):
        yield f"{path}={choice}"
    for name, inner in schema.get("properties", {}).items():
        key = f"{path}.{name}".lstrip(".")
        yield key
        yield from keys_of(inner, definitions, key)
    nested = [schema.get("items"), schema.get("additionalProperties")]
    for inner in [*nested, *schema.get("anyOf", []), *schema.get("oneOf", [])]:
        if isinstance(inner, dict):
            yield from keys_of(inner, definitions, path)


def keys():
    models = {"settings": Settings, "study": Study, "simulation": Simulation}
    models |= {f"kind {name}": kind.settings for name, kind in KINDS.items()}
    schemas = {name: model.model_json_schema() for name, model in models.items()}
    return {name: sorted(set(keys_of(s, s.get("$defs", {})))) for name, s in schemas.items()}


def commands():
    root = typer.main.get_command(app)
    return {
        name: {
            "flags": [o for p in command.params if p.param_type_name == "option" for o in p.opts],
            "arguments": sum(p.param_type_name == "argument" for p in command.params),
        }
        for name, command in {"recensus": root, **root.commands}.items()
    }


def simulate_arguments():
    arguments = inspect.signature(recensus.simulate).parameters.values()
    return [
        [each.name, each.kind.name, "required" if each.default is each.empty else each.default]
        for each in arguments
    ]


def test_no_key_or_choice_is_gone(promise):
    now = keys()
    for section, then in promise["keys"].items():
        assert set(then) <= set(now[section])


def test_no_command_or_flag_is_gone(promise):
    now = commands()
    for command, then in promise["commands"].items():
        assert set(then["flags"]) <= set(now[command]["flags"])
        assert then["arguments"] <= now[command]["arguments"]


def test_simulate_takes_the_calls_that_it_took(promise):
    then, now = promise["simulate"], simulate_arguments()
    positional = [each for each in then if each[1] != "KEYWORD_ONLY"]
    assert now[: len(positional)] == positional
    assert [each for each in then if each not in now] == []
    assert [each for each in now if each not in then and each[2] == "required"] == []
