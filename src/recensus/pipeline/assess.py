"""Try a study without sampling: clean its data and prepare every fit."""

from pathlib import Path
from typing import Any, TypedDict

import xarray as xr

from recensus.config.study import Study
from recensus.errors import Problems, listing
from recensus.ingest.clean import clean
from recensus.models import KINDS
from recensus.models.interface import NoInformation, Unit, Unsuitable
from recensus.pipeline.paths import slugs
from recensus.store.provenance import dataset_hash


class PlannedFit(TypedDict):
    """`data` and `future` are hashes of what the fit and its forecast depend on."""

    model: str
    data: str
    future: str
    skip: str


class PlannedUnit(TypedDict):
    species: str
    site: str
    shown: str  # hash of what its figures take from the surveys
    fits: list[PlannedFit]


class Assessment(TypedDict):
    summary: str
    units: dict[str, PlannedUnit]
    warnings: list[str]
    problems: list[str]


def assess(root: Path, file: str, study: Study) -> Assessment:
    """Raises for faults in the data. Faults in the models are returned, since cleaning can run."""
    groups = clean(root, study.surveys)
    surveys, notes = groups["/"], groups["cleaning_notes"]
    warnings = notes["text"].values[notes["level"].values == "warning"].tolist()
    problems = Problems()
    fits: dict[Unit, list[PlannedFit]] = {}
    for name in study.models:
        with problems.gather(f"{file}, models.{name}: "):
            for unit, fit in _plan_model(name, study, surveys, warnings, problems, file).items():
                fits.setdefault(unit, []).append(fit)
    units = sorted(fits)
    attributes = dataset_hash(surveys[["plot_attribute"]])
    sizes = surveys.sizes
    return {
        "summary": f"{sizes['species']} species, {sizes['plot']} plots, {sizes['time']} surveys, "
        f"{int(surveys['value'].count()):,} values; {sum(map(len, fits.values()))} fits",
        "units": {
            slug: {
                "species": unit.species,
                "site": unit.site,
                "shown": attributes,
                "fits": fits[unit],
            }
            for slug, unit in zip(slugs(units), units, strict=True)
        },
        "warnings": warnings,
        "problems": problems.found,
    }


def _plan_model(
    name: str, study: Study, surveys: xr.Dataset, warnings: list[str], problems: Problems, file: str
) -> dict[Unit, PlannedFit]:
    settings: Any = study.models[name]
    kind, planned = KINDS[settings.kind], {}
    said: dict[str, list[Unit]] = {}
    unsuitable = []
    for unit in kind.units(settings, surveys):
        fit: PlannedFit = {"model": name, "data": "", "future": "", "skip": ""}
        try:
            data = kind.prepare(settings, surveys, unit)
            future = kind.prepare_forecast(settings, surveys, unit, study.forecast)
            fit["data"], fit["future"] = dataset_hash(data), dataset_hash(future)
            texts = data.attrs["warnings"] + data.attrs["notes"] + future.attrs["notes"]
        except (NoInformation, Unsuitable) as reason:
            fit["skip"], texts = str(reason), [f"skipped, because {reason}."]
            if isinstance(reason, Unsuitable):
                unsuitable.append(texts[0])
        planned[unit] = fit
        for text in texts:
            said.setdefault(text, []).append(unit)
    hopeless = bool(unsuitable) and all(fit["skip"] for fit in planned.values())
    for text, units in said.items():
        if hopeless and text in unsuitable:
            why = text.removeprefix("skipped, because ")
            problems.add(f"{file}, models.{name}: for {listing(units, 3)}, {why}")
        else:
            warnings.append(f"Model {name}, {listing(units, 3)}: {text}")
    return planned
