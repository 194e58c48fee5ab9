"""The step that ranks a unit's fits."""

import logging
from pathlib import Path

from recensus.evaluation import comparison
from recensus.evaluation.information import by_likelihood
from recensus.pipeline.requests import CompareRequest
from recensus.pipeline.steps.common import store
from recensus.store import netcdf
from recensus.store.schema import ComparisonRoot, attributes

log = logging.getLogger(__name__)


def compare(request: CompareRequest) -> None:
    stored = {k: netcdf.read(Path(path), ("loo", "plots")) for k, path in request.checks.items()}
    ranking = comparison.compare(stored)
    log.info("%s", attributes(ranking, ComparisonRoot)["verdicts"])
    groups = {"/": ranking}
    if (estimated := by_likelihood(stored)).sizes["model"]:
        # A group may not give a dimension of the root other labels.
        groups["likelihood"] = estimated.rename(model="estimated")
    store(request, "comparison", groups, request.inputs)
