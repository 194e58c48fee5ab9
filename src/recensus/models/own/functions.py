"""This module executes a model's file, and calls its functions so that errors name their line."""

import sys
import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from types import ModuleType
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from recensus.errors import UserError
from recensus.models.own.code import Code, checksum
from recensus.models.own.scope import Scope
from recensus.models.own.settings import OwnData
from recensus.store.schema import attributes


class Functions:
    """This loads the functions of the file that prepared data name, from the working folder."""

    def __init__(self, data: xr.Dataset) -> None:
        self._code = code = Code.model_validate(attributes(data, OwnData)["code"])
        self.file, self._path = code.file, Path(code.file).absolute()
        if checksum(Path(), code.file) != code.checksum:
            raise UserError(f"{code.file} was edited during the run. Run again.")
        self._scope = Scope(self._path.parent)
        # Cached bytecode would miss an edit made within a second of the last, so none is written.
        sys.dont_write_bytecode = True
        self._module = sys.modules["recensus_own_model"] = ModuleType("recensus_own_model")
        self._module.__file__ = str(self._path)
        with self.blamed():
            exec(compile(self._path.read_bytes(), self._path, "exec"), vars(self._module))

    def call(self, function: str, available: dict[str, Any]) -> Any:
        """Call a function with those of the available arguments that it asks for."""
        arguments = {name: available[name] for name in self._code.arguments[function]}
        with self.blamed():
            return getattr(self._module, function)(**arguments)

    @contextmanager
    def blamed(self) -> Iterator[None]:
        """Run the project's code in its scope, and turn any error into one that names its line."""
        try:
            with self._scope.entered():
                yield
        except (UserError, MemoryError):
            raise
        except Exception as error:
            where = self.file
            for frame in traceback.extract_tb(error.__traceback__):
                if (path := Path(frame.filename)).is_relative_to(self._path.parent):
                    where = f"{path.relative_to(Path.cwd()).as_posix()}, line {frame.lineno}"
            said = str(error).strip().partition("\n")[0].removesuffix(".")
            raise UserError(
                f"{where}: {type(error).__name__}: {said}. Correct the model, and run again."
            ) from error


def model_arguments(data: xr.Dataset) -> dict[str, np.ndarray]:
    """Return what `model` may ask for. A missed survey is NaN, and has a neighbour's effort."""
    effort = pd.DataFrame(data["effort"].values).ffill(axis=1).bfill(axis=1).fillna(1.0)
    return {
        "value": data["value"].values.copy(),
        "effort": effort.to_numpy(copy=True),
        "seen": data["value"].notnull().values,
        "covariates": data["covariates"].values.copy(),
    }
