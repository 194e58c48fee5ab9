import ast
import re
import runpy
import subprocess
import sys
import tomllib
from graphlib import TopologicalSorter

from support.studies import ROOT

ORDER = [
    "messages", "errors", "numerals", "sentences", "expressions", "config", "store", "ingest",
    "numerics", "runtime", "models", "inference", "evaluation", "analyses", "findings",
    "simulation", "reporting", "archive", "pipeline", "notebook", "workflow", "cli",
]  # fmt: skip
SOURCE = ROOT / "src" / "recensus"


def test_imports_go_one_way():
    for file in set(SOURCE.rglob("*.py")) - {SOURCE / "__init__.py"}:
        own = ORDER.index(file.relative_to(SOURCE).parts[0].removesuffix(".py"))
        for node in ast.walk(ast.parse(file.read_text())):
            if isinstance(node, ast.ImportFrom) and node.module.startswith("recensus."):
                assert ORDER.index(node.module.split(".")[1]) <= own, (file, node.module)


def test_no_modules_import_each_other_in_a_circle():
    """Imports within functions count, as do those for type checking.

    The top package is left out, since every module lies inside it and may read its `__version__`.
    """
    files = {
        ".".join(file.relative_to(SOURCE.parent).with_suffix("").parts).removesuffix(
            ".__init__"
        ): file
        for file in set(SOURCE.rglob("*.py")) - {SOURCE / "__init__.py"}
    }
    modules = TopologicalSorter()
    for module, file in files.items():
        for node in ast.walk(ast.parse(file.read_text())):
            if isinstance(node, ast.Import):
                modules.add(module, *(alias.name for alias in node.names))
            elif isinstance(node, ast.ImportFrom):
                names = (f"{node.module}.{alias.name}" for alias in node.names)
                modules.add(module, *(name if name in files else node.module for name in names))
    assert set(files) & set(modules.static_order())  # A circle raises CycleError, which names it.


def test_only_the_store_touches_netcdf():
    users = [f for f in SOURCE.rglob("*.py") if re.search(r"to_netcdf|\.open_data", f.read_text())]
    assert users == [SOURCE / "store" / "netcdf.py"]


def test_planning_does_not_import_jax():
    code = (
        "import sys, pathlib; from recensus.pipeline import plan, snakefile;"
        "assert plan.make_plan(pathlib.Path(), {}, False).jobs; assert 'jax' not in sys.modules"
    )
    subprocess.run([sys.executable, "-c", code], cwd=ROOT, check=True)


def test_the_conda_environment_is_true_to_the_lock():
    locked = {
        (p["name"], p.get("version"))
        for p in tomllib.loads((ROOT / "uv.lock").read_text())["package"]
    }
    pinned = set(re.findall(r"- ([\w-]+)==(\S+)", (ROOT / "envs/environment.yaml").read_text()))
    declared = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["dependencies"]
    assert pinned <= locked, "run `make envs`"
    assert {re.match(r"[\w-]+", name)[0] for name in declared} <= {name for name, _ in pinned}


def test_the_settings_reference_is_current():
    expected = runpy.run_path(ROOT / "docs/reference.py")["reference"]()
    assert (ROOT / "config/README.md").read_text() == expected, "run `make docs`"
