"""A file's bytes become text as Unicode, or else in the code page that the study names.

No code page is guessed. A survey table has too few accents to show one, and a wrong guess
misspells names.
"""

import json
import re
from contextlib import suppress

from recensus.errors import UserError

# The user is offered these, and may name any other.
CODE_PAGES = {
    "cp1252": "Windows in Western Europe and the Americas",
    "mac-roman": "Excel on a Mac",
    "cp1250": "Central Europe",
    "cp1257": "Baltic",
    "cp1254": "Turkish",
    "cp1251": "Cyrillic",
    "cp932": "Japanese",
    "gb18030": "Chinese",
}
WORDS_SHOWN = 3


class UnknownEncoding(UserError):
    """`spellings` holds a few of the file's words, as each possible code page spells them."""

    spellings: dict[str, str]


def decode(content: bytes, code_page: str | None, name: str) -> str:
    """Return a file's text. `code_page` applies only to a file that is not Unicode."""
    encoding: str = json.detect_encoding(content)  # This tells UTF-8, UTF-16 and UTF-32 apart.
    if code_page and encoding == "utf-8" and not _is_utf8(content):
        encoding = code_page
    try:
        text = content.decode(encoding)
    except UnicodeDecodeError as error:
        raise _undecodable(error, encoding, name) from None
    if "\0" in text:
        raise _not_text(name)
    # In a code page of two bytes to a letter, a row may be valid UTF-8 by chance.
    if len(text) == len(content) and not text.isascii():
        _refuse_mixture(content, name)
    return text


def _is_utf8(content: bytes) -> bool:
    return b"\0" not in content and content.decode("utf-8", "ignore").encode() == content


def _not_text(name: str) -> UserError:
    return UserError(
        f"{name}: this is not a table that recensus can read, since it holds NUL bytes, which are "
        "not text. Export it as CSV UTF-8 or xlsx. In R, haven reads SPSS, Stata and SAS files, "
        "and foreign reads dBase. The names of R's own files must end in .rds or .RData."
    )


def _refuse_mixture(content: bytes, name: str) -> None:
    """Rows that were pasted from two files have two encodings, and either misspells some."""
    rows: dict[bool, int] = {}
    for row, line in enumerate(content.splitlines(), 1):
        if not line.isascii():
            rows.setdefault(_is_utf8(line), row)
    if len(rows) > 1:
        raise UserError(
            f"{name}, row {rows[False]}: this row is not UTF-8, but row {rows[True]} is. Open the "
            "file as UTF-8, retype the accents that look wrong, and save it as CSV UTF-8."
        )


def _undecodable(error: UnicodeDecodeError, encoding: str, name: str) -> UserError:
    content = bytes(error.object)
    if "\0" in content.decode(encoding, "replace"):
        return _not_text(name)
    before = content[: error.start].decode(encoding, "replace")
    where = f"{name}, row {len(re.findall(r'\r\n?|\n', before)) + 1}"
    if encoding != "utf-8":
        return UserError(
            f"{where}: this row is not {encoding.removesuffix('-sig')}. Retype it, correct "
            "`encoding`, or save the file as CSV UTF-8."
        )
    spellings = _spellings(content)
    offered = "; ".join(f"{page} gives {words}" for page, words in spellings.items())
    unknown = UnknownEncoding(
        f"{where}: this text is not UTF-8. Save the file as CSV UTF-8, or set its table's "
        f"`encoding` to the code page that spells it right: {offered}."
    )
    unknown.spellings = spellings
    return unknown


def _spellings(content: bytes) -> dict[str, str]:
    """The words shown are those with the most letters in doubt, which best tell the pages apart."""
    lines = b" ".join(line for line in content.splitlines() if not line.isascii())
    words = [word for word in dict.fromkeys(re.split(rb'[\s,;"]', lines)) if not _is_utf8(word)]
    words.sort(key=lambda word: -len({byte for byte in word if byte > 127}))
    spellings = {}
    for page in CODE_PAGES:
        with suppress(UnicodeDecodeError):
            spelt = [word.decode(page) for word in words]
            spellings[page] = ", ".join(repr(word[:30]) for word in spelt[:WORDS_SHOWN])
    return spellings
