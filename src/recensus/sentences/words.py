"""The form of an entry in `notes.py` and `reasons.py`."""

from typing import NamedTuple


class Words(NamedTuple):
    """Each field is a template for `str.format` with no last full stop.

    A list is written as `a, b and 3 more`, and `{names:30}` shows up to 30 of its items.
    """

    text: str
    advice: str = ""  # what to do about it, which the methods leave out
    past: str = ""  # the text as a clause of the methods, if it differs
