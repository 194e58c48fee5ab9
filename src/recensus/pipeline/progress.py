"""A Snakemake logger for `recensus run`: a progress bar, and whatever is out of the ordinary."""

import logging
import sys
from typing import TYPE_CHECKING

from snakemake_interface_logger_plugins.base import LogHandlerBase
from snakemake_interface_logger_plugins.common import LogEvent

from recensus.pipeline.time_left import TimeLeft, in_words

if TYPE_CHECKING:
    from recensus.pipeline.progress_bar import Bar


class LogHandler(LogHandlerBase):
    """Snakemake's routine messages are held back while it plans, and dropped once jobs start.

    If none starts, they are shown, since they say why. Its own log file has them all.
    """

    writes_to_stream = True
    writes_to_file = False
    has_filter = False
    has_formatter = False
    needs_rulegraph = False

    def __post_init__(self) -> None:
        self._bar: Bar | None = None  # only on a terminal, and once jobs start
        self._left = TimeLeft({})
        self._held: list[str] = []
        self._planning = self._running = False

    def emit(self, record: logging.LogRecord) -> None:
        event = getattr(record, "event", None)
        self._time_jobs(event, record)
        if event == LogEvent.WORKFLOW_STARTED:
            self._planning = True
        elif event == LogEvent.JOB_STARTED and not self._running:
            self._running, self._held = True, []
            if sys.stderr.isatty():
                from recensus.pipeline.progress_bar import Bar  # noqa: PLC0415 (slow to import)

                self._bar = Bar()
        elif event == LogEvent.PROGRESS:
            self._show_progress(record)
        elif event == LogEvent.JOB_ERROR:
            pass  # the job has said what went wrong
        elif record.levelno >= logging.WARNING or not self._planning:
            _say(self.format(record))
        elif event is None and not self._running:
            self._held.append(self.format(record))

    def _time_jobs(self, event: LogEvent | None, record: logging.LogRecord) -> None:
        about = vars(record)
        if event == LogEvent.RUN_INFO and "stats" in about:
            self._left = TimeLeft({k: n for k, n in about["stats"].items() if k != "total"})
        elif event == LogEvent.JOB_INFO:
            self._left.start(about["jobid"], about["rule_name"], record.created)
        elif event == LogEvent.JOB_FINISHED:
            self._left.end(about["job_id"], record.created)
        elif event == LogEvent.JOB_ERROR:
            self._left.end(about.get("jobid", -1), record.created, succeeded=False)

    def _show_progress(self, record: logging.LogRecord) -> None:
        done, total = vars(record)["done"], vars(record)["total"]
        left = self._left.seconds(record.created) if done < total else None
        if self._bar:
            self._bar.show(done, total, None if left is None else record.created + left)
        else:
            remark = "" if left is None else f", {in_words(left)}"
            _say(f"{done} of {total} steps done{remark}")

    def close(self) -> None:
        if self._bar:
            self._bar.stop()
        while self._held:
            _say(self._held.pop(0))
        super().close()


def _say(text: str) -> None:
    """While there is a bar, it catches this and shows it above itself."""
    print(text, file=sys.stderr, flush=True)
