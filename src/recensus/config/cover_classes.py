"""Schemes of cover classes. A scheme gives each code its limits, in percent."""

import re
import unicodedata
from collections.abc import Mapping

from recensus.errors import suggest

type Limits = tuple[float, float]
type Scheme = dict[str, Limits]

ABSENT = (0.0, 0.0)  # the limits of a code that means that the species was not found
SCHEMES: dict[str, Scheme] = {
    "braun_blanquet": {
        "r": (0, 1), "+": (0, 1), "1": (1, 5), "2": (5, 25), "2m": (1, 5), "2a": (5, 12.5),
        "2b": (12.5, 25), "3": (25, 50), "4": (50, 75), "5": (75, 100),
    },
    "daubenmire": {
        "1": (0, 5), "2": (5, 25), "3": (25, 50), "4": (50, 75), "5": (75, 95), "6": (95, 100),
    },
    "domin": {
        "+": (0, 4), "1": (0, 4), "2": (0, 4), "3": (0, 4), "4": (4, 10), "5": (10, 25),
        "6": (25, 33), "7": (33, 50), "8": (50, 75), "9": (75, 90), "10": (90, 100),
    },
}  # fmt: skip


def plain_code(text: str) -> str:
    """Return what all spellings of a code share: `2 A` is `2a`, `2.0` is `2`, and `'+` is `+`."""
    code = "".join(unicodedata.normalize("NFKC", text).casefold().split()).removeprefix("'")
    whole = re.fullmatch(r"(\d+)[.,]0{1,2}", code)
    return whole[1] if whole else code


def midpoint(limits: Limits) -> float:
    return (limits[0] + limits[1]) / 2


def scheme_name(text: str) -> str:
    """Return the key of a named scheme, which may be written as `Braun-Blanquet`."""
    name = re.sub(r"[\s-]+", "_", text.strip().lower())
    if name not in SCHEMES:
        raise ValueError(
            f"there is no scheme '{text}'. {suggest(name, SCHEMES)} For one of your own, give "
            "each code its limits in percent, as in `{1: [0, 5], 2: [5, 100]}`"
        )
    return name


def partition(scheme: Scheme, uses: Mapping[Limits, int]) -> list[Limits]:
    """Choose classes that run up to 100 with no gap or overlap, and that have the most uses.

    Ties go to the class that is listed first. The list is empty if no classes do so.
    """
    classes = [limits for limits in scheme.values() if limits != ABSENT]
    chains: dict[float, list[Limits]] = {100: []}  # the best from each lower limit
    for start in sorted({low for low, _ in classes}, reverse=True):
        options = [
            [(low, high), *chains[high]] for low, high in classes if low == start and high in chains
        ]
        if options:
            chains[start] = max(options, key=lambda chain: sum(uses.get(c, 0) for c in chain))
    return chains.get(min((low for low, _ in classes), default=100), [])


def check_scheme(given: Mapping[str, list[float]]) -> None:
    """Raise ValueError unless every cover has a class, and every midpoint shows its limits."""
    scheme: Scheme = {}
    for code, numbers in given.items():
        if len(numbers) != 2 or not (0 <= numbers[0] < numbers[1] <= 100 or not any(numbers)):
            raise ValueError(
                f"write class '{code}' as [low, high], rising from 0 to at most 100 percent"
            )
        limits = numbers[0], numbers[1]
        if not plain_code(code):
            raise ValueError("a class needs a code. To read empty cells as zero, set `blank`")
        for other, known in scheme.items():
            if plain_code(other) == plain_code(code):
                raise ValueError(f"'{other}' and '{code}' are the same code. Keep one")
            if known != limits and abs(midpoint(known) - midpoint(limits)) < 1e-6:
                raise ValueError(
                    f"classes '{other}' and '{code}' have the same midpoint, by which a class is "
                    "stored. Give them the same limits, or move one limit"
                )
        scheme[code] = limits
    if not partition(scheme, {}):
        raise ValueError(
            "each class must start where the one below it ends, and the last must end at 100. "
            "Write 0-5% and 6-25% as [0, 5] and [5, 25]"
        )
