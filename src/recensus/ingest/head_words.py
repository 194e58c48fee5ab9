"""What a header names, as opposed to what it only mentions.

`pointCountMinute` names a minute, and `position on transect` a position. The functions here take a
header as lower-case words between spaces, without accents.
"""

import re

_LINK = re.compile(
    r"\b(?:of|in|on|at|to|from|along|within|per|d[aeo]s?|del|du|em|en|dans|sur|im|am|auf|"
    r"a la|au|(?<=\w )n[ao](?= \w))\b"
)
_LABEL = r"id|no|nr|num|number|numero|nombre|nome?|name|code|codigo|key|label"
_MEASUREMENT = re.compile(
    r"minutes?|minutos?|seconds?|time|horario|duration|dist|distances?|distancia|entfernung|"
    r"abstand|position|posicion|posicao|marcacao|offset|desplazamiento|deslocamento|bearing|"
    r"azimuth?|angle|radius"
)


def head_phrase(text: str) -> str:
    """Give the words before the first preposition, or the next ones if those only say `name of`."""
    first, *others = (part.strip() for part in _LINK.split(text))
    return others[0] if others and re.fullmatch(_LABEL, first) else first


def names_a_measurement(text: str) -> bool:
    """Say whether a header names a time, distance or position. `count 5 minutes` does not."""
    phrase = re.sub(r" (k?m|cm|s|min|deg)$", "", head_phrase(text)).split()
    if not phrase or any(word.isdigit() for word in phrase):
        return False
    return bool(_MEASUREMENT.fullmatch(phrase[-1]))


def is_head(familiar: re.Pattern[str], text: str, is_amount: bool) -> bool:
    """Say whether the familiar words are what a header names.

    English puts the head last, but for a label's `id` or an amount's unit. The Romance languages
    put it first.
    """
    if familiar.fullmatch(text):
        return True
    units = r"\d+|[kmc]?[gm]|ha|sq|pct|perc|percent|total|sum|mean|raw|est|seen|caught|observed"
    ending = re.compile(rf"( ({units if is_amount else _LABEL}))*")
    phrase = head_phrase(text)
    for match in familiar.finditer(phrase):
        romance = re.search(r"(?<!tax)[ao]s?$|ette$|elle$|espec|effectif|abond|recouv", match[0])
        if ending.fullmatch(phrase[match.end() :]) or (romance and match.start() == 0):
            return True
    return False
