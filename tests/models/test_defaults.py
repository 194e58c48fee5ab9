"""What a growth model is when the study file says nothing."""

import pandas as pd
import pytest
from support.studies import GROWTH, HOST, model, simulate, surveys_of

from recensus.errors import UserError


def cover(greatest):
    table = pd.DataFrame({"year": [2001, 2002, 2003] * 2, "count": [20, 45, greatest, 10, 30, 25]})
    table = table.assign(species="host", plot=[1, 1, 1, 2, 2, 2], treatment="Control")
    return surveys_of(table, measure="percent_cover")


def test_plots_share_their_years():
    data = GROWTH.prepare(GROWTH.settings(kind="growth"), surveys_of(simulate(1)), HOST)
    assert "sigma_time" in data.attrs["priors"]


@pytest.mark.parametrize(
    ("greatest", "keys", "family"),
    [
        (90, {}, "cover"),
        (130, {}, "lognormal"),
        (90, {"priors": {"initial": "uniform(0, 100)"}}, "cover"),
        (90, {"density": "ricker", "priors": {"crowding": "half_normal(1)"}}, "cover"),
        (90, {"zeros": "missing", "family": "lognormal"}, "lognormal"),
    ],
)
def test_no_other_key_changes_the_family_of_cover(greatest, keys, family):
    assert GROWTH.prepare(model(**keys), cover(greatest), HOST).attrs["family"] == family


def test_a_rule_for_zeros_of_cover_must_name_its_family():
    with pytest.raises(UserError, match="family: lognormal"):
        GROWTH.prepare(model(zeros="missing"), cover(90), HOST)
