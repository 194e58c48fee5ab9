"""Carry out one request. Modules are imported by step, so a job loads only what it uses."""

import gc
import importlib
import json
import logging
from pathlib import Path

from recensus.errors import UserError, problem_report
from recensus.inference import devices, turns
from recensus.pipeline import paths, receipts

MODULES = {
    "clean": "analysis",
    "records": "analysis",
    "fit": "analysis",
    "forecast": "analysis",
    "check": "judging",
    "compare": "judging",
    "backtest": "judging",
    "power": "judging",
    "analyse": "parts",
    "illustrate": "presentation",
    "tabulate": "presentation",
    "survey_tables": "presentation",
    "static_tables": "presentation",
    "tables": "presentation",
    "figures": "presentation",
    "overview": "presentation",
    "report": "presentation",
    "thesis": "presentation",
    "index": "presentation",
}


def set_up(threads: int, gpus: int) -> None:
    gc.set_threshold(100_000)  # importing and tracing make millions of objects that all survive
    devices.configure_jax("gpu" if gpus else "cpu", Path(paths.COMPILED).resolve(), threads)
    logging.raiseExceptions = False  # on a full disk, the job's own message says so
    logging.captureWarnings(True)
    logging.getLogger("recensus").setLevel(logging.INFO)


def run_step(request_file: Path, log_file: Path) -> tuple[bool, str]:
    """Whether it succeeded, and what to tell the user. Paths start at the working folder."""

    def resume() -> None:
        logging.basicConfig(
            filename=log_file, encoding="utf-8", format="%(asctime)s %(message)s", force=True
        )

    with turns.turn(resume):
        return _run(request_file, log_file)


def _run(request_file: Path, log_file: Path) -> tuple[bool, str]:
    log, request = logging.getLogger("recensus"), json.loads(request_file.read_text("utf-8"))
    try:
        receipts.receipt_of(request_file).unlink(missing_ok=True)
        module = importlib.import_module(f"recensus.pipeline.{MODULES[request['step']]}")
        message = getattr(module, request["step"])(request)
        receipts.write(request_file, request)
    except UserError as error:
        log.error("%s", error)
        return False, problem_report(error.problems)
    except Exception as error:
        log.exception("Failed")
        advice = f"This is a fault in recensus, not in your files; please report it with {log_file}"
        if isinstance(error, OSError | MemoryError):
            advice = "Check free disk space, memory and permissions, and run again"
        return False, f"{request['output']} could not be made ({error!r}). {advice}."
    log.info("Wrote %s", request["output"])
    return True, message or ""
