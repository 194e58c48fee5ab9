"""The report's sections are listed here. To add one, write its module and list it.

A section keeps its drawing in a module `figures`, which only `reporting/charts.py` imports, so
that a job which draws nothing never loads Matplotlib.
"""

from recensus.reporting.results import Results
from recensus.reporting.sections import (
    abundance,
    across_species,
    backtests,
    checks,
    comparison,
    composition,
    derived,
    effects,
    findings,
    fires,
    fits,
    forecasts,
    latent_classes,
    life_cycle,
    management,
    matrices,
    outlook,
    plot_data,
    power,
    regression,
    spatial,
    surveys,
    trends,
)
from recensus.reporting.sections.base import Section
from recensus.reporting.sections.trends import community

# Where several sections share a place on the page, or the methods, they come in this order.
SECTIONS = (
    findings.SECTION,
    community.SECTION,
    trends.SECTION,
    effects.SECTION,
    across_species.SECTION,
    comparison.SECTION,
    plot_data.SECTION,
    spatial.SECTION,
    regression.SECTION,
    latent_classes.SECTION,
    derived.SECTION,
    abundance.SECTION,
    forecasts.SECTION,
    fits.SECTION,
    outlook.SECTION,
    backtests.SECTION,
    power.SECTION,
    checks.SECTION,
    surveys.SECTION,
    composition.SECTION,
    fires.SECTION,
    matrices.SECTION,
    life_cycle.SECTION,
    management.SECTION,
)
SURVEY_AND_FIT_SECTIONS = tuple(section for section in SECTIONS if not section.analysis)
ANALYSIS_SECTIONS = {section.analysis: section for section in SECTIONS if section.analysis}
CSV_TABLES = {name: table for section in SECTIONS for name, table in section.csv.items()}


def sections_of(results: Results) -> list[Section]:
    """Return the sections that apply to a study, with those of its analyses first."""
    return [*(ANALYSIS_SECTIONS[name] for name in results.analyses), *SURVEY_AND_FIT_SECTIONS]
