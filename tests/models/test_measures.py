"""The families and the words that go with a study's `measure`."""

import pandas as pd
import pytest
from support.studies import HOST, surveys_of

from recensus.errors import UserError
from recensus.models import KINDS
from recensus.models.base import Unsuitable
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
        assert prepared(kind, COVER, measure, **keys)["family"] == family
    chosen = prepared(kind, COVER, "biomass", family="poisson", **keys)
    assert "is for counts" in " ".join(chosen["warnings"])
    with pytest.raises(UserError, match="no default family suits presence"):
        prepared(kind, [1, 0, 1, 1, 0, 1], "presence", **keys)


@pytest.mark.parametrize("kind", ["growth", "marss"])
def test_cover_with_zeros_is_not_sent_to_a_count_family(kind):
    with pytest.raises(Unsuitable, match=r"plot 1 in 2000.*`family: cover` takes percent cover"):
        prepared(kind, [0, *COVER[1:]], "percent_cover")
    assert "1 zeros" in prepared(kind, [0, *COVER[1:]], "percent_cover", zeros=0.5)["notes"][0]


def test_presence_is_binomial_in_its_samples():
    assert not prepared("growth", [1, 0, 1, 1, 0, 1], "presence", family="binomial")["warnings"]
    cover = prepared("growth", COVER, "percent_cover", family="binomial", trials=50)
    assert "a number of hits" in cover["warnings"][0]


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
