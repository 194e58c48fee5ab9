"""Responses, such as richness, are stored beside the species, and handed on as if they were one.

The root of surveys.nc thus holds only what was recorded, and no model of several species, total
or ordination can count a response among them.
"""

from collections.abc import Mapping

import numpy as np
import xarray as xr

from recensus.store.schema import Labels, Responses, SurveysRoot, attributes
from recensus.store.series import VARIABLES, is_sparse

GROUP = "responses"


def responses_in(cleaned: Mapping[str, xr.Dataset]) -> dict[str, SurveysRoot]:
    """Return the description of each response by its name, in the order of the study file."""
    return attributes(cleaned[GROUP], Responses)["described"] if GROUP in cleaned else {}


def described_for(cleaned: Mapping[str, xr.Dataset], name: str) -> xr.Dataset:
    """Return the surveys, with the measure and unit of this response if the name is one's."""
    surveys, described = cleaned["/"], responses_in(cleaned).get(name)
    if described is None:
        return surveys
    own = surveys.copy()
    own.attrs = {k: x for k, x in surveys.attrs.items() if k in Labels.__annotations__} | described
    return own


def surveys_for(cleaned: Mapping[str, xr.Dataset], name: str) -> xr.Dataset:
    """Return the surveys as a fit of this name sees them, with a response among the species.

    The species stay, since a formula may name them as covariates.
    """
    surveys = described_for(cleaned, name)
    if name not in responses_in(cleaned):
        return surveys
    own = cleaned[GROUP].sel(response=[name]).rename(response="species")
    others = [] if is_sparse(surveys) else [x for x in surveys.indexes["species"] if x != name]
    kept = surveys.drop_dims("series", errors="ignore").reindex(
        species=np.array([*others, name], str),
        fill_value={"species_attribute": "", "at_least": False},
    )
    for variable in (*VARIABLES, "at_least"):
        if variable in own or variable in kept:
            if variable not in kept:
                shape = kept.sizes["species"], *own["value"].shape[1:]
                kept[variable] = own["value"].dims, np.zeros(shape, own[variable].dtype)
            kept[variable].values[-1] = own[variable].values[0] if variable in own else False
    return kept
