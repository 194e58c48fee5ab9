"""Editing the code reruns the steps that depend on it, and no others."""

import ast
import shutil

import pytest
from support.projects import edit

from recensus.pipeline import paths, source_code
from recensus.pipeline.steps import module_of
from recensus.store import provenance

CACHED = (
    source_code.step_hash,
    source_code._files_of,
    source_code._direct_imports,
    source_code._hash_of,
    provenance.code_hash,
)
SHOWING = {rule for rule in paths.OUTPUTS if module_of(rule).endswith(".present")}


def hashes():
    for function in CACHED:
        function.cache_clear()
    return {rule: source_code.step_hash(module_of(rule)) for rule in paths.OUTPUTS}


@pytest.fixture
def rerun_after(tmp_path, monkeypatch):
    """Edits a copy of the package, and gives the steps whose hash that changed."""
    package = tmp_path / "recensus"
    shutil.copytree(source_code.PACKAGE, package, ignore=shutil.ignore_patterns("__pycache__"))
    monkeypatch.setattr(source_code, "PACKAGE", package)
    monkeypatch.setattr(provenance, "__file__", str(package / "store/provenance.py"))

    def changed(old, new):
        before = hashes()
        (file,) = [file for file in package.rglob("*.py") if old in file.read_text()]
        edit(file, old, new)
        return {name for name, now in hashes().items() if now != before[name]}

    yield changed
    monkeypatch.undo()
    hashes()


def test_the_forecast_step_reruns_alone(rerun_after):
    assert rerun_after("def _thresholds(", "def _limits(") == SHOWING | {"forecast"}


def test_the_sampler_reruns_whatever_samples(rerun_after):
    changed = rerun_after("\ndef sample(", "\ndef draw(")
    assert changed - SHOWING == {"fit", "check", "backtest", "power"}


def test_rewording_the_methods_or_a_note_refits_nothing(rerun_after):
    assert rerun_after("The states followed", "The states obeyed") == SHOWING
    assert rerun_after("they were not fitted, and", "none was fitted. They") == SHOWING
    assert rerun_after("The analysis used", "We used") == SHOWING


def test_the_pattern_finds_every_import_that_the_parser_finds():
    for file in source_code.PACKAGE.rglob("*.py"):
        modules = []
        for node in ast.walk(ast.parse(file.read_text())):
            if isinstance(node, ast.Import):
                assert not [x for x in node.names if x.name.startswith("recensus")], file
            elif isinstance(node, ast.ImportFrom):
                assert not node.level, file
                if node.module.startswith("recensus"):
                    modules += [f"{node.module}.{alias.name}" for alias in node.names]
        expected = {each for module in modules for each in source_code._files_of(module)}
        assert expected <= set(source_code._direct_imports(file)), file
