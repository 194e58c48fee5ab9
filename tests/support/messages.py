"""These helpers let tests read the messages that results store."""

import re
from contextlib import contextmanager

import pytest

from recensus.errors import UserError
from recensus.messages import NoResult
from recensus.sentences import clause


def codes(messages):
    """List the code of each message, followed by those of the messages that it adds."""
    return [code for each in messages for code in (each["code"], *codes(each.get("also", [])))]


@contextmanager
def refused(pattern, *others):
    """Expect a skipped fit or a mistake, of which the user is told something with this pattern."""
    with pytest.raises((NoResult, UserError, *others)) as caught:
        yield
    error = caught.value
    text = clause(error.reason) if isinstance(error, NoResult) else str(error)
    assert re.search(pattern, text), text
