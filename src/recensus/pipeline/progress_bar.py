"""The progress bar of a run on a terminal."""

import time

from rich.console import Console
from rich.progress import (
    BarColumn,
    MofNCompleteColumn,
    Progress,
    ProgressColumn,
    Task,
    TimeElapsedColumn,
)
from rich.text import Text

from recensus.pipeline.time_left import in_words


class TimeLeftColumn(ProgressColumn):
    """The bar is drawn by another thread, so this counts down from the latest job's estimate."""

    def render(self, task: Task) -> Text:
        end = task.fields.get("end")
        left = None if end is None or end < time.time() else end - time.time()
        return Text(in_words(left), style="progress.remaining")


class Bar(Progress):
    def __init__(self) -> None:
        columns = "Steps", BarColumn(), MofNCompleteColumn(), TimeElapsedColumn(), TimeLeftColumn()
        console = Console(stderr=True, highlight=False, markup=False, emoji=False, soft_wrap=True)
        super().__init__(*columns, console=console, transient=True)
        self._steps = self.add_task("", total=None)
        self.start()

    def show(self, done: int, total: int, end: float | None) -> None:
        self.update(self._steps, completed=done, total=total, end=end)
        if done == total:
            self.stop()
