"""Studies of cover that a release fitted on the log scale, which `cover` would not suit."""

import pandas as pd
import pytest
from support.studies import GROWTH, HOST, model, surveys_of


@pytest.mark.parametrize(
    ("greatest", "keys", "family"),
    [
        (90, {}, "cover"),
        (130, {}, "lognormal"),
        (90, {"priors": {"initial": "uniform(0, 100)"}}, "lognormal"),
        (90, {"zeros": "missing"}, "lognormal"),
    ],
)
def test_the_default_family_still_fits_them(greatest, keys, family):
    table = pd.DataFrame({"year": [2001, 2002, 2003] * 2, "count": [20, 45, greatest, 10, 30, 25]})
    table = table.assign(species="host", plot=[1, 1, 1, 2, 2, 2], treatment="Control")
    surveys = surveys_of(table, measure="percent_cover")
    assert GROWTH.prepare(model(**keys), surveys, HOST).attrs["family"] == family
