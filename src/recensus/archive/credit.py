"""The authors and the licence as catalogues accept them, and notes on what to correct."""

import re
from collections import Counter
from collections.abc import Iterator
from typing import NamedTuple

from packaging.licenses import InvalidLicenseExpression, canonicalize_license_expression

from recensus.config.settings import Archive, Author

WHERE = "config/config.yaml, archive"
VERSIONS = ("1.0", "1.1", "1.2", "2.0", "2.1", "2.5", "3.0", "4.0")


class Credit(NamedTuple):
    name: str
    person: bool
    family: str
    given: str
    affiliation: str | None
    orcid: str | None


def spdx(licence: str | None) -> str | None:
    """Return the licence as SPDX spells it, or None if it is not on SPDX's list."""
    try:
        name = str(canonicalize_license_expression(licence or ""))
    except InvalidLicenseExpression:
        return None
    # SPDX's grammar also allows private names, and a plus after any name.
    if name.startswith("LicenseRef-") or (name.endswith("+") and not re.match("L?GPL-.{4}$", name)):
        return None
    return name


def authors(archive: Archive) -> list[Credit]:
    """Return the authors, with each author and each ORCID only once."""
    found: list[Credit] = []
    for credit in dict.fromkeys(map(_credit, archive.authors or [Author(name="Not stated")])):
        if credit.orcid and credit.orcid in (other.orcid for other in found):
            credit = credit._replace(orcid=None)
        if credit not in found:
            found.append(credit)
    return found


def notes(archive: Archive) -> Iterator[str]:
    if archive.licence and not spdx(archive.licence):
        versions = [name for version in VERSIONS if (name := spdx(f"{archive.licence}-{version}"))]
        choice = f"one of {', '.join(versions)}" if versions else "a name from spdx.org/licenses"
        yield (
            f"{WHERE}.licence: {archive.licence} is not an SPDX name, so it is given only as text, "
            f"which catalogues cannot read. Write {choice}."
        )
    for author in archive.authors:
        if author.orcid and not _has_valid_check_digit(author.orcid):
            yield (
                f"{WHERE}.authors: the ORCID of {author.name}, {author.orcid}, fails its check "
                "digit and is left out. Copy it again from orcid.org."
            )
        if "," not in author.name and (author.orcid or author.affiliation):
            how = "with all of it as the family name" if author.orcid else "as a group"
            yield (
                f"{WHERE}.authors: {author.name} has no comma, and is cited {how}. Write a "
                'person as "Family, Given".'
            )
    credits = map(_credit, archive.authors)
    for key, count in Counter(credit.orcid or credit for credit in credits).items():
        if count > 1:
            yield (
                f"{WHERE}.authors: {key if isinstance(key, str) else key.name} is given more "
                "than once, and only the first is kept. Remove or correct the others."
            )


def _credit(author: Author) -> Credit:
    family, comma, given = map(str.strip, author.name.partition(","))
    return Credit(
        f"{family}, {given}" if family and given else author.name,
        person=bool((comma or author.orcid) and (family or given)),
        family=family,
        given=given,
        affiliation=author.affiliation,
        orcid=author.orcid if author.orcid and _has_valid_check_digit(author.orcid) else None,
    )


def _has_valid_check_digit(orcid: str) -> bool:
    """The last character must be the ISO 7064 MOD 11-2 check digit of the others."""
    total = 0
    for digit in orcid.replace("-", "")[:-1]:
        total = 2 * (total + int(digit))
    return orcid.isascii() and orcid[-1] == "0123456789X"[(12 - total) % 11]
