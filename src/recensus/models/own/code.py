"""This module reads what a model's file says, without executing it."""

import ast
from collections.abc import Iterator
from pathlib import Path

from recensus.config.base import Section
from recensus.errors import UserError, suggest
from recensus.store.provenance import digest, file_hash

# The functions that a file may define, and the arguments from which each may choose.
ARGUMENTS = {
    "model": ("value", "effort", "seen", "covariates"),
    "forecast": ("draw", "value", "effort", "covariates"),
}


class Code(Section):
    file: str  # from the project folder
    checksum: str  # of the file, and of those beside it that it imports
    summary: str  # the first paragraph of the docstring of `model`
    arguments: dict[str, list[str]]  # by function
    priors: dict[str, str]  # by site, as the code writes them


def read_code(root: Path, file: str) -> Code:
    tree = _parsed(root, root / file)
    functions = {x.name: x for x in tree.body if isinstance(x, ast.FunctionDef)}
    if "model" not in functions:
        raise UserError(f"{file}: there is no function `model`. Give your model that name.")
    paragraph = (ast.get_docstring(functions["model"]) or "").partition("\n\n")[0]
    return Code(
        file=file,
        checksum=checksum(root, file),
        summary=" ".join(paragraph.split()),
        arguments={x: _arguments(file, functions[x]) for x in ARGUMENTS if x in functions},
        priors=dict(
            pair for x in functions.values() if x.name != "forecast" for pair in _priors(x)
        ),
    )


def checksum(root: Path, file: str) -> str:
    """Hash a file with every module of its own folder that it imports, at any depth."""
    found: dict[Path, str] = {}
    waiting = [root / file]
    folder = waiting[0].parent
    while waiting:
        if (path := waiting.pop()) not in found:
            found[path] = file_hash(path)
            for name in imported_names(_parsed(root, path)):
                waiting += [*folder.glob(f"{name}.py"), *folder.glob(f"{name}/**/*.py")]
    return digest({path.relative_to(folder).as_posix(): each for path, each in found.items()})


def imported_names(tree: ast.AST) -> Iterator[str]:
    """Yield the top-level name of each absolute import."""
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from (alias.name.partition(".")[0] for alias in node.names)
        elif isinstance(node, ast.ImportFrom) and node.module and not node.level:
            yield node.module.partition(".")[0]


def _parsed(root: Path, path: Path) -> ast.Module:
    try:
        return ast.parse(path.read_bytes())
    except SyntaxError as error:
        where = f"{path.relative_to(root).as_posix()}, line {error.lineno or 1}"
        raise UserError(f"{where}: {error.msg}. Correct it, and save it as UTF-8.") from None


def _arguments(file: str, function: ast.FunctionDef) -> list[str]:
    """List the arguments that we supply. Any other must have a default."""
    given, known = function.args, ARGUMENTS[function.name]
    required = given.args[: len(given.args) - len(given.defaults)]
    required += [
        x for x, value in zip(given.kwonlyargs, given.kw_defaults, strict=True) if not value
    ]
    for name in (each.arg for each in required if each.arg not in known):
        raise UserError(
            f"{file}, line {function.lineno}: `{function.name}` cannot be given an argument "
            f"'{name}'. {suggest(name, known)}"
        )
    return [each.arg for each in (*given.args, *given.kwonlyargs) if each.arg in known]


def _priors(function: ast.FunctionDef) -> Iterator[tuple[str, str]]:
    """Yield the name and the distribution of each `sample` that observes nothing."""
    for call in sorted(ast.walk(function), key=lambda node: getattr(node, "lineno", 0)):
        match call:
            case ast.Call(
                ast.Name("sample") | ast.Attribute(attr="sample"), [ast.Constant(str(name)), prior]
            ) if all(keyword.arg != "obs" for keyword in call.keywords):
                yield name, ast.unparse(prior).removeprefix("dist.")
