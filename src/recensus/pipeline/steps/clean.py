"""This step turns the user's files into the surveys that models read."""

import logging
from pathlib import Path

from recensus.pipeline.requests import CleanRequest
from recensus.pipeline.sources import cleaned_surveys
from recensus.pipeline.steps.common import store

log = logging.getLogger(__name__)


def clean(request: CleanRequest) -> None:
    groups = cleaned_surveys(Path.cwd(), request.surveys, request.fires, request.responses)
    for text in groups["cleaning_notes"]["text"].values:
        log.info("%s", text)
    store(request, "surveys", groups, list(request.data))
