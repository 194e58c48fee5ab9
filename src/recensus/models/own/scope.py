"""A scope keeps one model's modules apart from the others', and notes which files it reads.

One worker fits many models, and Python keeps only one module of a name in a process. A file's text
cannot show all that it will import or open, so that is recorded as it happens.
"""

import os
import sys
import sysconfig
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache
from importlib.util import source_from_cache
from pathlib import Path
from types import ModuleType
from typing import Any

from recensus.store.provenance import file_hash

INSTALLED = (Path(sysconfig.get_path("stdlib")), Path(__file__).parents[2])
LIBRARY_FOLDERS = {"site-packages", "dist-packages"}

_record: ContextVar[dict[str, str]] = ContextVar("record")
_opened: ContextVar[list[Path] | None] = ContextVar("opened", default=None)
_lock = threading.RLock()


@contextmanager
def recording() -> Iterator[dict[str, str]]:
    """Gather the checksum of each file that is read by the models which this thread loads.

    Names start at the working folder. Outside it only Python code counts.
    """
    token = _record.set({})
    try:
        yield _record.get()
    finally:
        _record.reset(token)


class Scope:
    """A scope holds the modules that one model has imported, and the folders that it searches."""

    def __init__(self, folder: Path) -> None:
        self._path, self._modules = [*sys.path, str(folder)], dict[str, ModuleType]()
        self._read = _record.get({})
        _listen()

    @contextmanager
    def entered(self) -> Iterator[None]:
        if _opened.get() is not None:  # it has been entered already
            yield
            return
        with _lock:
            path, before, opened = sys.path, set(sys.modules), list[Path]()
            sys.path = self._path
            sys.modules.update(self._modules)
            token = _opened.set(opened)
            try:
                yield
            finally:
                _opened.reset(token)
                own = [name for name in set(sys.modules) - before if _is_own(sys.modules[name])]
                self._modules |= {name: sys.modules.pop(name) for name in own}
                self._path, sys.path = sys.path, path
                self._note(opened)

    def _note(self, opened: list[Path]) -> None:
        for file in opened:
            is_bytecode = file.parent.name == "__pycache__" and file.suffix == ".pyc"
            path = Path(source_from_cache(str(file))) if is_bytecode else file
            name = os.path.relpath(path)
            # A name starts with a dot if it is outside the project, or in a folder of caches.
            is_wanted = path.suffix == ".py" or not name.startswith(".")
            if is_wanted and name not in self._read and not _is_installed(path) and path.is_file():
                self._read[name] = file_hash(path)


@cache
def _listen() -> None:
    def hook(event: str, arguments: tuple[Any, ...]) -> None:
        if event == "open" and (opened := _opened.get()) is not None:
            file, _, flags = arguments
            if not isinstance(file, int) and not flags & (os.O_WRONLY | os.O_RDWR):
                opened.append(Path(os.fsdecode(file)).absolute())

    sys.addaudithook(hook)


def _is_installed(path: Path) -> bool:
    return bool(LIBRARY_FOLDERS & set(path.parts)) or any(map(path.is_relative_to, INSTALLED))


def _is_own(module: ModuleType) -> bool:
    """A package without `__init__.py` has no file, but only folders."""
    about = getattr(module, "__dict__", {})
    places = [about["__file__"]] if about.get("__file__") else about.get("__path__", [])
    return any(not _is_installed(Path(place)) for place in places)
