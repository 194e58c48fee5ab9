"""The sections of a study that are analyses of their own: checking one, and carrying it out.

Each is one job, which stores its tables in one file. `reporting/parts/` has a module of the same
name that shows them.
"""

from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from recensus.analyses.demography import life_cycle, management_study, matrix_study, regime_study
from recensus.config.base import Section
from recensus.config.fires import Fires
from recensus.config.life_cycle import LifeCycle
from recensus.config.management import Management
from recensus.config.matrices import Matrices
from recensus.errors import Problems
from recensus.ingest.log import Log
from recensus.pipeline.sources import need_spatial_extra


class Setting(NamedTuple):
    """What a part may use besides its own section."""

    root: Path
    file: str  # the study file, for messages
    surveys: xr.Dataset | None
    log: Log


type Random = Callable[..., np.random.Generator]
# A line for `recensus check`, and the analysis itself: its tables, and any dataset under "/".
type Ready = tuple[str, Callable[[Random], dict[str, Any]]]


class Part(NamedTuple):
    section: type[Section]
    prepare: Callable[[Any, Setting], Ready]  # raises UserError for whatever the user can fix
    uses_surveys: bool = False


def _matrices(section: Matrices, at: Setting) -> Ready:
    inputs = matrix_study.read(at.root, section, at.log)
    populations = len({matrix.population for matrix in inputs.matrices})
    summary = f"{len(inputs.matrices)} matrices of {populations} populations"
    return summary, lambda random: matrix_study.analyse(inputs, section, random)


def _life_cycle(section: LifeCycle, at: Setting) -> Ready:
    with (problems := Problems()).gather(f"{at.file}, life_cycle."):
        life_cycle.check(section)
    problems.stop_if_any()
    summary = f"a life cycle of {sum(section.stages.values())} classes"
    return summary, lambda random: regime_study.analyse(section, random, at.log)


def _management(section: Management, at: Setting) -> Ready:
    with (problems := Problems()).gather(f"{at.file}, management."):
        fit, found = management_study.prepare(section, at.surveys, at.log)
    problems.stop_if_any()
    summary = f"{len(section.strategies)} strategies"
    return summary, lambda random: management_study.analyse(section, fit, found, random)


def _fires(section: Fires, at: Setting) -> Ready:
    need_spatial_extra()
    from recensus.analyses.landscape.indices import landscape  # noqa: PLC0415 (optional, and slow)

    grid, fires = landscape(at.root, section, at.log)
    summary = f"{len(fires):,} fires on {int((grid['fires'] >= 0).sum()):,} cells"
    return summary, lambda random: {"/": grid, "events": fires}


PARTS = {
    "fires": Part(Fires, _fires),
    "matrices": Part(Matrices, _matrices),
    "life_cycle": Part(LifeCycle, _life_cycle),
    "management": Part(Management, _management, uses_surveys=True),
}
