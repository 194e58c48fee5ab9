"""These are the statements of a latent class model."""

from collections.abc import Iterator

import pandas as pd

from recensus.findings.rows import LEVEL
from recensus.findings.statements import HIGHER, UNCLEAR, Caution, Statement, derived
from recensus.models.latent_class import em
from recensus.models.latent_class.data import LatentClassData, count_parameters
from recensus.store.netcdf import Groups
from recensus.store.schema import attributes
from recensus.store.tables import as_table

MIN_EXCESS = 0.1  # in probability, by which a category marks a class
MIN_RESIDUAL = 2


def statements(fit: Groups) -> Iterator[Statement]:
    data = fit["constant_data"]
    classes, item_of = attributes(data, LatentClassData)["classes"], data["item_of"].values
    count = count_parameters(classes, data.sizes["item"], len(item_of))
    if not em.is_identified(classes, item_of, count):
        yield Statement("class_share", doubts=Caution.NOT_IDENTIFIED, headline=True)
        return
    yield from _profiles(as_table(fit["tables/profiles"]))
    yield Statement("class_certainty", median=fit["tables/classes"]["probability"].values.mean())
    if "tables/class_test" in fit:
        table = as_table(fit["tables/class_test"])
        name, differ = table["against"][0], derived(fit).one("p_value").median < LEVEL
        test = derived(fit).one("chi_squared").doubted(Caution.NEIGHBOURS, "x" in data)
        yield test._replace(variable=name, verdict=HIGHER if differ else UNCLEAR)
        excess = table[(table["residual"] > MIN_RESIDUAL) & differ].sort_values("residual")
        for number, own in excess.groupby("class"):
            most = own.iloc[-1]
            row = Statement("class_excess", name, str(number), within=most["bin"], verdict=HIGHER)
            yield row._replace(median=most["observed"], compared=most["expected"])


def _profiles(profiles: pd.DataFrame) -> Iterator[Statement]:
    """Give each class's share, and up to two categories that are far commoner in it."""
    weighted = profiles["probability"] * profiles["share"]
    overall = weighted.groupby([profiles["item"], profiles["level"]]).transform("sum")
    profiles = profiles.assign(overall=overall, excess=profiles["probability"] - overall)
    for number, own in profiles.groupby("class"):
        yield Statement("class_share", "", str(number), median=own["share"].iloc[0], headline=True)
        marks = own[own["excess"] >= MIN_EXCESS].sort_values("excess", ascending=False)
        for x in marks.drop_duplicates("item").head(2).itertuples():
            row = Statement("class_mark", x.item, str(number), within=x.level, headline=True)
            yield row.valued([x.lower, x.probability, x.upper])._replace(compared=x.overall)
