"""A study's stored results, loaded for showing."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, Protocol

import pandas as pd
import xarray as xr

from recensus.config.evaluation import DEFAULT
from recensus.config.findings import Choices
from recensus.evaluation.information import DECISIVE
from recensus.findings.study import study_findings
from recensus.findings.unit import FitFiles, UnitFits, in_folder, read_each
from recensus.ingest.grid import Grid
from recensus.models import KINDS
from recensus.models.base import Unit
from recensus.store import netcdf
from recensus.store.netcdf import Groups
from recensus.store.recent import read
from recensus.store.schema import (
    AnalysisRoot,
    ComparisonRoot,
    Forecast,
    Status,
    SurveysRoot,
    attributes,
)
from recensus.store.tables import as_table


class UnitFiles(FitFiles, Protocol):
    """The paths of a unit's stored results. The first two here are by model."""

    @property
    def backtest(self) -> Mapping[str, str]: ...
    @property
    def power(self) -> Mapping[str, str]: ...
    @property
    def forecast(self) -> str: ...


@dataclass
class UnitResults(UnitFits):
    """The results for one species, or one community, at one site. Dictionaries are by model."""

    slug: str
    scenarios: dict[str, dict[str, xr.Dataset]]  # the default first; then by model
    backtests: dict[str, xr.Dataset]
    power: dict[str, xr.Dataset]
    likelihood: pd.DataFrame  # a row per model fitted by maximum likelihood
    findings: list[Any] = field(default_factory=list)  # its rows of the study's findings

    @classmethod
    def read(cls, slug: str, files: UnitFiles, draws: bool, named: str = "") -> "UnitResults":
        fitted = UnitFits.of(files, named)
        if draws:  # these are read apart, since no other step will want them
            for name, path in files.fit.items():
                fitted.fits[name] |= netcdf.read(Path(path), ["posterior"])
        ranked = read(Path(files.comparison)).get("likelihood")
        scenarios: dict[str, dict[str, xr.Dataset]] = {DEFAULT: {}}
        backtests = read_each(files.backtest, "/")
        for name, forecast in read(Path(files.forecast)).items():
            match name.split("/"):
                case ["models", model]:
                    scenarios[DEFAULT][model] = forecast
                case ["scenarios", title, model]:
                    scenarios.setdefault(title, {})[model] = forecast
                case ["backtests", mixture]:
                    backtests[mixture] = forecast
        likelihood = ranked.to_dataframe().rename_axis("model").reset_index() if ranked else None
        return cls(
            **vars(fitted),
            slug=slug,
            scenarios=scenarios,
            backtests=backtests,
            power=read_each(files.power, "/"),
            likelihood=pd.DataFrame(likelihood),
        )

    @property
    def answers(self) -> list[Any]:
        """These are the findings from the model that answers each question."""
        return [row for row in self.findings if row.answers]

    @property
    def forecasts(self) -> dict[str, xr.Dataset]:
        return self.scenarios[DEFAULT]

    @property
    def scored(self) -> dict[str, xr.Dataset]:
        """These are the backtests that made any forecast."""
        return {model: scores for model, scores in self.backtests.items() if "crps" in scores}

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

    @property
    def answering(self) -> set[str]:
        """These are the models that findings come from.

        They are the primary model, those chosen for the questions that it does not ask, and the
        leaders of kinds other than growth.
        """
        growth = [model for model in self.order if "effects" in self.fits[model]]
        chosen = {row.model for row in self.findings if row.is_asked}
        return {*growth[:1], *chosen, *(model for model in self.leaders if model not in growth)}

    @property
    def has_derived(self) -> bool:
        """Whether a fit has derived quantities, and so findings that no other unit can share."""
        return any("derived" in self.fits[model] for model in self.order)

    def is_own(self, model: str) -> bool:
        """Say whether the project wrote the model, so that nothing is known of what it means."""
        return model in self.fits and self.outcome(model)["settings"]["kind"] not in KINDS

    def plot_data(self, model: str) -> dict[str, xr.Dataset]:
        """Return what the fit stored to be drawn and tabulated, by name."""
        return in_folder(self.fits[model], "shown")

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
    tables: Groups = field(default_factory=dict)  # the study's findings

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
        findings: str = "",
    ) -> "Results":
        """Read the files, of units by slug and of analyses by name. `draws` adds the posterior.

        Without a file of `findings`, as for one unit's figures, they are decided for these units.
        """
        choices = choices or Choices()
        results = cls(
            read(Path(surveys)) if surveys else {},
            [UnitResults.read(k, files, draws, choices.primary) for k, files in units.items()],
            data_label,
            {name: Analysis(read(Path(path))) for name, path in analyses.items()},
            choices,
            read(Path(pooled)) if pooled else {},
        )
        if findings:
            return results.with_findings(read(Path(findings)))
        return results.with_findings(study_findings(results.units, results.pooled, choices.arms))

    def with_findings(self, tables: Groups) -> "Results":
        """Take these findings, and hand each unit its own rows."""
        self.tables = tables
        by_unit: dict[Unit, list[Any]] = {}
        for row in self.findings.itertuples(index=False):
            by_unit.setdefault(Unit(row.species, row.site), []).append(row)
        for unit in self.units:
            unit.findings = by_unit.get(unit.unit, [])
        return self

    def decided(self, name: str) -> pd.DataFrame:
        """Return a table of the findings, which is empty if the study has none of that name."""
        return as_table(self.tables[name]) if name in self.tables else pd.DataFrame()

    @property
    def findings(self) -> pd.DataFrame:
        return self.decided("findings")

    def only(self, unit: UnitResults) -> "Results":
        """Leave out the other units, so that a table of the study becomes one of this unit."""
        return replace(self, units=[unit])

    @property
    def surveys(self) -> xr.Dataset:
        return self.cleaned["/"]

    @property
    def step(self) -> str:
        return Grid(**attributes(self.surveys, SurveysRoot)["grid"]).step_name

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
