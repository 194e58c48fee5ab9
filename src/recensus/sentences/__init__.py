"""This package puts the messages that results store into words; see `messages.py`."""

from collections.abc import Hashable, Iterable, Sequence
from string import Formatter
from typing import Any

from recensus.errors import listing
from recensus.messages import Message
from recensus.numerals import in_full
from recensus.sentences.notes import NOTES
from recensus.sentences.reasons import REASONS
from recensus.sentences.words import Words

# Files of earlier formats stored sentences, which `store/migrate.py` gives the code `verbatim`.
WORDS = NOTES | REASONS | {"verbatim": Words("{text}", past="{fact}")}
# Two messages are of one kind if they differ only in these values, and in their numbers.
DETAILS = ("plots", "level")


class _Values(Formatter):
    def format_field(self, value: Any, format_spec: str) -> str:
        match value:
            case dict():
                return clause(value)
            case list():
                return listing((self.format_field(x, "") for x in value), int(format_spec or 6))
            case tuple():  # It is a range of numbers, from `merged`.
                return " to ".join(self.format_field(x, format_spec) for x in value)
            case str():
                return value
        return format(value, format_spec) if format_spec else in_full(value)


def clause(message: Message) -> str:
    """Give the whole text of a message, with any advice, but with no last full stop."""
    words = WORDS[message["code"]]
    own = [_Values().format(x, **message) for x in (words.text, words.advice) if x]
    return ". ".join([*own, *map(clause, message.get("also", []))])


def sentence(message: Message) -> str:
    return f"{clause(message)}."


def because(reasons: Iterable[Message]) -> str:
    """Give the reasons why a fit is not `ok`, as they follow the word "because"."""
    return "; ".join(map(clause, reasons))


def fact(message: Message) -> str:
    """Give a message as a clause of the methods, which are in the past tense and advise nothing."""
    words = WORDS[message["code"]]
    return _Values().format(words.past or words.text, **message)


def kind_of(message: Message) -> Hashable:
    """Return a key that is equal for messages that `merged` can join."""
    return tuple(
        (name, kind_of(value) if isinstance(value, dict) else repr(value))
        for name, value in message.items()
        if name not in DETAILS and not isinstance(value, int | float)
    )


def merged(alike: Sequence[Message]) -> Message:
    """Join messages of one kind into one, which has the range of each number."""
    joined: Message = {}
    for name, first in alike[0].items():
        values = [each[name] for each in alike]
        if values.count(first) == len(values):
            joined[name] = first
        elif isinstance(first, dict):
            joined[name] = merged(values)
        elif name == "plots":
            joined[name] = "some plots, which the report names"
        elif name == "level":
            joined[name] = "' or '".join(dict.fromkeys(values))
        else:
            joined[name] = min(values), max(values)
    return joined
