"""A model's parameters form one vector, in named blocks such as `drift[North]`, `drift[South]`."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from recensus.config.priors import Prior
from recensus.errors import Problems, UserError, listing, suggest
from recensus.models.base import SAMPLE, Truth


class Parameters:
    """This builds the vector. Each call returns the indices of the entries that it adds.

    Fixed numbers get negative indices, which count back from the end of `with_constants`.
    """

    def __init__(self) -> None:
        self._rows: list[dict[str, Any]] = []
        self._constants = [0.0, 1.0]

    def add(
        self,
        block: str,
        labels: Iterable[str],
        prior: Prior | Sequence[Prior],
        guess: Any,
        typical: Any,
    ) -> np.ndarray:
        """Add a parameter per label, with a starting value and the unit that it is sampled in."""
        rows = pd.DataFrame({"block": block, "label": list(labels)})
        texts = str(prior) if isinstance(prior, Prior) else list(map(str, prior))
        self._rows += rows.assign(prior=texts, guess=guess, typical=typical).to_dict("records")
        return np.arange(len(self._rows) - len(rows), len(self._rows))

    def fixed(self, values: Any) -> np.ndarray:
        """Add numbers that are not estimated, and return indices in the same shape."""
        values = np.asarray(values, float)
        self._constants += [x for x in np.unique(values).tolist() if x not in self._constants]
        return -1 - pd.Index(self._constants).get_indexer(values.ravel()).reshape(values.shape)

    def dataset(self, given: Mapping[str, Prior]) -> xr.Dataset:
        """Tabulate the parameters, for a kind's prepared data.

        The `given` priors replace those of whole blocks, and then those of single parameters.
        """
        rows = pd.DataFrame(self._rows, columns=["block", "label", "prior", "guess", "typical"])
        names = rows["block"] + ("[" + rows["label"] + "]").where(rows["label"] != "", "")
        known = [*dict.fromkeys([*rows["block"], *names])]
        for key in sorted(given, key=lambda key: "[" in key):
            if key not in known:
                raise UserError(f"priors: this model has no '{key}'. {suggest(key, known)}")
            rows.loc[(rows["block"] == key) | (names == key), "prior"] = str(given[key])
        priors: dict[str, str] = {}
        for block, texts in rows.groupby("block", sort=False)["prior"]:
            if texts.nunique() == 1:
                priors[block] = texts.iloc[0]
            else:
                priors.update(zip(names[texts.index], texts, strict=True))
        columns = {k: rows[k].to_numpy(float if k in ("guess", "typical") else str) for k in rows}
        return xr.Dataset(
            {name: ("parameter", values) for name, values in columns.items()}
            | {"constants": ("constant", self._constants[::-1])},
            {"parameter": names.to_numpy(str)},
            {"priors": priors},
        )


def with_constants(xp: Any, values: Any, constants: Any) -> Any:
    """Append the fixed numbers to vectors (..., parameter). `xp` is NumPy or `jax.numpy`."""
    fixed = xp.broadcast_to(constants, (*values.shape[:-1], len(constants)))
    return xp.concatenate([values, fixed], axis=-1)


def blocks(data: xr.Dataset) -> dict[str, slice]:
    """Return the slice of the vector that each block takes up."""
    names = data["block"].values.tolist()
    return {
        name: slice(names.index(name), names.index(name) + names.count(name))
        for name in dict.fromkeys(names)
    }


def labelled(data: xr.Dataset, values: np.ndarray) -> xr.Dataset:
    """Split vectors (chain, draw, parameter) into a labelled variable per block."""
    group = xr.Dataset()
    for name, span in blocks(data).items():
        labels = data["label"].values[span]
        dim = f"{name}_of"
        variable = xr.DataArray(values[..., span], {dim: labels}, (*SAMPLE, dim))
        group[name] = variable.squeeze(dim, drop=True) if labels.tolist() == [""] else variable
    return group


def vectors(data: xr.Dataset, group: xr.Dataset) -> np.ndarray:
    """Undo `labelled`, giving vectors (draw, parameter) with the chains end to end."""
    count = group.sizes["chain"] * group.sizes["draw"]
    return np.hstack([group[name].values.reshape(count, -1) for name in blocks(data)])


def true_values(data: xr.Dataset, truth: Truth, others: Sequence[str] = ()) -> np.ndarray:
    """Make a vector from true values, for simulation.

    A key names a parameter or a block. A block takes one number for all, or a list in order.
    `others` are further keys that must be given, and are not part of the vector.
    """
    names = data["parameter"].values.tolist()
    spans = blocks(data)
    values = np.full(len(names), np.nan)
    problems = Problems()
    for key in sorted(set(truth) - set(others), key=lambda key: ("[" in key, key)):
        if key not in names and key not in spans:
            choices = dict.fromkeys([*spans, *others, *names])
            problems.add(f"parameters: this model has no {key}. {suggest(key, choices)}")
            continue
        span = spans.get(key) or slice(names.index(key), names.index(key) + 1)
        if np.size(truth[key]) not in (1, len(names[span])):
            wanted = "one number"
            if len(names[span]) > 1:
                wanted += f", or one each for {listing(names[span], 20)}"
            problems.add(f"parameters.{key}: give {wanted}.")
        elif is_sd(key) and np.any(truth[key] < 0):
            problems.add(f"parameters.{key}: this cannot be negative.")
        else:
            values[span] = truth[key]
    problems.stop_if_any()
    missing = [name for name, value in zip(names, values, strict=True) if np.isnan(value)]
    missing += [name for name in others if name not in truth]
    if missing:
        raise UserError(f"parameters: give a value for {listing(missing, 50)}.")
    return values


def is_sd(parameter: str) -> bool:
    """Say whether the parameter is a standard deviation, which all kinds name `sigma_...`."""
    return parameter.startswith("sigma")
