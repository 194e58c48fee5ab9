"""A study's stored results, loaded for showing."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from recensus.config.evaluation import DEFAULT, STACKED
from recensus.ingest.grid import Grid
from recensus.ingest.labels import fold, ordered_levels
from recensus.models.base import Unit
from recensus.store.netcdf import Groups, read
from recensus.store.tables import as_table

SUMMARIES = ("summary", "effects", "fitted", "constant_data", "derived", "shown", "tables")


@dataclass
class UnitResults:
    slug: str
    unit: Unit
    fits: dict[str, Groups]
    comparison: xr.Dataset
    scenarios: dict[str, dict[str, xr.Dataset]]  # the default first; then by model
    checks: dict[str, xr.Dataset]
    backtests: dict[str, xr.Dataset]
    power: dict[str, xr.Dataset]
    likelihood: pd.DataFrame  # a row per model fitted by maximum likelihood

    @classmethod
    def read(cls, slug: str, files: Mapping[str, Any], draws: bool) -> "UnitResults":
        def each(step: str, group: str) -> dict[str, xr.Dataset]:
            stored = {name: read(Path(path), [group]) for name, path in files[step].items()}
            return {name: groups[group] for name, groups in stored.items() if group in groups}

        groups = (*SUMMARIES, "posterior") if draws else SUMMARIES
        compared = read(Path(files["comparison"]))
        comparison, ranked = compared["/"], compared.get("likelihood")
        scenarios: dict[str, dict[str, xr.Dataset]] = {DEFAULT: {}}
        for name, forecast in read(Path(files["forecast"])).items():
            match name.split("/"):
                case ["models", model]:
                    scenarios[DEFAULT][model] = forecast
                case ["scenarios", title, model]:
                    scenarios.setdefault(title, {})[model] = forecast
        return cls(
            slug,
            Unit(comparison.attrs["species"], comparison.attrs["site"]),
            {name: read(Path(path), groups) for name, path in files["fit"].items()},
            comparison,
            scenarios,
            each("check", "checks"),
            each("backtest", "/"),
            each("power", "/"),
            ranked.to_dataframe().rename_axis("model").reset_index() if ranked else pd.DataFrame(),
        )

    @property
    def forecasts(self) -> dict[str, xr.Dataset]:
        return self.scenarios[DEFAULT]

    @property
    def scored(self) -> dict[str, xr.Dataset]:
        """The backtests that made any forecast."""
        return {model: scores for model, scores in self.backtests.items() if "crps" in scores}

    @property
    def order(self) -> list[str]:
        """The fitted models, the most trustworthy first."""
        return list(self.comparison.attrs["order"])

    @property
    def leaders(self) -> list[str]:
        """The first model of each kind, method and set of observations."""
        groups = self.comparison["group"].to_pandas().fillna(0).to_dict()
        groups |= {row.model: -row.group for row in self.likelihood.itertuples()}
        found: dict[tuple[str, float], str] = {}
        for model in self.order:
            found.setdefault(
                (self.fits[model]["/"].attrs["settings"]["kind"], groups[model]), model
            )
        return list(found.values())

    @property
    def verdicts(self) -> list[str]:
        """One for each group of rivals. Each names its group if the unit has other models too."""
        first, others = self.comparison.attrs["verdict"], self.comparison.attrs.get("verdicts", [])
        groups = self.comparison["group"].to_pandas()
        rivals = [own.index for _, own in groups.groupby(groups) if len(own) > 1]
        verdicts = list(others) if others and not rivals else [first, *others]
        for k, models in enumerate(rivals[: len(verdicts)]):
            if len(models) < len(self.order):
                verdicts[k] += f" (Compared: {', '.join(models)}.)"
        return verdicts

    def shown(self, model: str) -> dict[str, xr.Dataset]:
        """What the kind of model has of its own to draw and tabulate."""
        groups = self.fits[model].items()
        return {k.removeprefix("shown/"): v for k, v in groups if k.startswith("shown/")}

    def tables(self, name: str) -> dict[str, pd.DataFrame]:
        """That table of each fit which has it, in order."""
        key = f"tables/{name}"
        return {m: as_table(self.fits[m][key]) for m in self.order if key in self.fits[m]}

    def status(self, model: str) -> str:
        root = self.forecasts[model] if model == STACKED else self.fits[model]["/"]
        return str(root.attrs["status"])

    def keys(self, model: str) -> dict[str, str]:
        return {"model": model, "species": self.unit.species, "site": self.unit.site}


@dataclass
class Results:
    cleaned: Groups
    units: list[UnitResults]
    data_label: str

    @classmethod
    def read(
        cls, surveys: str, units: Mapping[str, Any], data_label: str, draws: bool = False
    ) -> "Results":
        loaded = [UnitResults.read(slug, files, draws) for slug, files in units.items()]
        return cls(read(Path(surveys)), loaded, data_label)

    @property
    def surveys(self) -> xr.Dataset:
        return self.cleaned["/"]

    @property
    def step(self) -> str:
        return Grid(**self.surveys.attrs["grid"]).step_name

    @cached_property
    def arms(self) -> xr.DataArray:
        """Labels (plot, time) to colour by: `treatment`, else the first attribute that is text."""
        names = self.surveys["plot_attribute_name"].values.tolist()
        numeric = set(self.surveys["covariate_name"].values.tolist())
        names = [name for name in names if name not in numeric or fold(name) == "treatment"]
        names.sort(key=lambda name: fold(name) != "treatment")
        if not names:
            return xr.full_like(self.surveys["value"][0], "", dtype=object).rename("")
        return self.surveys["plot_attribute"].sel(plot_attribute_name=names[0]).rename(names[0])

    def arms_of(self, series: xr.Dataset | xr.DataArray) -> np.ndarray:
        """Those labels for a fit's series, which may be covariates at times of their own."""
        plots = series["source_plot" if "source_plot" in series.coords else "plot"].values
        arms = self.arms.sel(plot=plots).reindex(time=series["time"].values, method="nearest")
        return np.where(series["plot_label"].values[:, None] == "", "", arms.values.astype(str))

    @property
    def arm_levels(self) -> list[str]:
        return ordered_levels(np.unique(self.arms.values.astype(str)).tolist())

    def traits(self, species: str) -> dict[str, str]:
        values = self.surveys["species_attribute"].reindex(species=[species], fill_value="")[:, 0]
        return dict(
            zip(
                values["species_attribute_name"].values.tolist(),
                values.values.tolist(),
                strict=True,
            )
        )

    def each_fit(self, group: str = "/") -> Iterator[tuple[UnitResults, str, xr.Dataset]]:
        """That group of every fit that has it."""
        for unit in self.units:
            for model, fit in unit.fits.items():
                if group in fit:
                    yield unit, model, fit[group]
