"""The keys of a `kind: growth` model."""

from typing import Literal, Self

from pydantic import Field, field_validator, model_validator

from recensus.config.base import ModelSettings
from recensus.config.priors import Prior
from recensus.errors import suggest
from recensus.models.formula.syntax import parse
from recensus.models.series import Zeros

POSITIVE = ("sigma_process", "sigma_observation", "sigma_plot", "sigma_time", "crowding", "initial")
PRIOR_KEYS = ("growth", "b", *POSITIVE)


class GrowthSettings(ModelSettings):
    growth: str = Field("~ 1", description="Formula for the growth rate.")
    density: Literal["none", "gompertz", "ricker"] = Field(
        "none", description="Form of density dependence."
    )
    family: Literal["negative_binomial", "poisson", "lognormal", "normal", "binomial"] | None = (
        Field(None, description="Default: `negative_binomial` for whole numbers, else `lognormal`.")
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
        needs = {
            "trials": (self.family == "binomial", "family: binomial"),
            "zeros": (self.family in (None, "lognormal"), "family: lognormal"),
            "b": (self.density == "gompertz", "density: gompertz"),
            "crowding": (self.density == "ricker", "density: ricker"),
            "sigma_plot": (self.plot_effect, "plot_effect: true"),
            "sigma_time": (self.time_effect, "time_effect: true"),
            "sigma_observation": (
                self.family not in ("poisson", "binomial"),
                "family: negative_binomial",
            ),
        }
        for key in [*self.model_fields_set, *self.priors]:
            applies, fix = needs.get(key, (True, ""))
            if not applies:
                raise ValueError(f"`{key}` has no effect in this model. Remove it, or set `{fix}`")
        return self
