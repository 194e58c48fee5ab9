"""What a result has to tell the user is stored as a code with its values, and never as a sentence.

`sentences/` has the words for each code. No step that computes imports that package, so a change
of wording refits nothing.
"""

import json
from typing import Any

# The key `code` names the words, and the others fill their gaps. A value may itself be a message.
# The optional key `also` lists messages that are said straight after this one.
type Message = dict[str, Any]


def message(code: str, **values: Any) -> Message:
    """Make a message whose values are as they will be after storage, with lists for arrays."""
    return {"code": code} | dict(json.loads(json.dumps(values, default=_as_json)))


def _as_json(value: Any) -> Any:
    return value.tolist() if hasattr(value, "tolist") else list(value)


def distinct(messages: list[Message]) -> list[Message]:
    """Keep the first of each set of equal messages."""
    return [each for k, each in enumerate(messages) if each not in messages[:k]]


class NoResult(Exception):
    """Something cannot be computed, and the `reason` is stored in place of the result."""

    def __init__(self, code: str, **values: Any) -> None:
        super().__init__(code)
        self.reason = message(code, **values)

    def __str__(self) -> str:
        return str(self.reason)
