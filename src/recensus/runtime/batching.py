"""Jobs that share a process, and so a GPU: one works at a time, and their chains run together."""

import logging
import threading
import time
from collections.abc import Callable, Hashable, Iterator
from contextlib import contextmanager
from typing import Any

PATIENCE = 0.2  # seconds for which a job steps aside, so that others can bring their chains

_turn, _mine = threading.Lock(), threading.local()
_waiting: dict[Hashable, list[tuple[list[Any], list[Any]]]] = {}


@contextmanager
def turn(resume: Callable[[], None] = lambda: None) -> Iterator[None]:
    """Hold the process. `resume` restores the job's own settings after others have had it."""
    with _turn:
        _mine.resume = resume
        resume()
        try:
            yield
        finally:
            del _mine.resume


def together[T, R](key: Hashable, items: list[T], run: Callable[[list[T]], list[R]]) -> list[R]:
    """`run` of these items, in one call with those that other jobs bring under the same key."""
    if not hasattr(_mine, "resume"):
        return run(items)
    results: list[R] = []
    _waiting.setdefault(key, []).append((items, results))
    _turn.release()
    time.sleep(PATIENCE)
    _turn.acquire()
    _mine.resume()
    if not results:
        batch = [
            (items, results),
            *(each for each in _waiting.pop(key, []) if each[1] is not results),
        ]
        logging.getLogger(__name__).info("Sampling with %d other fits", len(batch) - 1)
        answers = iter(run([item for own, _ in batch for item in own]))
        for own, theirs in batch:
            theirs += [next(answers) for _ in own]
    return results
