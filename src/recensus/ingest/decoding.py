"""Work out a text file's encoding and delimiter."""

import codecs
import csv
import re
import unicodedata
from collections import Counter

from charset_normalizer import from_bytes

from recensus.errors import UserError, listing
from recensus.ingest.log import Log

MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
CODE_PAGES = [f"cp{number}" for number in (*range(1250, 1259), 874, 932, 936, 949, 950)]
# Western text has no long runs of accented letters, and no symbols inside its words.
NOT_WESTERN = re.compile(
    r"[À-ÿ]{3}|[A-Za-z][\x80-\x9f\xa1-\xb3\xb5\xb6\xb8-\xbf\ufffd]+(?:[a-z]|[\xa1-\xbf])|\ufffd"
    r"|[¯³¹][a-zà-ÿ]{2}|[^\x00-\x7f]{5}"
)


def find_encoding(raw: bytes, declared: str | None, name: str, log: Log) -> str:
    """Return an encoding in which the whole file decodes."""
    encoding = next((known for mark, known in MARKS.items() if raw.startswith(mark)), declared)
    if encoding is None and raw[:2000].count(0) > len(raw[:2000]) / 5:
        encoding = "utf-16-le" if raw[1:2000:2].count(0) > raw[0:2000:2].count(0) else "utf-16-be"
    try:
        text = raw.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        row = raw[: error.start].count(b"\n") + 1
        # Valid UTF-8 accents beside invalid ones mean two files were pasted together.
        if encoding or (not raw.decode("utf-8", "ignore").isascii() and _mostly_utf8(raw)):
            raise UserError(
                f"{name}, row {row}: this row is not {encoding or 'UTF-8, though others are'}. "
                "Retype it, set `encoding`, or save the file as CSV UTF-8."
            ) from None
        return _code_page(raw, name, log)
    if "\0" in text:
        raise UserError(f"{name}: this is not a text table. Save it as CSV, xlsx, ods or Parquet.")
    return encoding or "utf-8"


def _mostly_utf8(raw: bytes) -> bool:
    lines = [line for line in raw.splitlines() if not line.isascii()]
    return sum("\ufffd" not in line.decode("utf-8", "replace") for line in lines) > len(lines) / 10


def _code_page(raw: bytes, name: str, log: Log) -> str:
    """A code page leaves no mark in the file, so the choice is always shown to the user."""
    cells = (cell for cell in re.split(rb'[,;\t\r\n"]', raw) if not cell.isascii())
    sample = b"\n".join(dict.fromkeys(cells))
    encoding = "cp1252"
    if NOT_WESTERN.search(sample.decode(encoding, "replace")):
        possible = [page for page in CODE_PAGES if _spells_words(sample.decode(page, "replace"))]
        best = from_bytes(sample, cp_isolation=possible, threshold=1).best() if possible else None
        encoding = best.encoding if best else next(iter(possible), encoding)
    if b"\0" in raw or "\ufffd" in raw.decode(encoding, "replace"):
        raise UserError(f"{name}: cannot read this as text. Set `encoding`, or save as CSV UTF-8.")
    words = listing((f"'{word}'" for word in sample.decode(encoding, "replace").split("\n")), 3)
    log.warn(
        f"{name} is not UTF-8 and was read as {encoding}, giving {words}. If that looks wrong, "
        f"set `encoding` to the right code page; `encoding: {encoding}` confirms it."
    )
    return encoding


def _spells_words(text: str) -> bool:
    """Tell whether all that is not ASCII is letters, with one alphabet to a word."""
    letters = all(character.isascii() or character.isalpha() for character in text)
    words = re.findall(r"[^\W\d_]+", text)
    return letters and all(len({unicodedata.name(c).split()[0] for c in w}) == 1 for w in words)


def find_delimiter(lines: list[str]) -> str:
    """Return the delimiter that splits most lines into the same number of cells."""

    def score(delimiter: str) -> tuple[int, bool, int]:
        try:
            widths = Counter(len(row) for row in csv.reader(lines, delimiter=delimiter))
        except csv.Error:
            return 0, False, 0
        # On a tie commas lose: they also stand in numbers and in prose.
        scores = ((count, delimiter != ",", width) for width, count in widths.items() if width > 1)
        return max(scores, default=(0, False, 0))

    best = max(",;\t|", key=score)
    if score(best)[0] < len(lines) / 2 and _separated_by_spaces(lines):
        return " "
    return best


def _separated_by_spaces(lines: list[str]) -> bool:
    """Names hold spaces too, so every line must agree, but for R's header being one short."""
    try:
        filled = (line.strip() for line in lines if line.strip())
        widths = [len(row) for row in csv.reader(filled, delimiter=" ", skipinitialspace=True)]
    except csv.Error:
        return False
    return len(set(widths[1:])) == 1 and widths[1] > 2 and widths[1] - widths[0] in (0, 1)
