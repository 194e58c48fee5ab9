# These rules show the stored results to people. None of them estimates anything.
STORED_RESULTS = {
    "surveys": "data/processed/{study}/surveys.nc",
    "table": "data/processed/{study}/table.nc",
    "fits": "results/{study}/fits/{model}/{unit}.nc",
    "checks": "results/{study}/checks/{model}/{unit}.nc",
    "comparisons": "results/{study}/comparisons/{unit}.nc",
    "backtests": "results/{study}/backtests/{model}/{unit}.nc",
    "forecasts": "results/{study}/forecasts/{unit}.nc",
    "power": "results/{study}/power/{model}/{unit}.nc",
    "trends": "results/{study}/trends/{unit}.nc",
    "pooled": "results/{study}/across_species.nc",
    "findings": "results/{study}/findings.nc",
    "analyses": "results/{study}/analyses/{part}.nc",
    "composition": "results/{study}/analyses/composition.nc",
}


rule tables:
    """Write the results of a study's models as CSV tables."""
    input:
        planned_inputs("tables", **STORED_RESULTS),
    output:
        csv_tables(
            "results/{study}/tables/abundance.csv",
            "results/{study}/tables/trends.csv",
            "results/{study}/tables/effects.csv",
            "results/{study}/tables/across_species.csv",
            "results/{study}/tables/species_effects.csv",
            "results/{study}/tables/comparison.csv",
            "results/{study}/tables/likelihood.csv",
            "results/{study}/tables/states.csv",
            "results/{study}/tables/cells.csv",
            "results/{study}/tables/group_loadings.csv",
            "results/{study}/tables/cell_predictions.csv",
            "results/{study}/tables/derived.csv",
            "results/{study}/tables/growth_rates.csv",
            "results/{study}/tables/forecast.csv",
            "results/{study}/tables/parameters.csv",
            "results/{study}/tables/diagnostics.csv",
            "results/{study}/tables/outlook.csv",
            "results/{study}/tables/backtest.csv",
            "results/{study}/tables/power.csv",
            "results/{study}/tables/checks.csv",
        ),
    log:
        "logs/{study}/tables.log",
    benchmark:
        "logs/{study}/tables.benchmark.tsv"
    conda:
        "../../envs/environment.yaml"
    resources:
        **NO_GPU,
    shell:
        "recensus-job {input.request:q} {log:q}"


# This rule writes the findings of all a study's models and analyses.
use rule tables as findings_tables with:
    input:
        planned_inputs("findings_tables", findings="results/{study}/findings.nc"),
    output:
        csv_tables("results/{study}/tables/findings.csv"),
    log:
        "logs/{study}/findings_tables.log",
    benchmark:
        "logs/{study}/findings_tables.benchmark.tsv"
    localrule: True


# This rule writes the cleaned surveys, and the log of what cleaning changed.
use rule tables as survey_tables with:
    input:
        planned_inputs("survey_tables", surveys="data/processed/{study}/surveys.nc"),
    output:
        csv_tables(
            "results/{study}/tables/surveys.csv",
            "results/{study}/tables/responses.csv",
            "results/{study}/tables/cleaning.csv",
        ),
    log:
        "logs/{study}/survey_tables.log",
    benchmark:
        "logs/{study}/survey_tables.benchmark.tsv"
    localrule: True


# This rule writes the further tables of regressions and latent classes.
use rule tables as static_tables with:
    input:
        planned_inputs("static_tables", **STORED_RESULTS),
    output:
        csv_tables(
            "results/{study}/tables/predicted.csv",
            "results/{study}/tables/rootogram.csv",
            "results/{study}/tables/collinearity.csv",
            "results/{study}/tables/clusters.csv",
            "results/{study}/tables/selection.csv",
            "results/{study}/tables/held_out.csv",
            "results/{study}/tables/conditional_effects.csv",
            "results/{study}/tables/correlations.csv",
            "results/{study}/tables/profiles.csv",
            "results/{study}/tables/classes.csv",
            "results/{study}/tables/class_test.csv",
        ),
    log:
        "logs/{study}/static_tables.log",
    benchmark:
        "logs/{study}/static_tables.benchmark.tsv"


# This rule writes the tables of a study's `composition`.
use rule tables as composition_tables with:
    input:
        planned_inputs(
            "composition_tables",
            composition="results/{study}/analyses/composition.nc",
        ),
    output:
        csv_tables(
            "results/{study}/tables/composition.csv",
            "results/{study}/tables/composition_contrasts.csv",
            "results/{study}/tables/ordination.csv",
            "results/{study}/tables/response_curves.csv",
            "results/{study}/tables/response_weights.csv",
            "results/{study}/tables/turnover.csv",
        ),
    log:
        "logs/{study}/tabulate/composition.log",
    benchmark:
        "logs/{study}/tabulate/composition.benchmark.tsv"


# This rule writes the tables of a study's `fires`.
use rule tables as fires_tables with:
    input:
        planned_inputs("fires_tables", analysis="results/{study}/analyses/{part}.nc"),
    output:
        csv_tables(
            "results/{study}/tables/fires.csv",
            "results/{study}/tables/grid.csv",
        ),
    log:
        "logs/{study}/tabulate/fires.log",
    benchmark:
        "logs/{study}/tabulate/fires.benchmark.tsv"


# This rule writes the tables of a study's `matrices`.
use rule tables as matrices_tables with:
    input:
        planned_inputs(
            "matrices_tables",
            analysis="results/{study}/analyses/{part}.nc",
        ),
    output:
        csv_tables(
            "results/{study}/tables/matrices.csv",
            "results/{study}/tables/stages.csv",
            "results/{study}/tables/elasticities.csv",
            "results/{study}/tables/stochastic.csv",
            "results/{study}/tables/extinction.csv",
            "results/{study}/tables/germination.csv",
            "results/{study}/tables/growth_distribution.csv",
        ),
    log:
        "logs/{study}/tabulate/matrices.log",
    benchmark:
        "logs/{study}/tabulate/matrices.benchmark.tsv"


# This rule writes the tables of a study's `life_cycle`.
use rule tables as life_cycle_tables with:
    input:
        planned_inputs(
            "life_cycle_tables",
            analysis="results/{study}/analyses/{part}.nc",
        ),
    output:
        csv_tables(
            "results/{study}/tables/intervals.csv",
            "results/{study}/tables/best_intervals.csv",
            "results/{study}/tables/vital_rates.csv",
        ),
    log:
        "logs/{study}/tabulate/life_cycle.log",
    benchmark:
        "logs/{study}/tabulate/life_cycle.benchmark.tsv"


# This rule writes the tables of a study's `management`.
use rule tables as management_tables with:
    input:
        planned_inputs(
            "management_tables",
            analysis="results/{study}/analyses/{part}.nc",
        ),
    output:
        csv_tables(
            "results/{study}/tables/curve.csv",
            "results/{study}/tables/predictions.csv",
            "results/{study}/tables/treatments.csv",
            "results/{study}/tables/strategies.csv",
            "results/{study}/tables/search.csv",
            "results/{study}/tables/rules.csv",
        ),
    log:
        "logs/{study}/tabulate/management.log",
    benchmark:
        "logs/{study}/tabulate/management.benchmark.tsv"


rule figures:
    """Draw the figures of one unit."""
    input:
        planned_inputs("figures", **STORED_RESULTS),
    output:
        report(
            directory("results/{study}/figures/{unit}"),
            patterns=["{figure}.png"],
            caption="../report/figures.rst",
            category="{study}",
            subcategory="{unit}",
        ),
    log:
        "logs/{study}/figures/{unit}.log",
    benchmark:
        "logs/{study}/figures/{unit}.benchmark.tsv"
    conda:
        "../../envs/environment.yaml"
    resources:
        **NO_GPU,
    shell:
        "recensus-job {input.request:q} {log:q}"


rule overview:
    """Draw the figures that show a study's units together."""
    input:
        planned_inputs("overview", **STORED_RESULTS),
    output:
        report(
            directory("results/{study}/figures/_overview"),
            patterns=["{figure}.png"],
            caption="../report/figures.rst",
            category="{study}",
            subcategory="All species",
        ),
    log:
        "logs/{study}/overview.log",
    benchmark:
        "logs/{study}/overview.benchmark.tsv"
    conda:
        "../../envs/environment.yaml"
    resources:
        **NO_GPU,
    shell:
        "recensus-job {input.request:q} {log:q}"


rule illustrate:
    """Draw the figures of one part, such as `matrices`."""
    input:
        planned_inputs("illustrate", **STORED_RESULTS),
    output:
        report(
            directory("results/{study}/figures/_{part}"),
            patterns=["{figure}.png"],
            caption="../report/figures.rst",
            category="{study}",
            subcategory="{part}",
        ),
    log:
        "logs/{study}/illustrate/{part}.log",
    benchmark:
        "logs/{study}/illustrate/{part}.benchmark.tsv"
    conda:
        "../../envs/environment.yaml"
    resources:
        **NO_GPU,
    shell:
        "recensus-job {input.request:q} {log:q}"


rule pages:
    """Write the further pages to which a long report links."""
    input:
        planned_inputs(
            "pages",
            **STORED_RESULTS,
            overview="results/{study}/figures/_overview",
            figures="results/{study}/figures/{unit}",
            illustrations="results/{study}/figures/_{part}",
        ),
    output:
        directory("results/{study}/pages"),
    log:
        "logs/{study}/pages.log",
    benchmark:
        "logs/{study}/pages.benchmark.tsv"
    conda:
        "../../envs/environment.yaml"
    resources:
        **NO_GPU,
    shell:
        "recensus-job {input.request:q} {log:q}"


rule report:
    """Write a study's report."""
    input:
        planned_inputs(
            "report",
            **STORED_RESULTS,
            overview="results/{study}/figures/_overview",
            figures="results/{study}/figures/{unit}",
            illustrations="results/{study}/figures/_{part}",
            pages="results/{study}/pages",
        ),
    output:
        report(
            "results/{study}/report.html",
            caption="../report/report.rst",
            category="{study}",
            subcategory="Report",
        ),
    log:
        "logs/{study}/report.log",
    benchmark:
        "logs/{study}/report.benchmark.tsv"
    conda:
        "../../envs/environment.yaml"
    resources:
        **NO_GPU,
    shell:
        "recensus-job {input.request:q} {log:q}"


rule thesis:
    """Write the tables and the methods text for a thesis."""
    input:
        planned_inputs("thesis", **STORED_RESULTS),
    output:
        # With `update` the folder stays in place, so that the job can save late edits.
        update(directory("results/{study}/thesis")),
    log:
        "logs/{study}/thesis.log",
    benchmark:
        "logs/{study}/thesis.benchmark.tsv"
    conda:
        "../../envs/environment.yaml"
    resources:
        **NO_GPU,
    shell:
        "recensus-job {input.request:q} {log:q}"


rule index:
    """Write the page that lists the studies."""
    input:
        planned_inputs("index", reports="results/{study}/report.html"),
    output:
        "results/index.html",
    log:
        "logs/index.log",
    benchmark:
        "logs/index.benchmark.tsv"
    localrule: True
    conda:
        "../../envs/environment.yaml"
    resources:
        **NO_GPU,
    shell:
        "recensus-job {input.request:q} {log:q}"
