"""This module lists the figures. Matplotlib is slow to import, so only what draws imports this."""

from collections.abc import Iterator

from recensus.reporting.content import Chart
from recensus.reporting.results import Results, UnitResults
from recensus.reporting.sections.abundance import figures as abundance
from recensus.reporting.sections.across_species import figures as across_species
from recensus.reporting.sections.backtests import figures as backtests
from recensus.reporting.sections.checks import figures as checks
from recensus.reporting.sections.comparison import figures as comparison
from recensus.reporting.sections.composition import figures as composition
from recensus.reporting.sections.effects import figures as effects
from recensus.reporting.sections.fires import figures as fires
from recensus.reporting.sections.fits import figures as fits
from recensus.reporting.sections.forecasts import figures as forecasts
from recensus.reporting.sections.latent_classes import figures as latent_classes
from recensus.reporting.sections.life_cycle import figures as life_cycle
from recensus.reporting.sections.management import figures as management
from recensus.reporting.sections.matrices import figures as matrices
from recensus.reporting.sections.outlook import figures as outlook
from recensus.reporting.sections.plot_data import figures as plot_data
from recensus.reporting.sections.power import figures as power
from recensus.reporting.sections.regression import figures as regression
from recensus.reporting.sections.spatial import figures as spatial
from recensus.reporting.sections.surveys import figures as surveys
from recensus.reporting.sections.trends import figures as trends

ANALYSES = {
    "fires": fires,
    "matrices": matrices,
    "life_cycle": life_cycle,
    "management": management,
}


def of_study(results: Results) -> Iterator[Chart]:
    yield from trends.draw_study(results)
    yield from effects.draw(results)
    yield from across_species.draw(results)
    yield from comparison.draw(results)
    yield from spatial.coefficients(results)
    yield from surveys.draw(results)


def of_unit(results: Results, unit: UnitResults) -> Iterator[Chart]:
    results = results.about(unit)
    yield from trends.draw_unit(results, unit)
    yield from plot_data.draw(results, unit)
    yield from spatial.predictions(unit)
    for topic in (
        regression,
        latent_classes,
        abundance,
        forecasts,
        fits,
        outlook,
        backtests,
        power,
        checks,
    ):
        yield from topic.draw(results, unit)


def of_analyses(results: Results) -> Iterator[Chart]:
    for name, analysis in results.analyses.items():
        if name != "composition":
            yield from ANALYSES[name].draw(analysis)
        elif results.cleaned:  # Its figures take their arms from the surveys.
            yield from composition.draw(results)
