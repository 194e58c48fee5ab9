"""The inputs of a regression: a row per usable record, with the design of each of its two parts.

`fitted` marks the rows that the fit sees. The rest are held out, and inform no centring or cluster.
"""

import numpy as np
import pandas as pd
import xarray as xr

from recensus.config.priors import Prior
from recensus.errors import UserError, listing, suggest
from recensus.ingest.labels import find_label
from recensus.models.base import NoInformation, Unit, Unsuitable
from recensus.models.formula.design import Design, check_estimable
from recensus.models.formula.variables import Variables
from recensus.models.parameters import Parameters
from recensus.models.regression import clusters
from recensus.models.regression.rows import Rows, of_surveys, of_table, with_covariates
from recensus.models.regression.settings import RegressionSettings, has_zero_part

MAX_SAMPLED = 10_000  # rows; NUTS keeps a likelihood for each row and draw


def rows_of(settings: RegressionSettings, source: xr.Dataset, unit: Unit) -> Rows:
    return (
        of_table(settings, source)
        if source.attrs.get("is_table")
        else of_surveys(settings, source, unit)
    )


def prepare(settings: RegressionSettings, surveys: xr.Dataset, unit: Unit) -> xr.Dataset:
    rows = rows_of(settings, surveys, unit)
    whole = surveys.attrs.get("whole_numbers", not ((rows.value % 1 > 0) | (rows.value < 0)).any())
    data = designed(
        settings, rows, settings.family or ("negative_binomial" if whole else "gaussian")
    )
    _check_response(data)
    if settings.method == "nuts" and data.sizes["plot"] > MAX_SAMPLED:
        raise Unsuitable(
            f"NUTS takes at most {MAX_SAMPLED:,} rows. Set `method: ml`, or use larger cells"
        )
    return with_parameters(settings, data)


def designed(settings: RegressionSettings, rows: Rows, family: str) -> xr.Dataset:
    data = xr.Dataset(attrs={"family": family, "notes": [], "warnings": [], "tables": {}})
    seen = ~np.isnan(rows.value + rows.effort)
    if settings.clusters:
        rows = _with_clusters(settings, rows, seen & ~rows.held_out, data)
    formulas = rows.formulas[: 1 + has_zero_part(family)]

    def designs(fitted: np.ndarray) -> list[Design]:
        variables = Variables(rows.source, np.arange(len(seen)), fitted)
        return [Design.lenient(text, variables, settings.reference, formulas) for text in formulas]

    first = designs(seen & ~rows.held_out)
    usable = seen & np.all([design.known for design in first], axis=0)
    if not (usable & ~rows.held_out).any():
        raise NoInformation("no row has both the response and every term")
    parts = designs(usable & ~rows.held_out)
    usable &= np.all([design.known for design in parts], axis=0)
    if lost := int((seen & ~usable).sum()):
        unknown = dict.fromkeys(
            text for d in parts for text in d.values if (d.unknown(text) & seen).any()
        )
        data.attrs["warnings"].append(
            f"{lost:,} of {seen.sum():,} rows are left out, because {listing(unknown)} is "
            "unknown there."
        )
    if rows.source.attrs.get("is_table") and not seen.all():
        data.attrs["warnings"].append(
            f"{(~seen).sum():,} rows are left out, because their response or effort is blank."
        )
    fitted, labels = (
        np.broadcast_to(~rows.held_out, seen.shape)[usable],
        rows.labels[usable.ravel()],
    )
    previous = np.pad(rows.value / rows.effort, ((0, 0), (1, 0)), constant_values=np.nan)[:, :-1]
    for name, values in {
        "recorded": rows.value,
        "exposure": rows.effort,
        "previous": previous,
    }.items():
        data[name] = "plot", values[usable]
    data["fitted"] = "plot", fitted
    data["value"] = ("plot", "time"), np.where(fitted, rows.value[usable], np.nan)[:, None]
    data.coords.update({"plot": np.flatnonzero(usable), "time": [1]})
    data.coords.update({f"{key}_of": ("plot", labels[key].to_numpy(str)) for key in labels})
    for part, design in zip(("count", "zero"), parts, strict=False):
        matrix, kept = (
            design.matrix()[usable],
            _screened(settings, part, design, design.matrix()[usable][fitted], data),
        )
        check_estimable(design, matrix[fitted][:, kept], np.array(design.terms)[kept].tolist())
        data[f"{part}_design"] = ("plot", f"{part}_column"), matrix[:, kept]
        data[f"{part}_term"] = f"{part}_column", np.array(design.term_of)[kept]
        data.coords[f"{part}_column"] = np.array(design.terms)[kept]
        data.attrs[f"{part}_factors"] = dict(zip(design.term_of, design.factors, strict=True))
    return data


def _with_clusters(
    settings: RegressionSettings, rows: Rows, fitted: np.ndarray, data: xr.Dataset
) -> Rows:
    known = rows.source["covariate_name"].values.tolist()
    if unknown := [name for name in settings.clusters if find_label(name, known) is None]:
        raise UserError(
            *(f"clusters: there is no covariate '{x}'. {suggest(x, known)}" for x in unknown)
        )
    names = list(dict.fromkeys(find_label(name, known) or name for name in settings.clusters))
    values = (
        rows.source["covariate"]
        .sel(covariate_name=names, covariate_time=rows.source["time"].values)
        .values
    )
    used = values[:, fitted & ~np.isnan(values).any(axis=0)]
    if used.shape[1] < 3 or not used.std(axis=1).all():
        raise Unsuitable("each of the `clusters` variables must vary, in rows where all are known")
    correlation = np.atleast_2d(np.corrcoef(used))
    owner, weights = clusters.cluster(correlation)
    z = (np.moveaxis(values, 0, -1) - used.mean(axis=1)) / used.std(axis=1, ddof=1)
    scores = {
        f"cluster_{k + 1}": z[..., owner == k] @ weights[owner == k, k]
        for k in range(owner.max() + 1)
    }
    fit, own = (correlation @ weights) ** 2, owner[:, None] == np.arange(len(scores))
    table = {
        "variable": names,
        "cluster": np.array(list(scores))[owner].tolist(),
        "weight": weights[own].tolist(),
    }
    data.attrs["tables"]["clusters"] = table | {
        "r_squared": fit[own].tolist(),
        "r_squared_next": (fit * ~own).max(axis=1).tolist(),
    }
    formulas = [f"{text} + {' + '.join(scores)}" for text in rows.formulas]
    formulas[1] = rows.formulas[1] if settings.zero else formulas[1]
    return rows._replace(source=with_covariates(rows.source, scores), formulas=formulas)


def _screened(
    settings: RegressionSettings, part: str, design: Design, rows: np.ndarray, data: xr.Dataset
) -> np.ndarray:
    """Which columns stay. Interactions are collinear with their own terms, so are not judged."""
    term_of, kept = np.array(design.term_of), np.ones(len(design.terms), bool)
    main = np.array([len(own) == 1 for own in design.factors], bool) & (rows.std(axis=0) > 0)
    if "Intercept" not in design.terms:
        main &= np.array([own[:1] != list(design.levels)[:1] for own in design.factors], bool)
    crossed = {text for own in design.factors if len(own) > 1 for text in own}
    found: dict[str, float] = {}
    while (own := main & kept).any():
        factors = pd.Series(clusters.inflation(rows[:, own], term_of[own]), np.unique(term_of[own]))
        found |= factors.to_dict()
        high = factors[(factors > settings.most_vif) & ~factors.index.isin(crossed)]
        if settings.collinear == "warn" or high.empty:
            break
        kept &= term_of != high.idxmax()
    dropped = list(dict.fromkeys(term_of[~kept].tolist()))
    if high_terms := [term for term in found if found[term] > settings.most_vif]:
        names = listing(f"{term} ({min(found[term], 1e6):,.0f})" for term in dropped or high_terms)
        fate = (
            "They were dropped, as `collinear` asks."
            if dropped
            else "Their separate effects are unsure; remove one, or set `collinear: drop`."
        )
        data.attrs["warnings"].append(
            f"These terms are collinear with others (variance inflation): {names}. {fate}"
        )
    table = data.attrs["tables"].setdefault(
        "collinearity", {"part": [], "term": [], "vif": [], "dropped": []}
    )
    for term, factor in found.items():
        for column, value in zip(
            table.values(), (part, term, factor, int(term in dropped)), strict=True
        ):
            column.append(value)
    return kept


def _check_response(data: xr.Dataset) -> None:
    y, effort, family = data["recorded"].values, data["exposure"].values, data.attrs["family"]
    faults = [(effort <= 0, "an effort of zero or less", "Correct it")]
    if family != "gaussian":
        faults.append(
            ((y < 0) | (y % 1 > 0), "negative values or fractions", "Use `family: gaussian`")
        )
    for where, what, fix in faults:
        if where.any():
            places = (
                f"plot {p} in {t}" if t else f"row {p}"
                for p, t in zip(
                    data["plot_of"].values[where], data["time_of"].values[where], strict=True
                )
            )
            raise Unsuitable(
                f"the {family} family cannot take {what} ({listing(places, 4)}). {fix}"
            )
    y = y[data["fitted"].values]
    if np.ptp(y) == 0:
        raise NoInformation("the response is the same in every row")
    if has_zero_part(family) and y.all():
        raise Unsuitable(
            "there are no zeros to model. Use `family: poisson` or `negative_binomial`"
        )


def with_parameters(settings: RegressionSettings, data: xr.Dataset) -> xr.Dataset:
    family, fitted, table = data.attrs["family"], data["fitted"].values, Parameters()
    rate = (data["recorded"] / data["exposure"]).values[fitted]
    spread, mean = (rate.std(), rate.mean()) if family == "gaussian" else (1.0, np.log(rate.mean()))
    for part, block, scale, level in (
        ("count", "mean" if family == "gaussian" else "count", spread, mean),
        ("zero", "zero", 1.0, 0.0),
    ):
        if f"{part}_design" in data:
            x, names = data[f"{part}_design"].values[fitted], data[f"{part}_column"].values.tolist()
            unit = np.where(
                np.isin(x, (0, 1)).all(axis=0) | (x.std(axis=0) == 0),
                np.abs(x).max(axis=0),
                x.std(axis=0),
            )
            constant, given = (
                np.array(names) == "Intercept",
                {block, f"{block}[Intercept]"} & set(settings.priors),
            )
            # The intercept's default prior is for average terms; without one, the terms must reach
            # the level.
            data[f"{part}_centre"] = (
                f"{part}_column",
                x.mean(axis=0) * ~constant * (constant.any() and not given),
            )
            width = 2.5 * scale if constant.any() else np.hypot(2.5 * scale, level)
            priors = [
                Prior.of("normal", level * own, width / size)
                for own, size in zip(constant, unit, strict=True)
            ]
            table.add(block, names, priors, level * constant, scale / unit / 4)
    if family == "gaussian" or family.endswith("binomial"):
        table.add(
            "sigma_observation",
            [""],
            Prior.of("half_normal", spread * (1 if family == "gaussian" else 2)),
            0.7 * spread,
            spread / 4,
        )
    parameters = table.dataset(settings.priors)
    if (
        settings.method == "ml"
        and settings.selection == "none"
        and parameters.sizes["parameter"] + 1 >= fitted.sum()
    ):
        raise Unsuitable(
            f"it has {parameters.sizes['parameter']} parameters for {fitted.sum()} rows. Use "
            "fewer terms, or `selection`"
        )
    priors_used = parameters.attrs["priors"] if settings.method == "nuts" else {}
    note = "The intercept's default prior is for average terms."
    if settings.selection == "shrinkage":
        priors_used = {
            k: v for k, v in priors_used.items() if "Intercept" in k or k.startswith("sigma")
        } or {"coefficients": "shrinkage"}
        note += " The other coefficients share a Student-t prior whose scale is learnt."
    parts = [f"{family.replace('_', ' ')} regression {settings.formula}, of {fitted.sum():,} rows"]
    parts += [f"zeros {settings.zero}"] * bool(settings.zero and has_zero_part(family))
    parts += [f"{settings.selection} selection"] * (settings.selection != "none")
    parts += [f"{(~fitted).sum()} later values held out"] * bool(settings.hold_out)
    parts += ["by maximum likelihood"] * (settings.method == "ml")
    about = settings.model_dump(include={"method", "selection", "level"}) | {"bootstrap": 0}
    return data.assign(parameters.data_vars).assign_attrs(
        about, priors=priors_used, prior_note=note, description="; ".join(parts)
    )
