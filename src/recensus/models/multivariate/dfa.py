"""The states of a `dfa` model are random walks of unit variance, with free loadings."""

import numpy as np
import pandas as pd
import xarray as xr

from recensus.config.priors import Prior
from recensus.ingest.labels import fold
from recensus.messages import Message, message
from recensus.models.base import Unsuitable
from recensus.models.community import groups, species_of
from recensus.models.multivariate.schema import attributes_of, is_gaussian
from recensus.models.multivariate.settings import DfaSettings
from recensus.models.multivariate.structure import Scales, pooled
from recensus.models.parameters import Parameters

LIFE_FORMS = ("life form", "growth form", "guild")


def arrange(settings: DfaSettings, surveys: xr.Dataset, data: xr.Dataset) -> None:
    """Put every series in the one replicate, and give it a `row` of loadings on all the trends."""
    data.coords["state"] = [f"trend {k + 1}" for k in range(settings.trends)]
    data.coords["replicate"] = [""]
    data["replicate_of"] = "plot", np.zeros(data.sizes["plot"], int)
    data["state_of"] = data["replicate_of"] + settings.trends - 1
    group, labels = groups(surveys, data, settings.loadings)
    data["row_of"], data.coords["row"] = ("plot", group), np.array(labels, str)
    if settings.trends > min(len(labels), data.sizes["time"] - 2):
        raise Unsuitable("too_many_trends", trends=settings.trends, surveys=settings.trends + 2)
    random = settings.method == "nuts" or settings.initial_variance
    attributes_of(data)["initial"] = "vague" if random else "before_first_survey"
    data["row_group"] = "row", _life_forms(surveys, data)


def _life_forms(surveys: xr.Dataset, data: xr.Dataset) -> np.ndarray:
    """Label rows for the heat map, by the species attribute of life forms or else the first."""
    names = surveys["species_attribute_name"].values.tolist()
    names.sort(key=lambda name: fold(name).replace("_", " ") not in LIFE_FORMS)
    if not names:
        return np.full(data.sizes["row"], "")
    forms = surveys["species_attribute"].sel(
        species_attribute_name=names[0], species=species_of(data)
    )
    by_row = pd.Series(forms.values).groupby(data["row_of"].values)
    return by_row.first().where(by_row.nunique() == 1, "").to_numpy(str)


def add_structure(
    table: Parameters,
    settings: DfaSettings,
    surveys: xr.Dataset,
    data: xr.Dataset,
    scales: Scales,
    shift_sd: np.ndarray,
) -> list[Message]:
    """Add every parameter but D and R, and return the notes on their priors.

    `shift_sd` is the prior SD of the shift that observation covariates cause in each series.
    """
    row = data["row_of"].values
    trends = data["state"].values.tolist()
    count, times = len(trends), data.sizes["time"]
    # Without offsets, the trends would have to make up for the mean of such a covariate.
    is_centred = attributes_of(data)["standardize"] != "none"
    is_shifted = is_centred and bool((shift_sd > 0.25 * scales.magnitude).any())
    has_offsets = (
        is_shifted or not is_gaussian(data) if settings.offsets is None else settings.offsets
    )
    places = table.fixed(np.zeros(len(row)))
    if has_offsets:
        sd = np.sqrt(np.mean(4 * scales.magnitude**2 + shift_sd**2) + 4 * scales.mean.var())
        prior = Prior.of("normal", scales.mean.mean(), sd)
        names = groups(surveys, data, ["species", "plot"])[1]
        places = table.add("offset", names, prior, scales.mean, scales.change / 4)
    elif is_shifted:
        attributes_of(data)["warnings"].append(message("uncentred_covariate"))
    data["at_offset"] = "plot", places
    scale = np.repeat(scales.prior_scale(row), count)
    labels = [", ".join(filter(None, [name, k])) for name in data["row"].values for k in trends]
    priors = [Prior.of("normal", 0, size) for size in scale]
    typical = float(np.mean(pooled(scales.change, row) / scales.prior_scale(row))) / 8
    places = table.add("loading", labels, priors, 0.0, typical).reshape(-1, count)
    data["at_loading"] = ("plot", "state"), places[row]
    identity = ("state", "from_state"), table.fixed(np.eye(count))
    data["at_transition"] = data["at_process_correlation"] = identity
    data["at_drift"] = "state", table.fixed(np.zeros(count))
    data["at_process_sd"] = "state", table.fixed(np.ones(count))
    data["at_process_effect"] = ("state", "process_term"), np.zeros((count, 0), int)
    data["level"] = "state", np.zeros(count)
    data["state_change"] = "state", np.ones(count)
    variance = settings.initial_variance or max(5.0, times / 3)
    data["first_sd"] = "state", np.full(count, np.sqrt(variance + 1))
    places = table.fixed(np.zeros(count))
    # With offsets the trends' level is arbitrary, so they start from zero.
    if attributes_of(data)["initial"] != "vague" and not has_offsets:
        places = table.add("x0", trends, Prior.of("normal", 0, 1), 0.0, 1.0)
    data["at_first"] = ("replicate", "state"), places[None]
    return []
