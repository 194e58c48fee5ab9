"""An effect across species is put into words."""

from collections.abc import Iterator
from typing import NamedTuple

from recensus.errors import listing
from recensus.evaluation.across_species import ALONE, MIN_SPECIES, NO_LEVEL
from recensus.findings.pooled import PooledMean, unlike_the_rest
from recensus.findings.rows import direction
from recensus.reporting import labels, measures
from recensus.reporting.design import counted, joined
from recensus.reporting.results import Results
from recensus.reporting.sections.across_species.readings import Pool
from recensus.reporting.sections.effects.wording import effect_title, is_level, span
from recensus.reporting.words import plots_called, sign, times, variable_name


class Measure(NamedTuple):
    """An effect is said as the factor exp(size * effect)."""

    phrase: str
    size: float = 1.0

    def factor(self, row: PooledMean, label: str = "") -> str:
        return f"{times(self.size * row.median)} times ({label}{self.interval(row)})"

    def interval(self, row: PooledMean) -> str:
        return f"{times(self.size * row.lower)} to {times(self.size * row.upper)}"


def attribute_name(row: PooledMean) -> str:
    return labels.words(row.attribute)


def year(results: Results) -> str:
    """Name the unit of time of trends."""
    units = (x.attrs["per"] for unit in results.units for x in unit.trends.values())
    return str(next(units, "year"))


def measure(pool: Pool) -> Measure:
    row, results = pool.effect, pool.results
    noun = measures.noun(results.surveys)
    noun = f"odds of {noun}" if row.link == "logit" else noun
    if row.quantity == "trend":
        return Measure(f"the change in {noun} per {year(results)}")
    if row.quantity in ("ratio", "ratio_change"):
        own, other = (plots_called(row.variable, level) for level in (row.group, row.reference))
        if row.quantity == "ratio":
            return Measure(f"the ratio of {noun} in {own} to that in {other} over all surveys")
        return Measure(f"the change in {noun} in {own} relative to {other} since the baseline")
    size, over = span(row, _ranges(pool))
    if row.quantity == "slope":
        phrase = f"the change in growth per {results.step} with {variable_name(row)}"
        phrase += f" ({row.group})" if row.group else ""
    elif is_level(row):
        phrase = f"the one-off change in {noun} ({effect_title(row)})"
    else:
        phrase = f"the factor on {noun} per {results.step} ({effect_title(row)})"
    return Measure(f"{phrase} {over}".strip(), size)


def _ranges(pool: Pool) -> dict[str, list[float]]:
    """Return the range of each covariate over all the pooled fits."""
    found: dict[str, list[float]] = {}
    for unit in pool.units:
        for name, ends in unit.prepared(pool.effect.model)["ranges"].items():
            found.setdefault(name, []).extend(ends)
    return {name: [min(ends), max(ends)] for name, ends in found.items()}


def answer(pool: Pool) -> str:
    """Answer the question of one attribute, or give the mean over all species."""
    if not pool.is_estimated:
        return _too_few(pool)
    sentences = [_comparison(pool) if pool.differences else _mean(pool)]
    if left_out := len(pool.species) - len(pool.used):
        sentences.append(f"This leaves out {counted(left_out, 'species')}.")
    sentences += _dissent(pool)
    if label := pool.results.data_label:
        sentences.append(f"Data: {label.removesuffix('.')}.")
    return " ".join(sentences)


def _too_few(pool: Pool) -> str:
    row, count = pool.effect, sum(level.species for level in pool.levels)
    needs = f"at least {MIN_SPECIES} species with a converged fit"
    if not row.attribute:
        return f"There is no mean across species. It needs {needs}, and there are {count}."
    return (
        f"Species could not be compared by {attribute_name(row)}. That needs {needs} and a "
        f"known {attribute_name(row)}, of which two must share one; {count} could be used."
    )


def _species(row: PooledMean) -> str:
    """Write `4 Reseeder species`, but `4 species with stage 2` where the level says little."""
    name = plots_called(row.attribute, row.level, "species") if row.attribute else "species"
    return f"{row.species:,} {name}"


def _mean(pool: Pool) -> str:
    (row,), what = pool.levels, measure(pool)
    verdict = ("not clearly different from 1", "clearly above 1", "clearly below 1")[
        sign(row.verdict)
    ]
    text = (
        f"Across {_species(row)}, {what.phrase} averaged {what.factor(row, '95% interval ')}, "
        f"which is {verdict}.{_withheld(pool, row)}"
    )
    return text + (f" There is no other {attribute_name(row)} to compare." if row.attribute else "")


def _comparison(pool: Pool) -> str:
    what, name, pairs = measure(pool), attribute_name(pool.effect), pool.differences
    levels = {row.level: row for row in pool.levels}
    if len(pairs) == 1:
        (pair,) = pairs
        verdict = "clearly differed" if sign(pair.verdict) else "did not clearly differ"
        opening = f"By {name}, {pair.level} and {pair.against} species {verdict}."
    else:
        clear = [pair for pair in pairs if sign(pair.verdict)]
        sound = [pair for pair in pairs if pair.status == "ok"]
        pair = max(clear or sound or pairs, key=lambda pair: pair.median)
        opening = (
            f"By {name}, {len(clear) or 'none'} of {len(pairs)} comparisons showed a clear "
            f"difference. The {'largest of them' if clear else 'widest gap'} was between "
            f"{pair.level} and {pair.against} species."
        )
    high, low = levels[pair.level], levels[pair.against]
    return (
        f"{opening} On average, {what.phrase} was {what.factor(high, '95% interval ')} for "
        f"{_species(high)} and {what.factor(low)} for {_species(low)}. The first is "
        f"{what.factor(pair)} the second.{_withheld(pool, pair)}"
    )


def _withheld(pool: Pool, row: PooledMean) -> str:
    """Say why an interval that excludes no change is not called clear."""
    if row.status == ALONE:
        return " One species cannot stand for a group."
    if direction(row.lower, row.upper) and not sign(row.verdict):
        count = counted(len(pool.doubted), "species")
        return f" The interval excludes 1, but cannot be trusted: the fit is in doubt for {count}."
    return ""


def _signs(pool: Pool) -> dict[tuple[str, str], int]:
    """Give the sign of each sound comparison, in both of its directions."""
    signs: dict[tuple[str, str], int] = {}
    for row in pool.differences or pool.levels:
        if row.status == "ok" and not row.doubts:
            own = sign(row.verdict)
            signs |= {(row.against, row.level): -own, (row.level, row.against): own}
    return signs


def _dissent(pool: Pool) -> Iterator[str]:
    own = _signs(pool)
    for rival in pool.rivals():
        other = _signs(rival)
        if not (differing := [key for key in own if other.get(key, own[key]) != own[key]]):
            continue
        if len(pool.differences) > 1:
            finding = f"disagrees on {len(differing) // 2} of the comparisons"
        elif not other[differing[0]]:
            finding = "finds no clear difference"
        else:
            finding = "finds the opposite" if own[differing[0]] else "finds a clear difference"
        count = len(rival.used)
        fitted = f", with {counted(count, 'species')}," if count != len(pool.used) else ""
        yield f"The {labels.model_phrase(rival.effect.model)}{fitted} {finding}."


def cautions(pools: list[Pool]) -> Iterator[str]:
    """List what a reader must know of the main effect, whichever attribute it is grouped by."""
    yield (
        "Species that share plots are not independent: a good plot or a bad year acts on many at "
        "once. These intervals treat them as independent, and so may be too narrow."
    )
    if compared := sum(len(pool.differences) for pool in pools):
        many = " With many comparisons, a few will be clear by chance." if compared > 3 else ""
        yield (
            "A difference between groups of species is an association, which their ancestry or "
            f"their sites could also explain.{many}"
        )
    lines = (line for pool in pools for line in _about_species(pool))
    yield from dict.fromkeys(lines)


def _about_species(pool: Pool) -> Iterator[str]:
    rows = pool.species
    unused = rows[rows["status"] != "ok"] if pool.is_estimated else rows[:0]
    for status, names in unused.groupby("status", sort=False)["species"]:
        reason = f"{attribute_name(pool.effect)} is blank" if status == NO_LEVEL else status
        yield f"Left out ({reason}): {listing(names, 12)}."
    partly = pool.used[pool.used["sites_left_out"] != ""]
    if len(partly):
        names = partly["species"] + " (" + partly["sites_left_out"] + ")"
        yield f"Left out at some sites, for lack of a converged fit: {listing(names, 12)}."
    if several := int((pool.used["sites"] > 1).sum()):
        yield (
            f"For {counted(several, 'species')} fitted at several sites, the effect is the mean "
            "over those sites, so that each species counts once."
        )
    if pool.vanished:
        yield (
            f"{joined(pool.vanished)} had no record in one arm. Such data bound the ratio on one "
            "side only, so the shrunken estimate leans on the other species."
        )
    if apart := unlike_the_rest(pool.used):
        yield (
            f"The own and shrunken intervals of {listing(apart, 12)} do not "
            "overlap. Such a species may not be like the others, so quote both."
        )
    if pool.doubted:
        yield f"The fit is in doubt for {listing(pool.doubted, 12)}; see the warnings."
