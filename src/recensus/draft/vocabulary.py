"""What a header suggests that its column holds.

The words are those of Darwin Core, NEON, LTER and BioTIME, and the usual ones in English, French,
Spanish, Portuguese and German. A header is only a hint, which the contents must bear out.
"""

import re
import unicodedata
from enum import Enum, auto
from functools import cache

from recensus.ingest.head_words import is_head, names_a_measurement


class Hint(Enum):
    NONE = auto()
    NOTE = auto()  # remarks, people and bookkeeping
    OBSERVER = auto()  # who looked, or with what
    STAMP = auto()  # a date, but not that of the survey
    DATE = auto()
    YEAR = auto()
    MONTH = auto()
    DAY = auto()
    SEASON = auto()
    ROUND = auto()  # the number of a census
    EVENT = auto()  # the identifier of one visit
    SPECIES = auto()
    GENUS = auto()
    TAXONOMY = auto()
    SITE = auto()
    BLOCK = auto()
    PLOT = auto()
    SUBPLOT = auto()
    TREATMENT = auto()
    COORDINATE = auto()
    SETTING = auto()  # weather, soil and the like
    TAG = auto()
    STATUS = auto()
    STAGE = auto()
    SIZE = auto()  # a measurement of one individual
    MEASUREMENT = auto()  # a time, distance or position
    VARIABLE = auto()  # says what the row's value measures
    EFFORT = auto()
    AREA = auto()  # may be the effort
    COUNT = auto()
    COVER = auto()
    BIOMASS = auto()
    DENSITY = auto()
    VALUE = auto()
    TOTAL = auto()


VALUES = (Hint.COUNT, Hint.COVER, Hint.BIOMASS, Hint.DENSITY, Hint.VALUE, Hint.TOTAL)
PLACES = (Hint.SITE, Hint.BLOCK, Hint.PLOT, Hint.SUBPLOT)

# The first rule that matches whole words of a header gives its hint, so `plot area` is an area and
# `count date` a date. A word may be run together with one of JOINED, as in RECYEAR, or be the end
# of a German compound.
JOINED = (
    "(?:rec|obs|samp|sample|sampling|survey|census|event|visit|collect|collection|start|end|cal|"
    "field|plot|site|spp?|species|tree|stem|plant|indiv|individual|occurrence|live|tot|total|abs|"
    "rel|raw|mean|avg|max|pct|perc|percent|veg|canopy|ear|pit|old|new)?"
)
RULES = (
    (Hint.STAMP, r"modified|updated?|created|edit(ed)?|entered|entry|upload(ed)?|(date|year) ?"
     r"(identified|determined)|identified ?date|publi\w+|last (interpreted|parsed|crawled)|"
     r"timestamp|birth|saisie|modifi\w+|\w*anderung\w*|georeferenced"),
    (Hint.OBSERVER, r"observ(er|ateur|ador)\w*|beobachter|recorder|collector|surveyor|crew|gear|"
     r"(record|measur|observ|collect)ed by"),
    (Hint.NOTE, r"\w*(comments?|remarks?|notes?)|comm?enta\w+|remarques?|observac\w+|notas?|"
     r"bemerkung\w*|by|"
     r"authors?(hip)?|licen[cs]e|rights|citation|references?|version|data ?(code|set|label)|"
     r"db ?code|rec ?type|entity|basis|institution|collection code|catalog|flags?|qf|qc|uid|uuid|"
     r"(taxonomic|verification|nomenclatural|conservation) status|uncertainty|precision|datum "
     r"geodetic|geodetic|qualifier|(gbif|occurrence|record|observation|row|object) ?id|richness|"
     r"richesse|riqueza|shannon|diversity|^(se|sd|stdev|mean|average|expected|fitted)$|release|issue"),
    (Hint.VARIABLE, r"variable( name)?|(quantity|measurement|abundance|value) type|^units?$|"
     r"metric|^(sampling )?(method|protocol)$"),
    (Hint.SETTING, r"\w+ units?(?<!sampling unit)(?<!sample unit)"),
    (Hint.EFFORT, r"effort|hours|esfuerzo|esforco|aufwand|"
     r"trap ?(nights?|days?)|trapping days|trapped|"
     r"sample size( value)?|(area|volume) (sampled|surveyed|searched)|sampled area"),
    (Hint.DATE, rf"{JOINED}date|fecha|datum|^data( d[aeo]s? .*)?$|datetime"),
    (Hint.SETTING, r"(day|week) of( the)? year|doy|julian|(start|end) time|time of day|hour|"
     r"heure|hora|uhrzeit|(years?|days?|months?|time) (since|after)"),
    (Hint.YEAR, rf"{JOINED}year|yr|yyyy|annee|^an$|anio|ano|\w*jahr"),
    (Hint.MONTH, rf"{JOINED}month|^mon?$|mois|mes|monat"),
    (Hint.DAY, r"^(rec|sample ?|survey ?)?day$|^(jour|dia)$"),
    (Hint.SEASON, r"season|saison|temporada|epoca|jahreszeit"),
    (Hint.COORDINATE, r"lat|long?|lng|\w*latitude?|\w*longitude?|(north|east)ing|utm\w*|"
     r"coord\w*|^[gpq]?[xy]$|^(row|col|column)$"),
    (Hint.TREATMENT, r"treat\w*|trt|traitement|trata?m\w+|behandlung|exclosure|manipulation"),
    (Hint.COVER, rf"{JOINED}cover(age)?|cov|cvr|recouvrement|cobertura|\w*deckung\w*"),
    (Hint.BIOMASS, r"\w*biomass?[ae]?|a?npp|mass|weight|wgt|wt|poids|peso|gewicht"),
    (Hint.DENSITY, r"densit\w+|densidade?|\w*dichte|cpue"),
    (Hint.SIZE, rf"\w*dbh\w*|{JOINED}diam(eter|etre|etro)?|dap|dhp|bhd|girth|gbh|circumference|"
     r"height|ht|hgt|hauteur|"
     r"altura|hohe|(?<!transect )length|width|longueur|comprimento|lange|basal area|^(size|age)$|"
     r"taille|tamano|tamanho|pom|hom|hindfoot|wing"),
    (Hint.AREA, r"area|surface|superficie|^(points|metres|meters|duration|minutes|traps)$|"
     r"transect length|(plot|quadrat) size"),
    (Hint.SETTING, r"temp|temperatur\w*|rain(fall)?|precip\w*|ppt|pluie|lluvia|chuva|niederschlag|"
     r"wind|cloud\w*|weather|humidity|moisture|salinity|^p ?h$|"
     r"elev(ation|acion|acao)?|altitude?|slope|aspect|"
     r"depth|profondeur|profundidade?|tiefe|soil ?\w*|habitat|country|continent|"
     r"state province|"
     r"county|(plot|site) (type|description)|nlcd|domain"),
    (Hint.STATUS, rf"{JOINED}status|alive|dead|live|condition|fate|mortality|survival|statut|etat|"
     r"estado|situacao|zustand|vitalit\w+"),
    (Hint.STAGE, r"sex[eo]?|geschlecht|stage|stade|estadio|stadium|vigou?r|phenology|layer|"
     r"strat(e|um)|estrato|schicht|recapture"),
    (Hint.TAXONOMY, r"kingdom|phylum|^(class|order|ordre|orden|ordem)$|famil(y|ia|ie|le)|"
     r"rank|guild|"
     r"(growth|life) ?form|functional|infraspecific|subspecies|(species|taxon) group"),
    (Hint.SPECIES, r"genus (and )?species"),
    (Hint.GENUS, r"genus|genre|genero|gattung|generic name"),
    (Hint.TAG, rf"{JOINED}tag( ?(id|no))?|"
     r"(individual|tree|stem|plant|animal|organism) ?(id|no|number|code)|"
     r"^(id|tree|stem|individual|ring|band|arbre|arbol|arvore|baum)$|bague|placa"),
    (Hint.COUNT, rf"{JOINED}counts?|\w+zahl|abund(ances?|ancias?|anz)?|abondances?|individuals|"
     r"individu(o?s|en)|captures|(cluster|group|flock) size|"
     r"catch|effectifs?|conteo|contagem|cantidad|quantidade|^(stems|shoots|seedlings)$"),
    (Hint.TOTAL, r"(species|spp?) total|total (species|spp?)"),
    (Hint.SPECIES, r"species|spp?|spec|sp(p|ec)? ?(code|id|name)|scientific ?name|sci ?name|"
     r"tax(ons?|a)(id|code|name)?|binomial|epithet|"
     r"(latin|common|vernacular|valid|accepted) ?name|especes?|"
     r"especies?|art(en|name)?|nom (latin|scientifique)|nom(br)?e cientifico|"
     r"wissenschaftlicher name"),
    (Hint.SUBPLOT, r"(sub|micro|sous|teil) ?(plot|quad\w*|parcel\w+|placette|flache|sample)(id)?|"
     r"quad(rat)?s?(id)?|cuadr\w+|quadr(ado|ante)|^(trap|stake|core|frame|section|segment)"
     r"( (id|no|number))?$"),
    (Hint.PLOT, r"plot(id|no|num|code|name)?|transect[oe]?|transekt|grid|station|parcel(le|a)|"
     r"placette|parzelle|\w*flache|trilha|route|^location id$|^point( (id|no|number))?$|"
     r"^(punto|ponto)$|sampl(e|ing) unit|"
     r"(estacao|estacion|unidade?) (amostral|muestral|de (amostragem|muestreo))"),
    (Hint.BLOCK, r"blo(ck|c|que|co)|rep(licate|lica|etition|site)?|wiederholung"),
    (Hint.SITE, r"site(id|code|name)?|sitio|locat?ion|localit[ye]|localidade?|local|lieu|standort|"
     r"gebiet|region|regiao|reserv[ea]|watershed|zon[ea]|stand|island|lake"),
    (Hint.EVENT, r"(event|sample|visit[ae]?) ?(id|code|desc|key)|releve|aufnahme\w*|"
     r"^(sample|event)$"),
    (Hint.ROUND, r"^(census|survey|visit|period|session|round|campaign|campagne|campanha|campana|"
     r"censo|occasion|time|week|bout|interval)( (id|no|number))?$"),
    (Hint.COUNT, r"^(n|no|nb|nr|num|number|nombre|numero)( (of|de|d|ind\w*|seen|caught)( .*)?)?$|"
     r"^(n|nb|num) [a-z]{3,}$"),
    (Hint.VALUE, r"value|valeur|valor|wert|quantity|amount|freq(uency|uence|uencia)?|frecuencia|"
     r"haufigkeit|hits|"
     r"presen(ce|t)|presenc[ai]a?"),
    (Hint.TOTAL, r"(sub)?totals?|sum|summe|somme|suma|soma|gesamt"),
)  # fmt: skip
_COMPILED = [(hint, re.compile(rf"\b(?:{pattern})\b")) for hint, pattern in RULES]


def words(header: str) -> str:
    """Split a header at capitals and punctuation, and drop its accents, unit and namespace."""
    text = re.sub(r"(?<=\S)\s*[(\[].*|^(dwc|dcterms):|^https?://.*/", "", header)
    text = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z]{2})", " ", text)
    text = unicodedata.normalize("NFKD", text.casefold()).encode("ascii", "ignore").decode()
    return " ".join(re.findall(r"[a-z]+|\d+", text))


@cache
def hint_of(header: str) -> Hint:
    """Give the hint of a header. `Stems per plot` is about stems, so what follows `per` is cut."""
    text = re.sub(r" (per|par|por|pro) .*", "", words(header))
    hint = next((hint for hint, rule in _COMPILED if rule.search(text)), Hint.NONE)
    if hint in (Hint.NONE, Hint.SPECIES, *PLACES, *VALUES) and names_a_measurement(text):
        return Hint.MEASUREMENT
    return hint


@cache
def is_plain(header: str) -> bool:
    """Say whether a header names what its hint says. `in plot` and `count quality` do not."""
    hint = hint_of(header)
    return any(
        is_head(rule, words(header), hint in VALUES) for own, rule in _COMPILED if own is hint
    )
