"""Editing the code reruns the steps that depend on it, and no others."""

import ast
import shutil

import pytest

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
    """This edits files in a copy of the package, and gives the rules whose hash then changes."""
    package = tmp_path / "recensus"
    shutil.copytree(source_code.PACKAGE, package, ignore=shutil.ignore_patterns("__pycache__"))
    monkeypatch.setattr(source_code, "PACKAGE", package)
    monkeypatch.setattr(provenance, "__file__", str(package / "store/provenance.py"))

    def changed(pattern):
        before = hashes()
        for file in package.glob(pattern):
            file.write_text(file.read_text() + "\n")
        return {name for name, now in hashes().items() if now != before[name]}

    yield changed
    monkeypatch.undo()
    hashes()


def test_the_forecast_step_reruns_alone(rerun_after):
    assert rerun_after("pipeline/steps/forecast.py") == SHOWING | {"forecast"}


def test_the_sampler_reruns_whatever_samples(rerun_after):
    assert rerun_after("inference/nuts.py") - SHOWING == {"fit", "check", "backtest", "power"}


@pytest.mark.parametrize("words", ["sentences/*.py", "reporting/**/*.py", "reporting/**/*.j2"])
def test_rewording_any_finding_note_or_method_refits_nothing(rerun_after, words):
    assert rerun_after(words) == SHOWING


def test_deciding_findings_otherwise_refits_nothing(rerun_after):
    changed = rerun_after("findings/*.py")
    assert "findings" in changed
    assert not changed & {"clean", "fit", "check", "backtest"}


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
