"""The names of months, seasons and weekdays in English, French, Spanish, Portuguese and German."""

import unicodedata

from recensus.ingest.labels import fold

_MONTH_NAMES = (
    "january february march april may june july august september october november december",
    "janvier fevrier mars avril mai juin juillet aout septembre octobre novembre decembre",
    "enero febrero marzo abril mayo junio julio agosto septiembre octubre noviembre diciembre",
    "janeiro fevereiro marco abril maio junho julho agosto setembro outubro novembro dezembro",
    "januar februar marz april mai juni juli august september oktober november dezember",
)
_OTHER_SPELLINGS = {"janner": 1, "jaenner": 1, "feber": 2, "maerz": 3, "mrz": 3, "setiembre": 9}
# Each season stands at its middle month in the northern hemisphere.
SEASON_NAMES = {
    1: "winter hiver invierno inverno",
    4: "spring printemps primavera fruhling fruehling fruhjahr fruehjahr",
    7: "summer ete verano verao sommer",
    10: "autumn fall automne otono outono herbst",
}
WEEKDAY = (
    r"(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*"
    r"|lundi|mardi|mercredi|jeudi|vendredi|samedi|dimanche"
    r"|lunes|martes|miercoles|jueves|viernes|sabado|domingo"
    r"|(?:segunda|terca|quarta|quinta|sexta)(?:[- ]feira)?"
    r"|dienstag|mittwoch|donnerstag|freitag|samstag|sonnabend|sonntag"
    r"|lun|mer|jeu|ven|sam|dim|mie|jue|vie|sab|dom|seg|ter|qua|qui|sex|mo|di|mi|do|fr|sa|so"
)


def _abbreviations() -> dict[str, int]:
    """A name may be cut to three letters or more, unless that fits two months, as `jui` does."""
    names = [(name, i) for line in _MONTH_NAMES for i, name in enumerate(line.split(), 1)]
    months: dict[str, set[int]] = {}
    for name, month in [*names, *_OTHER_SPELLINGS.items()]:
        for length in range(3, len(name) + 1):
            months.setdefault(name[:length], set()).add(month)
    return {start: found.pop() for start, found in months.items() if len(found) == 1}


MONTHS = _abbreviations()


def unaccented(text: str) -> str:
    """Return the text in lower case, without accents or stray spaces."""
    letters = unicodedata.normalize("NFD", fold(text))
    return "".join(letter for letter in letters if not unicodedata.combining(letter))
