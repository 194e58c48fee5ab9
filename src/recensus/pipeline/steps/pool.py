"""The step that pools the effects of a study's growth models over its species."""

from recensus.pipeline.requests import PoolRequest
from recensus.pipeline.steps.common import store


def pool(request: PoolRequest) -> None:
    store(request, "across_species", {}, request.inputs)
