"""The shipped Cape study (reconstructed counts) against JAGS on the same model and data."""

import pytest
from support.studies import GROWTH, ROOT, fitted

from recensus.ingest.clean import clean
from recensus.pipeline.project import load_study

pytestmark = pytest.mark.slow

JAGS = {
    "Microdon polygaloides": (-0.257, 0.186),
    "Elytropappus rhinocerotis": (0.197, 0.062),
    "Passerina obtusifolia": (0.008, 0.033),
    "Selago glabrata": (-0.261, 0.404),
    "Wahlenbergia nodosa": (0.013, 0.027),
    "Agathosma capensis": (0.037, 0.033),
}


@pytest.mark.parametrize("species", JAGS)
def test_published_model(species):
    study = load_study(ROOT, "config/studies/cape.yaml")
    surveys, settings = clean(ROOT, study.surveys)["/"], study.models["published"]
    (unit,) = (unit for unit in GROWTH.units(settings, surveys) if unit.species == species)
    fit = fitted(GROWTH.prepare(settings, surveys, unit))
    assert fit["/"].attrs["status"] == "ok"
    assert fit["summary"]["mean"].values[:2] == pytest.approx(JAGS[species], abs=0.02)
