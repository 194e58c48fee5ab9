"""The step that decides a study's findings, which the tables and pages then only show."""

from pathlib import Path

from recensus.findings.study import study_findings
from recensus.findings.unit import UnitFits
from recensus.pipeline.requests import FindingsRequest
from recensus.pipeline.steps.common import store
from recensus.store.recent import read


def findings(request: FindingsRequest) -> None:
    units = [UnitFits.of(files, request.choices.primary) for files in request.units.values()]
    pooled = read(Path(request.pooled)) if request.pooled else {}
    store(request, "findings", study_findings(units, pooled, request.choices.arms), request.inputs)
