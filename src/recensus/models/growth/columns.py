"""This module lays every coefficient and random level side by side, as columns for the filter."""

from typing import NamedTuple

import numpy as np
import xarray as xr

from recensus.config.priors import Prior
from recensus.models.growth.dynamics import random_effects
from recensus.models.growth.priors import coefficient_names
from recensus.models.growth.settings import PARTS, GrowthData, Part
from recensus.models.growth.terms import DESIGNS
from recensus.store.schema import attributes


class Columns(NamedTuple):
    """This holds the fields of `model.Arrays` that have columns, and says what each column is."""

    design: np.ndarray  # (time, plot, column)
    survey_design: np.ndarray | None
    mean: np.ndarray
    sd: np.ndarray
    scaled_by: dict[str, np.ndarray]
    sampled: dict[str, Prior]  # the coefficients whose priors are not normal, which are sites
    spans: dict[str, slice]  # of each variable of the fit, such as `growth` or `block_effect`

    @classmethod
    def of(cls, data: xr.Dataset, first: np.ndarray, follows: np.ndarray) -> "Columns":
        """`first` and `follows` are (plot, time)."""
        prepared = attributes(data, GrowthData)
        blocks: dict[str, tuple[Part, np.ndarray]] = {}
        sources: list[Prior | str] = []  # for each column, its prior or the name of its SD
        for part in (part for part in PARTS if DESIGNS[part] in data):
            matrix = data[DESIGNS[part]].values
            if part == "growth":
                matrix = matrix - data["design_centre"].values
            blocks[part] = part, matrix[:, None] if part == "initial" else matrix
            sources += [
                prepared["penalties"].get(name) or Prior.model_validate(prepared["priors"][name])
                for name in coefficient_names(data, part)
            ]
        for name, effect in random_effects(data).items():
            levels = np.arange(data.sizes[f"{name}_level"])
            blocks[f"{name}_effect"] = (
                effect["part"],
                data[f"{name}_code"].values[..., None] == levels,
            )
            sources += [f"sigma_{name}"] * len(levels)

        design, survey_design = np.zeros((2, *first.shape, len(sources)))
        spans, start = {}, 0
        for name, (part, matrix) in blocks.items():
            spans[name] = span = slice(start, start + matrix.shape[-1])
            start = span.stop
            if part == "growth":
                design[..., span] = np.roll(matrix, 1, axis=1) * follows[..., None]
            elif part == "initial":
                design[..., span] = matrix * first[..., None]
            else:
                survey_design[..., span] = matrix
        is_observed = any(part == "observation" for part, _ in blocks.values())
        return cls(
            design.swapaxes(0, 1),
            survey_design.swapaxes(0, 1) if is_observed else None,
            *_priors(sources),
            spans,
        )


def _priors(
    sources: list[Prior | str],
) -> tuple[np.ndarray, np.ndarray, dict[str, np.ndarray], dict[str, Prior]]:
    mean, sd = np.zeros((2, len(sources)))
    scaled_by: dict[str, np.ndarray] = {}
    sampled = {}
    for k, source in enumerate(sources):
        if isinstance(source, str):
            scaled_by.setdefault(source, np.zeros(len(sources)))[k] = 1.0
        elif source.distribution == "normal":
            mean[k], sd[k] = source.arguments
        else:
            sampled[f"column_{k}"] = source
    return mean, sd, scaled_by, sampled
