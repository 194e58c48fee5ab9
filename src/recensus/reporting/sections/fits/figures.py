"""Trace plots of the sampled fits."""

from collections.abc import Iterator

import numpy as np
import seaborn as sns

from recensus.models.summaries import flatten
from recensus.reporting import canvas, labels
from recensus.reporting.content import Chart, Place
from recensus.reporting.results import Results, UnitResults

MAX_TRACES = 16


def draw(results: Results, unit: UnitResults) -> Iterator[Chart]:
    for model in unit.order:
        if "posterior" in unit.fits[model]:
            yield traces(unit, model)


def traces(unit: UnitResults, model: str) -> Chart:
    names, draws = flatten(unit.fits[model]["posterior"])
    said = {name: name for name in names} if unit.is_own(model) else labels.parameters(names)
    remark = ""
    if len(names) > MAX_TRACES:
        worst = np.sort(
            np.argsort(unit.fits[model]["summary"]["ess_bulk"].values)[: MAX_TRACES // 2]
        )
        remark = (
            f"Of {len(names):,} parameters, the {len(worst)} that mix worst are shown; "
            "tables/parameters.csv has the diagnostics of all."
        )
        names, draws = [names[k] for k in worst], draws[..., worst]
    figure, panels = canvas.sheet(len(names), 2, 0.85, share_x=True)
    palette = sns.color_palette("mako", len(draws))
    for k, panel in enumerate(panels):
        for chain, colour in zip(draws[..., k], palette, strict=True):
            panel.line(np.arange(len(chain)), chain, colour, 0.3, alpha=0.6)
        panel.head(said[names[k]])
        panel.x.margin = 0
    figure.grid.x_label = "Draw"
    canvas.title(figure, unit, model)
    caption = "Draws of each parameter, a shade per chain. Converged chains overlap, with no drift."
    return Chart(f"traces-{model}", figure, caption, remark, Place.MODEL_TRACES, model)
