"""Signs that the plots were misread."""

from collections.abc import Iterator

from recensus.ingest.head_words import names_a_measurement
from recensus.ingest.profile import Profile
from recensus.ingest.signs import words
from recensus.ingest.signs.reading import Reading, Sign, plot_within, split_share, unless_ignored


def pooled_places(reading: Reading) -> Iterator[Sign]:
    """An unused column of places tells apart rows that are read as one plot."""
    signs = []
    for column in sorted(reading.unused, key=lambda column: -column.levels):
        if column.filled.mean() < 0.8:
            continue
        larger = words.LARGER_PLACE.fill_header(column.name)
        if larger or words.PLACE.fill_header(column.name):
            sign = _several_plots_as_one(column, reading, larger)
        elif words.SMALLER_PLACE.fill_header(column.name):
            sign = _uneven_subplots(column, reading)
        else:
            continue
        if sign:
            signs.append(sign)
    # Places nest, so the finest of the surest is enough. Any that still matters shows next time.
    if signs:
        yield max(signs, key=lambda sign: sign.probable)


def _several_plots_as_one(column: Profile, reading: Reading, larger: bool) -> Sign | None:
    if column.is_row_number:
        return None
    share = split_share(column, reading.grouped("p"))
    at_once = split_share(column, reading.grouped("p", "step")) >= 0.2
    # A plot's treatment may change over time, whereas its place may not.
    if share < 0.2 or (not at_once and "treatment" in words.plain(column.name)):
        return None
    if not reading.column("plot"):
        return Sign(
            f"The unused column '{column.name}' ({column.samples()}) names places, and their rows "
            f"are read as one plot. To tell them apart, add `plot: {column.name}` to `columns`. "
            + unless_ignored(column),
            larger and at_once,
        )
    text = f"{share:.0%} of the plots hold rows with different values in the unused column "
    text += f"'{column.name}' ({column.samples()}). If these are different plots, set "
    text += f"`{plot_within(column.name, reading.surveys)}` under `columns`. "
    if at_once and not larger:
        text += f"If they are parts of a plot, add `subplot: {column.name}`. "
    return Sign(text + unless_ignored(column), larger and at_once)


def _uneven_subplots(column: Profile, reading: Reading) -> Sign | None:
    """Sums over subplots mislead if their number varies. Only recorded zeros can show that."""
    records = reading.records
    if reading.surveys.duplicates != "sum" or reading.surveys.visits or "effort" in records:
        return None
    if reading.column("subplot") or not (records["value"] == 0).any():
        return None
    if reading.surveys.alive or reading.counts_rows:
        return None  # These zeros stand for the dead or absent, and not for empty subplots.
    sizes = records.assign(label=column.codes).groupby(["p", "step"])["label"].nunique()
    if sizes.nunique() == 1:
        return None
    return Sign(
        f"Values are summed over the unused column '{column.name}', of which a survey of a plot "
        f"has {sizes.min()} to {sizes.max()}. To allow for that effort, add "
        f"`subplot: {column.name}` to `columns`. {unless_ignored(column)}",
        False,
    )


def plot_is_a_measurement(reading: Reading) -> Iterator[Sign]:
    """The plot column is named like a position, and its labels seldom come back."""
    name = reading.column("plot")
    if not names_a_measurement(words.plain(name)):
        return
    if reading.records.groupby("p")["step"].nunique().median() < 2:
        yield Sign(
            f"The plot column '{name}' is named like a time, distance or position, and most of "
            "its labels occur in only one survey. Under `columns.plot`, name the place that was "
            "visited again, such as the transect.",
            False,
        )


def sites_are_plots(reading: Reading) -> Iterator[Sign]:
    """Every site has one plot, so a species is fitted many times without replicates."""
    site, plot = reading.column("site"), reading.column("plot")
    sites = reading.axes.plots["site"]
    if not site or site == plot or not sites.is_unique:
        return
    if reading.records.groupby("s")["p"].nunique().median() < 3:
        return
    fix = (
        f"remove `site: {site}` from" if plot else f"change `site: {site}` to `plot: {site}` under"
    )
    yield Sign(
        f"Each of the {len(sites):,} sites has one plot, and each site is fitted on its own. If "
        f"they are replicates of one study, {fix} `columns`. If separate fits are meant, name "
        f"'{site}' as both `site` and `plot`.",
        len(sites) >= 10,
    )
