"""The `recensus` command."""

# ruff: noqa: PLC0415 (each command imports only what it uses, so that it starts quickly)

import gc
import io
import sys
from pathlib import Path
from typing import Annotated

import typer

from recensus import __version__
from recensus.errors import UserError, problem_report

app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False)

Folder = Annotated[Path, typer.Option("--directory", "-d", help="The project folder.")]


@app.callback(invoke_without_command=True)
def options(
    version: Annotated[bool, typer.Option("--version", help="Print the version.")] = False,
) -> None:
    """From a plot-survey table to Bayesian state-space fits, forecasts and a report."""
    if version:
        print(f"recensus {__version__}")
        raise typer.Exit


@app.command()
def init(
    directory: Annotated[Path, typer.Argument(help="The folder to make.")],
    source: Annotated[
        Path | None, typer.Option("--from", help="Draft a study from this survey table.")
    ] = None,
) -> None:
    """Make a project: the examples, or a study drafted from your own file."""
    import shlex

    from recensus.pipeline.scaffold import init_examples, init_from

    folder = shlex.quote(str(directory))
    if source is None:
        init_examples(directory)
        print(f"Made {directory} with the example studies. Next: recensus run -d {folder}")
    else:
        study = init_from(directory, source)
        print(f"Drafted {study}. Read it through, then:")
        print(f"  recensus check -d {folder}\n  recensus run -d {folder}")


@app.command()
def check(directory: Folder = Path()) -> None:
    """Check the settings and data, and list every problem. Fits nothing."""
    from recensus.pipeline.plan import make_plan

    plan = make_plan(directory, {}, remember=False)
    for name, study in plan.studies.items():
        print(f"{name}: {study['summary']}")
        for warning in study["warnings"]:
            print(f"  note: {warning}")
    if plan.problems:
        raise UserError(*plan.problems)
    print("Ready to run.")


@app.command(context_settings={"allow_extra_args": True, "ignore_unknown_options": True})
def run(context: typer.Context, directory: Folder = Path()) -> None:
    """Run the workflow on all cores. Further arguments go to Snakemake."""
    from recensus.pipeline.runner import run_workflow

    raise typer.Exit(run_workflow(directory, context.args))


@app.command()
def simulate(
    file: Annotated[Path, typer.Argument(help="A YAML file with the model and its parameters.")],
    output: Annotated[Path, typer.Option("--output", "-o", help="The CSV file to make.")],
) -> None:
    """Make a survey table from known parameters."""
    from recensus.reporting.csv_files import write_csv
    from recensus.simulation import simulate_file

    if output.exists():
        raise UserError(f"{output} already exists. Delete it, or choose another name.")
    table = simulate_file(file)
    write_csv(output, table, "")
    print(f"Wrote {len(table):,} simulated rows to {output}.")


def main() -> None:
    gc.set_threshold(100_000)  # collecting during imports only slows them
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        app()
    except UserError as error:
        sys.exit(problem_report(error.problems))
    except OSError as error:
        sys.exit(problem_report([f"{error}. Check the path, its permissions and free space."]))
    finally:
        gc.freeze()  # spares a last collection over every imported module
