"""Rankings of maximum likelihood fits, from criteria that each test sets."""

import numpy as np
import pytest
import xarray as xr
from support.messages import codes

from recensus.evaluation.information import by_likelihood


def ranked(**models):
    """Each model is given as its AICc, its AICb and the standard error of that."""
    root = {"status": "ok", "observations": "same"}
    names = ("aicc", "aicb", "aicb_se")
    return by_likelihood(
        {
            name: {"/": xr.Dataset(attrs=root | {"likelihood": dict(zip(names, x, strict=True))})}
            for name, x in models.items()
        }
    )


@pytest.mark.parametrize(
    ("complex_model", "first", "verdict"),
    [
        ((90, 120, 1), "simple", ["criterion_winner", "aicc_disagrees"]),
        ((100, 112, 1), "simple", ["criterion_close"]),
        ((100, 120, 10), "simple", ["criterion_close", "within_simulation_error"]),
        ((90, np.nan, np.nan), "complex", ["criterion_winner"]),
    ],
)
def test_aicb_ranks_if_all_have_it_and_needs_a_lead_of_eight(complex_model, first, verdict):
    ranking = ranked(simple=(100, 105, 1), complex=complex_model)
    assert ranking["model"].values[0] == first
    assert codes(ranking.attrs["verdicts"]) == verdict
