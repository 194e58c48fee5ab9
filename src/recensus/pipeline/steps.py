"""Carry out one request. Modules are imported by step, so a job loads only what it uses."""

import importlib
import json
import logging
from pathlib import Path

from recensus.errors import UserError

MODULES = {
    "clean": "analysis",
    "fit": "analysis",
    "compare": "analysis",
    "forecast": "analysis",
    "survey_tables": "presentation",
    "tables": "presentation",
    "figures": "presentation",
    "overview": "presentation",
    "report": "presentation",
    "index": "presentation",
}


def run_step(request_file: Path, log_file: Path) -> None:
    """Paths in the request start at the working folder."""
    logging.basicConfig(
        filename=log_file, filemode="w", encoding="utf-8", format="%(asctime)s %(message)s"
    )
    logging.captureWarnings(True)
    log = logging.getLogger("recensus")
    log.setLevel(logging.INFO)
    request = json.loads(request_file.read_text("utf-8"))
    module = importlib.import_module(f"recensus.pipeline.{MODULES[request['step']]}")
    try:
        getattr(module, request["step"])(request)
    except UserError as error:
        log.error("%s", error)
        raise
    except OSError as error:
        log.exception("Failed")
        raise UserError(
            f"{request['output']} could not be made ({error}). Check the disk's free space and "
            "permissions, and run again."
        ) from None
    except Exception:
        log.exception("Failed")
        raise UserError(
            f"{request['output']} could not be made. This is a fault in recensus, not in your "
            f"files; please report it with {log_file}."
        ) from None
    log.info("Wrote %s", request["output"])
