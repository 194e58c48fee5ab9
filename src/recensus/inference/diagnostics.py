"""Whether a set of chains can be trusted."""

from typing import NamedTuple

import numpy as np

from recensus.inference.mixing import convergence
from recensus.models.summaries import flatten
from recensus.store.netcdf import Groups

MOST_R_HAT = 1.01
LEAST_ESS = 400


class Diagnosis(NamedTuple):
    """The worst value over every parameter, effect and state."""

    r_hat_max: float
    ess_bulk_min: float
    ess_tail_min: float
    divergences: int

    @property
    def faults(self) -> list[str]:
        """Empty for an `ok` fit. The tests are written so that NaN fails them."""
        checks = [
            (self.r_hat_max <= MOST_R_HAT, f"R-hat {self.r_hat_max:.4f} is above {MOST_R_HAT}"),
            *(
                (ess >= LEAST_ESS, f"{part} ESS {np.floor(ess):.0f} is below {LEAST_ESS}")
                for part, ess in (("bulk", self.ess_bulk_min), ("tail", self.ess_tail_min))
            ),
            (self.divergences == 0, f"divergent transitions: {self.divergences}"),
        ]
        return [fault for passed, fault in checks if not passed]


def diagnose(groups: Groups) -> Diagnosis:
    parts = [convergence(flatten(groups[g])[1]) for g in ("posterior", "states") if groups.get(g)]
    r_hat, bulk, tail = np.concatenate(parts, axis=1)
    divergences = int(groups["sample_stats"]["divergences"].sum())
    return Diagnosis(float(r_hat.max()), float(bulk.min()), float(tail.min()), divergences)
