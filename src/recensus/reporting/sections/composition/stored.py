"""These read what the composition rule stored."""

from recensus.config.findings import Choices
from recensus.findings.composition.statements import tests_in
from recensus.findings.composition.tests import Test
from recensus.messages import Message
from recensus.reporting.results import Analysis
from recensus.store.schema import CompositionRoot, attributes

KEY = "composition"


def tests_of(analysis: Analysis) -> list[Test]:
    return tests_in(analysis.groups)


def choices_of(analysis: Analysis) -> Choices:
    """Return the design and the arms, which a study without fits stores nowhere else."""
    return Choices.model_validate(attributes(analysis.groups["/"], CompositionRoot)["choices"])


def notes_of(analysis: Analysis) -> list[Message]:
    return attributes(analysis.groups["/"], CompositionRoot)["notes"]
