"""Words in a header that make a column suspect, in English and four other languages.

The lists are narrow on purpose. A draft may guess from a faint hint and then ask, whereas a
warning stays in the report.
"""

import re
import unicodedata


class Words:
    """A kind of header, recognised by a whole word whatever its case, accents and separators."""

    def __init__(self, pattern: str) -> None:
        self._pattern = re.compile(rf"\b(?:{pattern})(?:s|es|id|code|name|no|nr)?\b")

    def in_header(self, header: str) -> bool:
        return bool(self._pattern.search(plain(header)))

    def fill_header(self, header: str) -> bool:
        """Say whether the header has no other word, apart from a unit or a word like `code`."""
        words = plain(re.sub(r"[(\[].*", "", header))
        rest = re.sub(
            r"\b(id|code|name|no|of|c?m|mm|m 2|k?g|c)\b", "", self._pattern.sub("", words)
        )
        return bool(self._pattern.search(words)) and not rest.strip()


def plain(header: str) -> str:
    """Turn `individualCount` or `N°_Espèces` into lower-case words between spaces."""
    letters = "".join(
        x for x in unicodedata.normalize("NFKD", header) if not unicodedata.combining(x)
    )
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", letters).casefold()
    return " ".join(re.findall(r"[^\W\d_]+|\d+", spaced))


AMOUNT = Words(
    r"\w*(?:(?<!en)count|cover|abundanc\w+|density|quantity)|cov|abund|cnt|qty|total|freq\w*"
    r"|individual(?=s)|indiv|ind|catch|capture(?=s)|^n$|^num$|^number$|^value$"
    r"|(?:cluster|group|flock) size"
    r"|(?:n|no|nb|num|number|numero) (?:of|de|d)|effectif|abondance|recouvrement|^nombre$"
    r"|cantidad|cobertura|conteo|quantidade|contagem|individuos|\w*anzahl|deckung\w*"
)
IDENTIFIER = Words(r"id|code|tag|key|uuid|objectid|rowid|spcode|serial|band|ring|version")
SIZE = Words(
    r"dbh|dap|bhd|\w*diam\w*|girth|height|ht|length|width|age|hauteur|altura|hohe|longueur|lange"
)
MASS = Words(r"weight|wt|wgt|mass|poids|peso|gewicht")
SETTING = Words(
    r"lat|latitude|lon|longitude|easting|northing|utm|^x$|^y$|elev|elevation|altitude|depth|slope"
    r"|aspect|temp|temperature|rain|rainfall|precip\w*|wind|cloud|humidity|salinity|ph|moisture"
    r"|effort|area|duration|distance|observer|recorder|weather"
)
WEATHER = Words(r"temp|temperature|rainfall|precip\w*|humidity")
YEAR = Words(r"\w*year|yr|annee|ano|anio|jahr")
PART_OF_YEAR = Words(r"\w*month|mo|\w*day|doy|week|mois|jour|mes|dia|monat|semaine|semana|woche")
DATE = Words(r"\w*date|time|fecha|datum|season|visit|survey|census|period")
EDITED = Words(
    r"\w*modifi\w+|\w*update\w*|edit\w*|created|creation|entered|entry|\w*loaded|import\w*"
    r"|export\w*|published|publication|identified|interpreted|georeferenced|saisie|geandert"
)
# Places by their usual size beside a plot. Those of either size may lie around or within it.
LARGER_PLACE = Words(
    r"site|block|watershed|region|location|locality|reserve|ranch|island|zone|treatment|stand"
    r"|sitio|localidad|bloc|bloque|bloco|reserva|standort|gebiet"
)
PLACE = Words(r"plot|transect\w*|station|post|grid|parcel[al]e?|placette|estacion|trilha|flache")
SMALLER_PLACE = Words(r"(?:sub|micro) ?(?:plot|quadrat)|quadrat|quad|trap|stake|point|replicate")
TAXON = Words(r"species|spp?|taxon|taxa|scientific|binomial|espece|especie|art")
GENUS = Words(r"genus|genera|genre|genero|gattung")
STATUS = Words(r"(?:tree|stem|plant)?status|fate|alive|dead|mortality|survival|statut|estado")
