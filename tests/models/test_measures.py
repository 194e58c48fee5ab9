"""The families and the words that go with a study's `measure`."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from support.messages import codes, refused
from support.studies import HOST, surveys_of

from recensus.errors import UserError
from recensus.models import KINDS
from recensus.models.families import configured
from recensus.models.measures import default_family, family_options, family_warnings
from recensus.models.summaries import observed_data
from recensus.reporting import measures
from recensus.reporting.markup import FORMATS

COVER = [5, 10, 20, 15, 30, 25]


def surveys(values, **keys):
    table = {"species": "host", "plot": 1, "treatment": "none", "year": range(2000, 2006)}
    return surveys_of(pd.DataFrame(table | {"count": values}), **keys)


def prepared(kind, values, measure, **keys):
    settings = KINDS[kind].settings(kind=kind, **keys)
    return KINDS[kind].prepare(settings, surveys(values, measure=measure), HOST).attrs


@pytest.mark.parametrize(
    ("kind", "keys", "family"),
    [
        ("growth", {}, "lognormal"),
        ("marss", {}, "gaussian"),
        ("regression", {"formula": "~ 1"}, "gaussian"),
    ],
)
def test_only_counts_get_a_count_family(kind, keys, family):
    for measure in (None, "count"):
        assert prepared(kind, COVER, measure, **keys)["family"] == "negative_binomial"
    for measure in ("percent_cover", "biomass", "density"):
        expected = "cover" if (kind, measure) == ("growth", "percent_cover") else family
        assert prepared(kind, COVER, measure, **keys)["family"] == expected
    chosen = prepared(kind, COVER, "biomass", family="poisson", **keys)
    assert "only_for_counts" in codes(chosen["warnings"])
    if kind != "growth":
        with pytest.raises(UserError, match="no default family suits presence"):
            prepared(kind, [1, 0, 1, 1, 0, 1], "presence", **keys)


@pytest.mark.parametrize(("kind", "keys"), [("growth", {"family": "lognormal"}), ("marss", {})])
def test_cover_with_zeros_is_not_sent_to_a_count_family(kind, keys):
    with refused(r"plot 1 in 2000.*`family: cover` takes percent cover"):
        prepared(kind, [0, *COVER[1:]], "percent_cover", **keys)
    replaced = prepared(kind, [0, *COVER[1:]], "percent_cover", zeros=0.5, **keys)
    assert replaced["notes"][0]["count"] == 1


@pytest.mark.parametrize(
    ("keys", "values", "family"),
    [
        ({}, [0, 3], "negative_binomial"),
        ({"measure": "count"}, [0, 3], "negative_binomial"),
        ({}, [1.5, 3], "lognormal"),
        ({}, [0, 1.5], "delta_gamma"),
        ({"measure": "biomass"}, [2, np.nan], "lognormal"),
        ({"measure": "density"}, [0, 3], "delta_gamma"),
        ({"measure": "percent_cover"}, [0, 3], "cover"),
        ({"measure": "proportion"}, [0.1, 0.3], "cover"),
        ({"classes": "domin"}, [0, 3], "cover"),
    ],
)
def test_the_default_family_follows_the_measure_and_draws_no_warning(keys, values, family):
    described = surveys(3 * values, **keys)
    assert default_family(described, described["value"].values) == family
    assert family_warnings(described, family, has_zeros=0 in values) == []


def test_the_options_of_cover_do_not_depend_on_which_surveys_are_kept():
    described = surveys([0, 0.2, 0.5, 1, 0.995, 0.002], measure="proportion")
    options = {"scale": 1, "least": 0.002, "greatest": 0.995}
    assert family_options("cover", described.isel(time=slice(3))) == options
    assert family_options("lognormal", described) == {}
    del described.attrs["cover"]
    assert family_options("cover", described) == {"scale": 1, "least": 0.005, "greatest": 0.995}
    undescribed = surveys(COVER)
    family = configured("cover", family_options("cover", undescribed))
    assert family.link.level(np.array(0.0)) == 50
    assert family_warnings(undescribed, "cover") == [{"code": "taken_for_cover"}]
    (warning,) = family.warnings(np.array([0, 0.1, 5, 100]))
    assert (warning["code"], warning["count"], warning["least"]) == ("traces", 1, 0.5)


def test_classes_reach_the_family_with_their_limits():
    described = surveys(["0", "+", "2", "2", "2a", "5"], classes="braun_blanquet")
    family = configured("cover", family_options("cover", described))
    value = described["value"].values.ravel()
    assert not any(fault.where.any() for fault in family.faults(value, np.ones(6)))
    np.testing.assert_allclose(
        family.link.level(np.array(family.limits(value, np))),
        [[0, 0.1, 5, 5, 5, 75], [0.1, 1, 25, 25, 12.5, 100]],
    )


@pytest.mark.parametrize(
    ("prepared_as", "measure"),
    [
        ({"family": "hurdle_poisson"}, "count"),
        ({"family": "gaussian"}, "continuous"),
        ({"family": "delta_gamma"}, "continuous_with_zeros"),
        ({"family": "cover", "family_options": {"classes": [[0, 10], [10, 100]]}}, "classes"),
    ],
)
def test_observed_data_name_the_measure_of_the_likelihood(prepared_as, measure):
    data = xr.Dataset({"value": (("plot", "time"), [[0, 5, np.nan]])}, attrs=prepared_as)
    assert observed_data(data).attrs == {"measure": measure}


def test_presence_is_binomial_in_its_samples():
    chosen = prepared("growth", [1, 0, 1, 1, 0, 1], "presence")
    assert (chosen["family"], chosen["warnings"]) == ("binomial", [])
    cover = prepared("growth", COVER, "percent_cover", family="binomial", trials=50)
    assert codes(cover["warnings"])[0] == "taken_for_hits"


@pytest.mark.parametrize(
    ("keys", "label", "amount"),
    [
        ({}, "Count", "5"),
        ({"measure": "percent_cover"}, "Cover (%)", "5%"),
        ({"measure": "biomass", "unit": "Mg"}, "Biomass (Mg)", "5 Mg"),
        ({"unit": "pairs"}, "Count (pairs)", "5 pairs"),
    ],
)
def test_labels(keys, label, amount):
    described = surveys(COVER, **keys)
    assert (measures.axis_label(described), measures.amount(described, 5)) == (label, amount)


def test_the_unit_stays_text_in_the_methods():
    sentence = measures.methods_sentence(surveys(COVER, measure="density", unit="$x$ & 5%"))
    markdown, latex = (form.text(sentence) for form in FORMATS)
    assert markdown.endswith(r"density (\$x\$ \& 5%).")
    assert latex.endswith(r"density (\$x\$ \& 5\%).")
