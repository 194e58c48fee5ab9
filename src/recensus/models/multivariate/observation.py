"""The parameters of the observation equation that both kinds share: D and R."""

import numpy as np
import xarray as xr

from recensus.config.priors import Prior
from recensus.errors import UserError, suggest
from recensus.ingest.labels import find_label
from recensus.models.base import Unsuitable
from recensus.models.community import groups
from recensus.models.multivariate.scales import Scales, pooled
from recensus.models.multivariate.settings import EVERY_GROUP, SeriesSettings
from recensus.models.parameters import Parameters

MAX_CORRELATED = 40


def effects(
    table: Parameters,
    block: str,
    terms: list[str],
    rows: list[np.ndarray],
    labels: list[str],
    sizes: tuple[np.ndarray, np.ndarray],
) -> tuple[np.ndarray, np.ndarray]:
    """Places (group, term) of covariates' effects, and how far they may shift each group's mean.

    `rows` holds each group's covariates (row, term), and `sizes` its typical change and prior
    scale. A covariate that is always zero in a group, like fire where none burnt, has no effect.
    """
    places, slack = (
        np.array(table.fixed(np.zeros((len(labels), len(terms))))),
        np.zeros(len(labels)),
    )
    for k, term in enumerate(terms):
        if not any(x[:, k].any() for x in rows):
            raise Unsuitable(f"{term} is zero throughout. Remove it from the formula")
        every = np.concatenate([x[:, k] for x in rows])
        unit = 1.0 if np.isin(every, (0, 1)).all() else every.std() or abs(every[0])
        for g, x in enumerate(rows):
            if x[:, k].any():
                label, sd = ", ".join(filter(None, [term, labels[g]])), sizes[1][g] / unit
                prior, typical = Prior.of("normal", 0, sd), sizes[0][g] / unit / 4
                places[g, k] = table.add(block, [label], prior, 0.0, typical)[0]
                slack[g] = np.hypot(slack[g], sd * x[:, k].mean())
    return places, slack


def correlations(table: Parameters, block: str, form: str, labels: list[str]) -> np.ndarray:
    """Places of a correlation matrix, whose `form` is `equal`, `full` or anything else for none."""
    places, (i, j) = np.array(table.fixed(np.eye(len(labels)))), np.tril_indices(len(labels), -1)
    if form in ("equal", "full") and len(labels) > 1:
        pairs = [f"{labels[b]} ~ {labels[a]}" for a, b in zip(i, j, strict=True)]
        # Where the unconstrained coordinate gives a correlation of zero; see `coordinates`.
        guess = 0.0 if form == "full" else 2 / len(labels) - 0.9
        own = table.add(
            block, pairs if form == "full" else [""], Prior.of("uniform", -1, 1), guess, 0.3
        )
        places[i, j] = places[j, i] = own
    return places


def add_observation(
    table: Parameters, settings: SeriesSettings, surveys: xr.Dataset, data: xr.Dataset, by: Scales
) -> np.ndarray:
    """Returns how far covariates may shift each series."""
    group, labels = groups(surveys, data, settings.observation_effects)
    design, seen = data["observation_design"].values, data["y"].notnull().values
    rows = [design[group == g][seen[group == g]] for g in range(len(labels))]
    sizes = pooled(by.change, group), by.prior_scale(group)
    terms = data["observation_term"].values.tolist()
    places, slack = effects(table, "observation_effect", terms, rows, labels, sizes)
    data["at_observation_effect"] = ("plot", "observation_term"), places[group]
    data["at_observation_sd"] = "plot", _noise(table, settings, surveys, data, by)
    if settings.observation_correlation != "none":
        if data.sizes["replicate"] > 1 or data.sizes["plot"] > MAX_CORRELATED:
            raise Unsuitable(
                f"correlated observation errors need at most {MAX_CORRELATED} series and no "
                "`replicates`. Remove `observation_correlation`"
            )
        names, form = (
            groups(surveys, data, ["species", "plot"])[1],
            settings.observation_correlation,
        )
        places = correlations(table, "correlation_observation", form, names)
        data["at_observation_correlation"] = ("series", "other_series"), places
    return slack[group]


def _noise(
    table: Parameters, settings: SeriesSettings, surveys: xr.Dataset, data: xr.Dataset, by: Scales
) -> np.ndarray:
    group, labels = groups(surveys, data, settings.observation_noise)
    given = {EVERY_GROUP: 0.0} if settings.family == "poisson" else settings.observation_variance
    named = (
        groups(surveys, data, ["species"])[1] == [""] and "species" in settings.observation_noise
    )
    known = [label or data.attrs["species"] * named for label in labels]
    variances = np.full(len(labels), (given or {}).get(EVERY_GROUP, np.nan))
    for name, variance in (given or {}).items():
        if (found := find_label(name, known)) is not None:
            variances[known.index(found)] = variance
        elif name != EVERY_GROUP and not settings.separately:
            raise UserError(
                f"observation_variance: `observation_noise` makes no group '{name}'. "
                + suggest(name, filter(None, known))
            )
    free = np.isnan(variances)
    places = np.array(table.fixed(np.sqrt(np.nan_to_num(variances))))
    change, scale = pooled(by.change, group)[free], by.prior_scale(group)[free]
    priors = [Prior.of("half_normal", size) for size in scale]
    places[free] = table.add(
        "sigma_observation", np.array(labels)[free], priors, change / 2, change / 4
    )
    return places[group]
