"""A study's stored results, loaded for showing."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any, Protocol

import numpy as np
import pandas as pd
import xarray as xr

from recensus.config.evaluation import DEFAULT
from recensus.config.findings import Choices
from recensus.evaluation.information import DECISIVE
from recensus.ingest.grid import Grid
from recensus.ingest.labels import fold, ordered_levels
from recensus.models import KINDS
from recensus.models.base import Unit
from recensus.reporting import primary
from recensus.store import netcdf
from recensus.store.netcdf import Groups
from recensus.store.recent import read
from recensus.store.schema import (
    AnalysisRoot,
    ComparisonRoot,
    FitRoot,
    Forecast,
    PreparedData,
    Status,
    SurveysRoot,
    attributes,
)
from recensus.store.tables import as_table

SUMMARIES = ("summary", "effects", "fitted", "constant_data", "derived", "shown", "tables")


class UnitFiles(Protocol):
    """The paths of a unit's stored results. The first four are by model."""

    @property
    def fit(self) -> Mapping[str, str]: ...
    @property
    def check(self) -> Mapping[str, str]: ...
    @property
    def backtest(self) -> Mapping[str, str]: ...
    @property
    def power(self) -> Mapping[str, str]: ...
    @property
    def comparison(self) -> str: ...
    @property
    def forecast(self) -> str: ...
    @property
    def trends(self) -> str: ...


@dataclass
class UnitResults:
    """The results for one species, or one community, at one site. Dictionaries are by model."""

    slug: str
    unit: Unit
    fits: dict[str, Groups]
    comparison: xr.Dataset
    scenarios: dict[str, dict[str, xr.Dataset]]  # the default first; then by model
    checks: dict[str, xr.Dataset]
    backtests: dict[str, xr.Dataset]
    power: dict[str, xr.Dataset]
    likelihood: pd.DataFrame  # a row per model fitted by maximum likelihood
    trends: dict[str, xr.Dataset] = field(default_factory=dict)
    named_primary: str = ""  # the study's `primary`

    @classmethod
    def read(cls, slug: str, files: UnitFiles, draws: bool, named: str = "") -> "UnitResults":
        def each(paths: Mapping[str, str], group: str) -> dict[str, xr.Dataset]:
            stored = {name: read(Path(path), [group]) for name, path in paths.items()}
            return {name: groups[group] for name, groups in stored.items() if group in groups}

        fits = {name: read(Path(path), SUMMARIES) for name, path in files.fit.items()}
        if draws:  # these are read apart, since no other step will want them
            for name, path in files.fit.items():
                fits[name] |= netcdf.read(Path(path), ["posterior"])
        compared = read(Path(files.comparison))
        comparison = compared["/"]
        labels = attributes(comparison, ComparisonRoot)
        ranked = compared.get("likelihood")
        scenarios: dict[str, dict[str, xr.Dataset]] = {DEFAULT: {}}
        backtests = each(files.backtest, "/")
        for name, forecast in read(Path(files.forecast)).items():
            match name.split("/"):
                case ["models", model]:
                    scenarios[DEFAULT][model] = forecast
                case ["scenarios", title, model]:
                    scenarios.setdefault(title, {})[model] = forecast
                case ["backtests", mixture]:
                    backtests[mixture] = forecast
        trends = read(Path(files.trends)) if files.trends else {}
        return cls(
            slug,
            Unit(labels["species"], labels["site"]),
            fits,
            comparison,
            scenarios,
            each(files.check, "checks"),
            backtests,
            each(files.power, "/"),
            ranked.to_dataframe().rename_axis("model").reset_index() if ranked else pd.DataFrame(),
            {k.removeprefix("models/"): v for k, v in trends.items() if k.startswith("models/")},
            named,
        )

    @property
    def forecasts(self) -> dict[str, xr.Dataset]:
        return self.scenarios[DEFAULT]

    @property
    def scored(self) -> dict[str, xr.Dataset]:
        """These are the backtests that made any forecast."""
        return {model: scores for model, scores in self.backtests.items() if "crps" in scores}

    @property
    def ranking(self) -> list[str]:
        """This lists the fitted models, with the converged ones first and in order of rank."""
        return list(attributes(self.comparison, ComparisonRoot)["order"])

    @cached_property
    def order(self) -> list[str]:
        """This lists the fitted models, with the primary one first."""
        growth = [model for model in self.ranking if "effects" in self.fits[model]]
        first = self.named_primary
        if first not in self.ranking and growth:
            first = self.choose(primary.asking_most(self, growth))
        return sorted(self.ranking, key=lambda model: model != first)

    def choose(self, models: Sequence[str]) -> str:
        """Return the one of these fitted models that a finding should come from."""
        return primary.choose(self, models)

    @property
    def leaders(self) -> list[str]:
        """A leader is the first model of its kind, method and set of observations."""
        groups = self.comparison["group"].to_pandas().fillna(0).to_dict()
        groups |= {row.model: -row.group for row in self.likelihood.itertuples()}
        found: dict[tuple[str, float], str] = {}
        for model in self.order:
            found.setdefault((self.outcome(model)["settings"]["kind"], groups[model]), model)
        return list(found.values())

    def rivals(self, model: str) -> dict[str, bool]:
        """For each converged model that is ranked with this leader, say whether it is beaten."""
        table = self.likelihood if "likelihood" in self.outcome(model) else self.comparison
        if isinstance(table, xr.Dataset):
            beaten_by = attributes(table, ComparisonRoot).get("beaten_by", {})
            table = table.to_dataframe().reset_index()
            table["beaten"] = [model in beaten_by.get(name, []) for name in table["model"]]
        elif "beaten" not in table:  # earlier releases ranked by AICc, and did not store this
            table = table.assign(beaten=table["difference"] > DECISIVE["aicc"])
        table = table.set_index("model")
        is_rival = (table["group"] == table["group"][model]) & (table["status"] == "ok")
        return {str(k): bool(x) for k, x in table["beaten"][is_rival].items() if k != model}

    @cached_property
    def answering(self) -> set[str]:
        """These are the models that findings come from.

        They are the primary model, those chosen for the questions that it does not ask, and the
        leaders of kinds other than growth.
        """
        growth = [model for model in self.order if "effects" in self.fits[model]]
        asking: dict[tuple[str, str], list[str]] = {}
        for model in growth:
            effects = self.fits[model]["effects"]
            for keys in set(
                zip(effects["quantity"].values, effects["variable"].values, strict=True)
            ):
                if keys[0] not in ("growth", "carrying_capacity"):
                    asking.setdefault(keys, []).append(model)
        chosen = {self.choose(models) for models in asking.values() if growth[0] not in models}
        return {*growth[:1], *chosen, *(model for model in self.leaders if model not in growth)}

    @property
    def has_derived(self) -> bool:
        """Whether a fit has derived quantities, and so findings that no other unit can share."""
        return any("derived" in self.fits[model] for model in self.order)

    def outcome(self, model: str) -> FitRoot:
        """Return the fit's status, settings and diagnostics."""
        return attributes(self.fits[model]["/"], FitRoot)

    def is_own(self, model: str) -> bool:
        """Say whether the project wrote the model, so that nothing is known of what it means."""
        return model in self.fits and self.outcome(model)["settings"]["kind"] not in KINDS

    def prepared(self, model: str) -> PreparedData:
        """Return the fit's description, priors and notes. A skipped fit has none."""
        return attributes(self.fits[model]["constant_data"], PreparedData)

    def plot_data(self, model: str) -> dict[str, xr.Dataset]:
        """Return what the fit stored to be drawn and tabulated, by name."""
        groups = self.fits[model].items()
        return {k.removeprefix("shown/"): v for k, v in groups if k.startswith("shown/")}

    def tables(self, name: str) -> dict[str, pd.DataFrame]:
        """Return the stored table of that name for each fit that has it, in order."""
        key = f"tables/{name}"
        return {m: as_table(self.fits[m][key]) for m in self.order if key in self.fits[m]}

    def status(self, model: str) -> Status:
        if model not in self.fits:  # It is a mixture.
            return attributes(self.forecasts[model], Forecast)["status"]
        return self.outcome(model)["status"]

    def keys(self, model: str) -> dict[str, str]:
        """Return the columns that name a fit in a table."""
        return {"model": model, "species": self.unit.species, "site": self.unit.site}


@dataclass
class Analysis:
    """The stored result of an analysis that is not a model fit. Its tables are read by name."""

    groups: Groups

    def __getitem__(self, table: str) -> pd.DataFrame:
        return as_table(self.groups[table])

    def get(self, table: str) -> pd.DataFrame:
        """Return a table that earlier releases did not store, or else an empty one."""
        return self[table] if table in self.groups else pd.DataFrame()

    @property
    def settings(self) -> dict[str, Any]:
        """These are its keys in the study file, defaults included."""
        return attributes(self.groups["/"], AnalysisRoot)["settings"]


@dataclass
class Results:
    """As much of a study's results as one job needs."""

    cleaned: Groups  # the surveys and their cleaning log; empty if the study has none
    units: list[UnitResults]
    data_label: str
    analyses: dict[str, Analysis] = field(default_factory=dict)
    choices: Choices = field(default_factory=Choices)
    pooled: Groups = field(default_factory=dict)  # the effects across species, if asked for

    @classmethod
    def read(
        cls,
        surveys: str,
        units: Mapping[str, UnitFiles],
        analyses: Mapping[str, str],
        data_label: str,
        draws: bool = False,
        choices: Choices | None = None,
        pooled: str = "",
    ) -> "Results":
        """Read the files, of units by slug and of analyses by name. `draws` adds the posterior."""
        choices = choices or Choices()
        return cls(
            read(Path(surveys)) if surveys else {},
            [UnitResults.read(k, files, draws, choices.primary) for k, files in units.items()],
            data_label,
            {name: Analysis(read(Path(path))) for name, path in analyses.items()},
            choices,
            read(Path(pooled)) if pooled else {},
        )

    def only(self, unit: UnitResults) -> "Results":
        """Leave out the other units, so that a table of the study becomes one of this unit."""
        return replace(self, units=[unit])

    @property
    def surveys(self) -> xr.Dataset:
        return self.cleaned["/"]

    @property
    def step(self) -> str:
        return Grid(**attributes(self.surveys, SurveysRoot)["grid"]).step_name

    @cached_property
    def arms(self) -> xr.DataArray:
        """Figures colour (plot, time) by the study's arms, or else by the first text attribute."""
        names = self.surveys["plot_attribute_name"].values.tolist()
        numeric = set(self.surveys["covariate_name"].values.tolist())
        names = [name for name in names if name not in numeric or fold(name) == "treatment"]
        names.sort(key=lambda name: (fold(name) != "treatment", name not in self.choices.arms))
        if not names:
            axes = {name: self.surveys[name] for name in ("plot", "time")}
            return xr.DataArray("", axes, list(axes), name="")
        return self.surveys["plot_attribute"].sel(plot_attribute_name=names[0]).rename(names[0])

    def arms_of(self, series: xr.Dataset | xr.DataArray) -> np.ndarray:
        """Return the arms of a fit's series, which may be covariates at times of their own."""
        plots = series["source_plot" if "source_plot" in series.coords else "plot"].values
        arms = self.arms.sel(plot=plots).reindex(time=series["time"].values, method="nearest")
        return np.where(series["plot_label"].values[:, None] == "", "", arms.values.astype(str))

    @property
    def arm_levels(self) -> list[str]:
        return ordered_levels(np.unique(self.arms.values.astype(str)).tolist())

    def traits(self, species: str) -> dict[str, str]:
        names = self.surveys["species_attribute_name"].values.tolist()
        if species not in self.surveys.indexes["species"]:
            return dict.fromkeys(names, "")
        place = self.surveys.indexes["species"].get_loc(species)
        values = self.surveys["species_attribute"].values[:, place]
        return dict(zip(names, values.tolist(), strict=True))

    def each_fit(self, group: str = "/") -> Iterator[tuple[UnitResults, str, xr.Dataset]]:
        """Yield the unit, the model and the group, for every fit that has the group."""
        for unit in self.units:
            for model, fit in unit.fits.items():
                if group in fit:
                    yield unit, model, fit[group]
