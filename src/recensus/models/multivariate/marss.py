"""The structure of a `marss` model: which entries of its matrices are which parameter."""

import numpy as np
import pandas as pd
import xarray as xr

from recensus.config.priors import Prior
from recensus.errors import UserError, listing, suggest
from recensus.ingest.labels import find_label
from recensus.models.base import Unsuitable
from recensus.models.community import groups
from recensus.models.multivariate.observation import correlations, effects
from recensus.models.multivariate.scales import Scales, pooled
from recensus.models.multivariate.settings import ARROW, PATTERNS, MarssSettings
from recensus.models.parameters import Parameters

MAX_STATES = 100


def arrange(settings: MarssSettings, surveys: xr.Dataset, data: xr.Dataset) -> None:
    """Give each series its state and replicate."""
    by = ["species"] if settings.states is None else settings.states
    copies = settings.replicates
    copies = (["plot"] if settings.states is None else []) if copies is None else copies
    for name, attributes in (("state", by), ("replicate", copies)):
        group, labels = groups(surveys, data, attributes)
        data[f"{name}_of"], data.coords[name] = ("plot", group), np.array(labels, str)
    if data.sizes["state"] > MAX_STATES:
        raise Unsuitable(
            f"it has {data.sizes['state']} states, and the limit is {MAX_STATES}. Move an "
            "attribute from `states` to `replicates`, or fit `separately`"
        )
    method = "before_first_survey" if settings.method == "ml" else "vague"
    data.attrs["initial"] = settings.initial or method


def add_structure(
    table: Parameters,
    settings: MarssSettings,
    surveys: xr.Dataset,
    data: xr.Dataset,
    by: Scales,
    slack: np.ndarray,
) -> None:
    """`slack` is how far observation covariates may shift each series."""
    state, labels = data["state_of"].values, data["state"].values.tolist()
    change, scale = pooled(by.change, state), by.prior_scale(state)
    crude = _offsets(table, settings, surveys, data, by)
    level, slack = np.nanmean(crude, axis=(0, 2)), pooled(slack, state)
    data["at_loading"] = ("plot", "state"), table.fixed(np.eye(len(labels))[state])
    places = _interactions(
        table,
        settings,
        labels,
        scale,
        surveys["species"].values.tolist() * bool(settings.separately),
    )
    data["at_transition"] = ("state", "from_state"), places
    moving = settings.interactions != ["none"]
    pushed = _process_effects(table, settings, data, change, scale)
    centred = moving and settings.drift != "none"
    centred &= settings.drift == "separate" or len(labels) == 1
    # The drift's prior is for growth at the typical level; otherwise it must also reach that level.
    data["level"] = "state", level * centred
    reach = np.sqrt(scale**2 + pushed**2 + moving * (slack**2 + (level * (not centred)) ** 2))
    steps = np.nanmean(np.diff(_bridged(crude)), axis=(0, 2))
    guess = 0.3 * level * (not centred) if moving else steps
    data["at_drift"] = (
        "state",
        _by_state(table, "drift", settings.drift, labels, "normal", reach, guess, change / 4),
    )
    form = "separate" if settings.process_noise in ("diagonal", "full") else "shared"
    data["at_process_sd"] = (
        "state",
        _by_state(
            table, "sigma_process", form, labels, "half_normal", scale, change / 2, change / 4
        ),
    )
    form = settings.process_noise.removesuffix("_correlation")
    places = correlations(table, "correlation_process", form, labels)
    data["at_process_correlation"] = ("state", "from_state"), places
    data["state_change"] = "state", change
    spread = np.sqrt((2 * scale) ** 2 + (1.5 * np.nanstd(crude, axis=(0, 2))) ** 2 + slack**2)
    data["first_sd"] = "state", spread
    data["at_first"] = ("replicate", "state"), _first(table, data, crude, change)
    data.attrs["prior_note"] = "The drift's prior is for growth at the typical level. " * centred
    data.attrs["structure"] = _describe(settings, data)


def _bridged(crude: np.ndarray) -> np.ndarray:
    frame = pd.DataFrame(crude.reshape(-1, crude.shape[-1]))
    return frame.interpolate(axis=1, limit_direction="both").to_numpy().reshape(crude.shape)


def _offsets(
    table: Parameters, settings: MarssSettings, surveys: xr.Dataset, data: xr.Dataset, by: Scales
) -> np.ndarray:
    """The first series of each state has none. Returns crude states (replicate, state, time)."""
    shape = data.sizes["replicate"], data.sizes["state"]
    owner = np.ravel_multi_index((data["replicate_of"].values, data["state_of"].values), shape)
    _, leaders, own = np.unique(owner, return_index=True, return_inverse=True)
    free = (leaders[own] != np.arange(len(owner))) & (settings.offsets is not False)
    guess = (by.mean - by.mean[leaders[own]]) * free
    places = np.array(table.fixed(np.zeros(len(owner))))
    if free.any():
        names = np.array(groups(surveys, data, ["species", "plot"])[1])[free]
        prior = Prior.of("normal", 0, 2 * max(by.reach.max(), np.sqrt(np.mean(guess[free] ** 2))))
        places[free] = table.add("offset", names, prior, guess[free], by.change[free] / 4)
    data["at_offset"] = "plot", places
    exact = data["at_observation_sd"].values == table.fixed(0.0)
    if data.attrs["family"] == "gaussian" and np.bincount(owner[exact], minlength=1).max() > 1:
        raise Unsuitable(
            "two series of one state cannot both be free of observation error. Give each its own "
            "state, or let `observation_variance` be above 0"
        )
    means = pd.DataFrame(by.y - guess[:, None]).groupby(owner).mean()
    return means.reindex(range(np.prod(shape))).to_numpy().reshape(*shape, -1)


def _by_state(
    table: Parameters, block: str, form: str, labels: list[str], prior: str, *sizes: np.ndarray
) -> np.ndarray:
    """`sizes` are the prior's scale, the guess and the typical size."""
    if form == "none":
        return table.fixed(np.zeros(len(labels)))
    scale, guess, typical = (x.mean(keepdims=True) if form == "shared" else x for x in sizes)
    priors = [Prior.of(prior, *[0] * (prior == "normal"), size) for size in scale]
    places = table.add(block, [""] if form == "shared" else labels, priors, guess, typical)
    return np.resize(places, len(labels))


def _links(texts: list[str], labels: list[str], elsewhere: list[str]) -> np.ndarray:
    """Entry i, j is the effect of j on i. Species fitted `elsewhere` may be named too."""
    links = np.zeros((len(labels), len(labels)), bool)
    for text in texts:
        names = [name.strip() for name in text.split(ARROW, 1)]
        for name in names:
            if find_label(name, labels + elsewhere) is None:
                raise UserError(f"in '{text}', there is no state '{name}'. {suggest(name, labels)}")
        source, target = (find_label(name, labels) for name in names)
        if source is not None and target is not None:
            links[labels.index(target), labels.index(source)] = True
    return links


def _interactions(
    table: Parameters,
    settings: MarssSettings,
    labels: list[str],
    scale: np.ndarray,
    elsewhere: list[str],
) -> np.ndarray:
    own, pattern = np.eye(len(labels), dtype=bool), "".join(settings.interactions[:1])
    places = np.array(table.fixed(own * (pattern == "none")))
    stable = settings.initial == "stationary" and pattern in ("self", "shared")
    itself = Prior.of("uniform", -1, 1) if stable else Prior.of("normal", 0.5, 0.5)
    if pattern == "shared":
        places[own] = table.add("interaction", [""], itself, 0.7, 0.2)
    elif pattern != "none":
        listed = [] if pattern in PATTERNS else settings.interactions
        free = own | _links(listed, labels, elsewhere) | (pattern == "full")
        for i, j in np.argwhere(free & ~_links(settings.without, labels, elsewhere)):
            ratio, label = scale[i] / scale[j], f"{labels[j]} {ARROW} {labels[i]}" * bool(labels[i])
            prior = itself if i == j else Prior.of("normal", 0, 0.5 * ratio)
            places[i, j] = table.add("interaction", [label], prior, 0.7 * (i == j), 0.2 * ratio)[0]
    return places


def _process_effects(
    table: Parameters,
    settings: MarssSettings,
    data: xr.Dataset,
    change: np.ndarray,
    scale: np.ndarray,
) -> np.ndarray:
    terms, design = data["process_term"].values.tolist(), data["process_design"].values[:, :, 1:]
    rows = [np.concatenate(list(own)) for own in design.swapaxes(0, 1)]
    labels, sizes = data["state"].values.tolist(), (change, scale)
    if settings.process_effects == "shared":
        rows, labels = [np.concatenate(rows)], [""]
        sizes = change.mean(keepdims=True), scale.mean(keepdims=True)
    places, slack = effects(table, "process_effect", terms, rows, labels, sizes)
    data["at_process_effect"] = (
        ("state", "process_term"),
        places.repeat(len(change) // len(labels), 0),
    )
    return np.resize(slack, len(change))


def _first(
    table: Parameters, data: xr.Dataset, crude: np.ndarray, change: np.ndarray
) -> np.ndarray:
    first = _bridged(crude)[..., 0]
    places = np.array(table.fixed(np.broadcast_to(np.nanmean(first, axis=0), first.shape)))
    if data.attrs["initial"] in ("before_first_survey", "first_survey"):
        r, s = np.nonzero(~np.isnan(first))
        pairs = zip(data["state"].values[s], data["replicate"].values[r], strict=True)
        labels = [", ".join(filter(None, pair)) for pair in pairs]
        places[r, s] = table.add("x0", labels, Prior.of("normal", 0, 1), first[r, s], change[s])
    return places


def _describe(settings: MarssSettings, data: xr.Dataset) -> list[str]:
    count, copies = data.sizes["state"], data.sizes["replicate"]
    states = f"{count} states ({listing(data['state'].values, 8)})" if count > 1 else "one state"
    without = f" without {listing(settings.without)}" * bool(settings.without)
    return [
        f"{data.sizes['plot']} series of {states}" + f" in {copies} replicates" * (copies > 1),
        f"interactions: {listing(settings.interactions)}{without}",
        f"drift: {settings.drift}",
        f"process noise: {settings.process_noise.replace('_', ' ')}",
        *[f"process {settings.process}"] * bool(data.sizes["process_term"]),
        f"initial state: {data.attrs['initial'].replace('_', ' ')}",
    ]
