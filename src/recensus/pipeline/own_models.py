"""The models that a project's Snakefile registers, read from its text without executing it."""

import ast
import re
from pathlib import Path

from recensus.config.base import NAME_PATTERN
from recensus.errors import UserError
from recensus.models import KINDS
from recensus.pipeline import paths

CALL = re.compile(r"^(?:[\w.]+\.)?register_model\(", re.MULTILINE)
HOW = (
    "Write it in the project's own Snakefile, without indenting, as in "
    'register_model("theta_logistic", "workflow/theta_logistic.py").'
)


def registered_models(root: Path) -> dict[str, str]:
    """Return the file of each registered kind."""
    name = paths.own_snakefile(root)
    text = (root / name).read_text("utf-8", errors="replace") if name else ""
    files: dict[str, str] = {}
    for call in CALL.finditer(text):
        where = f"{name}, line {text.count('\n', 0, call.start()) + 1}"
        kind, file = _arguments(text[call.start() :], where)
        if kind in KINDS or kind in files:
            raise UserError(f"{where}: there is already a kind '{kind}'. Choose another name.")
        if not re.fullmatch(NAME_PATTERN, kind):
            raise UserError(f"{where}: name the kind with letters, digits, - and _ only.")
        if not re.fullmatch(r"workflow/.+\.py", file) or ".." in Path(file).parts:
            raise UserError(f"{where}: the model must be a .py file in workflow/. Move it there.")
        if not (root / file).is_file():
            raise UserError(f"{where}: the project has no {file}. Check its name.")
        files[kind] = file
    return files


def check_registered(root: Path, kind: str, file: str) -> None:
    """Raise UserError for a call that was executed, but that reading the text does not find."""
    if registered_models(root).get(kind) != file:
        raise UserError(f"register_model: the call for '{kind}' cannot be read. {HOW}")


def _arguments(text: str, where: str) -> tuple[str, str]:
    """Read the kind and the file of the call with which the text starts."""
    for end in re.finditer(r"\)", text):
        try:
            call = ast.parse(text[: end.end()], mode="eval").body
        except SyntaxError:
            continue
        assert isinstance(call, ast.Call)
        given = dict(zip(("kind", "file"), call.args, strict=False))
        given |= {str(keyword.arg): keyword.value for keyword in call.keywords}
        match given:
            case {"kind": ast.Constant(str(kind)), "file": ast.Constant(str(file))}:
                return kind, file
        break
    raise UserError(f"{where}: give register_model a name and a file, both in quotes. {HOW}")
