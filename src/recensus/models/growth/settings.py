"""The keys of a `kind: growth` model, and the attributes of its prepared data."""

from typing import Literal, Self

import xarray as xr
from pydantic import Field, field_validator, model_validator

from recensus.config.base import ModelSettings
from recensus.config.priors import Prior
from recensus.errors import suggest
from recensus.models.families import FAMILIES, Family, FamilyName, default_family
from recensus.models.formula.syntax import parse
from recensus.models.measures import check_default_family
from recensus.models.series import Zeros
from recensus.store.schema import PreparedData, SurveysRoot, attributes

POSITIVE = ("sigma_process", "sigma_observation", "sigma_plot", "sigma_time", "crowding", "initial")
PRIOR_KEYS = ("growth", "b", *POSITIVE)


class GrowthSettings(ModelSettings):
    growth: str = Field("~ 1", description="Formula for the growth rate.")
    density: Literal["none", "gompertz", "ricker"] = Field(
        "none", description="Form of density dependence."
    )
    family: FamilyName | None = Field(
        None, description="Default: `negative_binomial` for counts, else `lognormal`."
    )
    plot_effect: bool = Field(True, description="Each plot has its own mean growth.")
    time_effect: bool = Field(False, description="Plots share good and bad intervals.")
    trials: int | None = Field(
        None, gt=0, description="`binomial`: points per survey. Default: the effort column."
    )
    zeros: Zeros | None = Field(
        None, description="`lognormal`: treat zeros as `missing`, or replace them by this number."
    )
    covariate_gaps: Literal["error", "interpolate"] = Field(
        "error", description="What to do where a covariate is unknown between surveys."
    )
    reference: dict[str, str] = Field(
        default_factory=dict,
        description="Reference level of an attribute. Default: `control`, else the first.",
    )
    priors: dict[str, Prior] = Field(default_factory=dict, description="Priors by parameter.")

    @field_validator("growth")
    @classmethod
    def _formula_is_sound(cls, formula: str) -> str:
        parse(formula)
        return formula

    @field_validator("priors")
    @classmethod
    def _priors_fit_their_parameters(cls, priors: dict[str, Prior]) -> dict[str, Prior]:
        for name, prior in priors.items():
            if name not in PRIOR_KEYS and not name.startswith("growth["):
                raise ValueError(f"there is no parameter '{name}'. {suggest(name, PRIOR_KEYS)}")
            if name in POSITIVE:
                prior.check_positive(name)
        return priors

    @model_validator(mode="after")
    def _keys_apply(self) -> Self:
        # Until the data are read, the family may be either of the defaults.
        names = [self.family] if self.family else map(default_family, (True, False))
        families = [FAMILIES[name] for name in names]
        needs = {
            "trials": (any(each.has_trials for each in families), "family: binomial"),
            "zeros": (any(each.support == "positive" for each in families), "family: lognormal"),
            "b": (self.density == "gompertz", "density: gompertz"),
            "crowding": (self.density == "ricker", "density: ricker"),
            "sigma_plot": (self.plot_effect, "plot_effect: true"),
            "sigma_time": (self.time_effect, "time_effect: true"),
            "sigma_observation": (
                any(each.has_dispersion for each in families),
                "family: negative_binomial",
            ),
        }
        for key in [*self.model_fields_set, *self.priors]:
            applies, fix = needs.get(key, (True, ""))
            if not applies:
                raise ValueError(f"`{key}` has no effect in this model. Remove it, or set `{fix}`")
        return self

    def family_for(self, surveys: xr.Dataset) -> str:
        """Name the family. The default follows the whole study, so species never differ in it."""
        if self.family is None:
            check_default_family(surveys)
        counts = attributes(surveys, SurveysRoot)["whole_numbers"] and self.zeros is None
        return self.family or default_family(counts)


class GrowthData(PreparedData):
    """The attributes of a growth fit's `constant_data`."""

    formula: str  # for the growth rate, as in the study file
    density: Literal["none", "gompertz", "ricker"]  # the form of density dependence
    typical_state: float  # the mean of the crude states
    centred: bool  # whether the intercept's prior is for average covariates and `typical_state`


def family_of(data: xr.Dataset) -> Family:
    """Return the observation family of prepared data."""
    return FAMILIES[attributes(data, GrowthData)["family"]]
