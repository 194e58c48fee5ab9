"""Every step of the workflow, declared once. The rules, the plan and the workers all read this."""

from dataclasses import dataclass

from recensus.pipeline import paths, requests
from recensus.reporting.sections import ANALYSIS_SECTIONS, csv_names


@dataclass(frozen=True)
class Shown:
    """How a step's outputs appear in the report of `snakemake --report`."""

    caption: str  # the name of a file in workflow/report
    heading: str


@dataclass(frozen=True)
class Step:
    """A rule, and the function that carries out its jobs. Patterns have Snakemake's wildcards."""

    name: str  # the rule's name, which is public
    job: str  # the pattern of its jobs' names, and so of their logs
    outputs: tuple[str, ...]
    request: type[requests.Request]
    function: str  # `module.function` in pipeline/steps, imported only when a job needs it
    folder: bool = False  # whether the output is a folder
    editable: bool = False  # whether people are likely to be editing the output during a run
    shown: Shown | None = None
    samples: bool = False  # whether it runs the sampler, and so gets any GPU
    threaded: bool = False  # whether its chains may each have a core
    local: bool = False  # whether it is too brief to be worth a cluster's queue

    @property
    def module(self) -> str:
        return f"recensus.pipeline.steps.{self.function.split('.')[0]}"


def _tables(rule: str) -> tuple[str, ...]:
    """The sections of the report declare which CSV tables each rule writes."""
    return tuple(paths.TABLE.format(study="{study}", table=name) for name in csv_names(rule))


TABLES = Shown("tables", "Tables")
_STEPS = (
    Step("clean", "{study}/clean", (paths.SURVEYS,), requests.CleanRequest, "clean.clean"),
    Step("records", "{study}/records", (paths.RECORDS,), requests.RecordsRequest, "clean.records"),
    Step(
        "fit",
        "{study}/fit/{model}/{unit}",
        (paths.FIT,),
        requests.FitRequest,
        "fit.fit",
        samples=True,
        threaded=True,
    ),
    Step(
        "check",
        "{study}/check/{model}/{unit}",
        (paths.CHECK,),
        requests.CheckRequest,
        "check.check",
        samples=True,
        threaded=True,
    ),
    Step(
        "compare",
        "{study}/compare/{unit}",
        (paths.COMPARISON,),
        requests.CompareRequest,
        "compare.compare",
        local=True,
    ),
    Step(
        "forecast",
        "{study}/forecast/{unit}",
        (paths.FORECAST,),
        requests.ForecastRequest,
        "forecast.forecast",
    ),
    Step("trend", "{study}/trend/{unit}", (paths.TRENDS,), requests.TrendRequest, "trend.trend"),
    Step("pool", "{study}/pool", (paths.ACROSS_SPECIES,), requests.PoolRequest, "pool.pool"),
    Step(
        "findings",
        "{study}/findings",
        (paths.FINDINGS,),
        requests.FindingsRequest,
        "findings.findings",
    ),
    Step(
        "backtest",
        "{study}/backtest/{model}/{unit}",
        (paths.BACKTEST,),
        requests.BacktestRequest,
        "backtest.backtest",
        samples=True,
    ),
    Step(
        "power",
        "{study}/power/{model}/{unit}",
        (paths.POWER,),
        requests.PowerRequest,
        "power.power",
        samples=True,
    ),
    Step(
        "analyse",
        "{study}/analyse/{part}",
        (paths.ANALYSIS,),
        requests.AnalyseRequest,
        "analyse.analyse",
    ),
    Step(
        "figures",
        "{study}/figures/{unit}",
        (paths.FIGURES,),
        requests.FiguresRequest,
        "present.figures",
        folder=True,
        shown=Shown("figures", "{unit}"),
    ),
    Step(
        "overview",
        "{study}/overview",
        (paths.OVERVIEW,),
        requests.ResultsRequest,
        "present.overview",
        folder=True,
        shown=Shown("figures", "All species"),
    ),
    Step(
        "illustrate",
        "{study}/illustrate/{part}",
        (paths.ILLUSTRATIONS,),
        requests.PartRequest,
        "present.illustrate",
        folder=True,
        shown=Shown("figures", "{part}"),
    ),
    Step(
        "survey_tables",
        "{study}/survey_tables",
        _tables("survey_tables"),
        requests.ResultsRequest,
        "present.tables",
        shown=TABLES,
        local=True,
    ),
    Step(
        "tables",
        "{study}/tables",
        _tables("tables"),
        requests.ResultsRequest,
        "present.tables",
        shown=TABLES,
    ),
    Step(
        "static_tables",
        "{study}/static_tables",
        _tables("static_tables"),
        requests.ResultsRequest,
        "present.tables",
        shown=TABLES,
    ),
    *(
        Step(
            section.rule,
            f"{{study}}/tabulate/{part}",
            _tables(section.rule),
            requests.PartRequest,
            "present.tabulate",
            shown=TABLES,
        )
        for part, section in ANALYSIS_SECTIONS.items()
    ),
    Step(
        "pages",
        "{study}/pages",
        (paths.PAGES,),
        requests.ReportRequest,
        "present.pages",
        folder=True,
    ),
    Step(
        "report",
        "{study}/report",
        (paths.REPORT,),
        requests.ReportRequest,
        "present.report",
        shown=Shown("report", "Report"),
    ),
    Step(
        "thesis",
        "{study}/thesis",
        (paths.THESIS,),
        requests.ResultsRequest,
        "present.thesis",
        folder=True,
        editable=True,
    ),
    Step("index", "index", (paths.INDEX,), requests.IndexRequest, "present.index", local=True),
)
STEPS = {step.name: step for step in _STEPS}
