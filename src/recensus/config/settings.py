"""config/config.yaml: settings shared by all of a project's studies."""

from typing import Literal

from pydantic import Field

from recensus.config.archive import Archive
from recensus.config.base import Section, Texts


class Sampler(Section):
    chains: int = Field(4, ge=2, le=64, description="Number of chains.")
    warmup: int = Field(300, ge=10, le=100_000, description="Tuning iterations per chain.")
    draws: int = Field(1000, ge=20, le=100_000, description="Draws kept per chain.")
    target_accept: float = Field(0.9, gt=0.5, lt=1, description="Target acceptance rate.")
    retries: int = Field(3, ge=0, le=5, description="Further attempts while a fit is not `ok`.")


class Settings(Section):
    seed: int = Field(1, ge=0, description="Seeds every fit and forecast.")
    device: Literal["cpu", "gpu", "auto"] = Field("cpu", description="Where fits run.")
    sampler: Sampler = Sampler()
    archive: Archive = Archive()
    studies: Texts | None = Field(None, description="Run only these studies. Default: all.")
