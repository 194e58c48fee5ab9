"""Rankings of maximum likelihood fits, from criteria that each test sets."""

import numpy as np
import pytest
import xarray as xr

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
    ("complex_model", "first", "words"),
    [
        ((90, 120, 1), "simple", "simple model is clearly best, 15.0 ahead of complex. AICc would"),
        ((100, 112, 1), "simple", "By AICb, simple ranks first, but complex cannot be told"),
        ((100, 120, 10), "simple", "within the error of the simulation"),
        ((90, np.nan, np.nan), "complex", "By AICc, the complex model is clearly best"),
    ],
)
def test_aicb_ranks_if_all_have_it_and_needs_a_lead_of_eight(complex_model, first, words):
    ranking = ranked(simple=(100, 105, 1), complex=complex_model)
    assert ranking["model"].values[0] == first
    assert words in ranking.attrs["verdicts"][0]
