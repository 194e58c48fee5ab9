"""The keys of a study that choose what its report asks and shows."""

from pydantic import Field

from recensus.config.base import Section, Texts
from recensus.config.design import Design


class AcrossSpecies(Section):
    by: Texts = Field(
        default_factory=list,
        description="Species attributes whose levels are compared. Default: one mean for all.",
    )


class Figures(Section):
    all: bool = Field(
        False,
        description="Draw every figure of each species: traces, checks and a panel for each plot "
        "too. Default: those that the findings need, and more only for a flagged fit.",
    )
    trajectories: Texts = Field(
        default_factory=list,
        description="Models whose fitted trajectories are drawn, with a panel for each plot.",
    )


class Choices(Section):
    """What the steps that show results need to know of the study. It is not a key of the file."""

    primary: str = ""
    design: Design = Design()
    arms: list[str] = Field(
        default_factory=list
    )  # attributes that set plots apart, treatment first
    figures: Figures = Figures()
