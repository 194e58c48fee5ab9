"""These are the titles, axis labels and captions of what fits store to be drawn."""

import xarray as xr

from recensus.models.multivariate.schema import attributes_of
from recensus.store.schema import PlotData

NO_INTERVALS = "This fit allows no interval that would hold."
EXPECTED_FROM = {
    "survey": "Expected in that survey",
    "trends": "The value expected from the common trends",
    "previous": "The value expected from the previous survey",
}
# Each has a title, the label of its values, a caption, and how that ends if there are intervals.
LEGENDS = {
    "states": (
        "States",
        "State",
        "Each state, at the level of its first series",
        ", with a 95% band.",
    ),
    "interactions": (
        "Interactions",
        "Effect on growth, per unit",
        "The matrix B. No effect is 0 or, on the diagonal, 1, and blank entries are fixed at zero",
        ". Colours show the distance from no effect, and bold a 95% interval that excludes it.",
    ),
    "trends": (
        "Common trends",
        "Trend (SDs of one step)",
        "The trends after varimax rotation, in the order of their peaks",
        ", with 95% bands.",
    ),
    "loadings": (
        "Loadings",
        "Loading",
        "How far each series moves with each trend",
        "; bold where the 95% interval excludes zero.",
    ),
    "density": (
        "As recorded",
        "Value per unit of effort",
        "The first and last surveys. Cells that were empty or missed are grey",
        ".",
    ),
    "field": (
        "Spatial field",
        "Effect on log growth per step",
        "Each cell's own growth at equal density (median)",
        ". A dot marks a 95% interval that excludes zero; cells outside the model are grey.",
    ),
}


class Legend(PlotData):
    title: str
    axis: str  # the label of the values
    caption: str
    rows_are: str
    columns_are: str


def with_legend(name: str, group: xr.Dataset, data: xr.Dataset) -> xr.Dataset:
    """Add the words to a group's attributes. `data` is the fit's `constant_data`."""
    title, axis, caption, ending = LEGENDS[name]
    if group["value"].sel(statistic="lower").isnull().all():
        ending = f". {NO_INTERVALS}"
    if name == "states":
        scale = "log" if attributes_of(data)["scale"] == "log" else "recorded"
        is_plain = attributes_of(data)["standardize"] == "none"
        axis += f" ({scale if is_plain else 'standardised'} scale)"
    rows, columns = ("Effect on", "Effect of") if name == "interactions" else ("", "")
    return group.assign_attrs(
        title=title, axis=axis, caption=caption + ending, rows_are=rows, columns_are=columns
    )
