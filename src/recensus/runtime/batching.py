"""Fits that share a process, and so a GPU: one works at a time, and their chains run together.

Each fit has a thread, and works while it has the turn. When it needs its chains advanced, it leaves
them and gives up the turn. Once every fit is waiting, chains that are alike run in one call.
"""

import logging
import threading
from collections.abc import Callable, Hashable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import copy_context
from dataclasses import dataclass, field
from itertools import batched
from typing import Any

from recensus.runtime import devices

MAX_FITS = 128  # that one job holds in memory at once


@dataclass
class Waiting:
    key: Hashable
    items: list[Any]
    run: Callable[[list[Any]], list[Any]]
    length: float
    answer: Future[list[Any]] = field(default_factory=Future)


_turn, _mine = threading.Lock(), threading.local()
_books = threading.Lock()  # guards the two below
_waiting: list[Waiting] = []
_working = [0]  # the fits that have the turn, or could take it


def _join(count: int) -> None:
    with _books:
        _working[0] += count


def _leave() -> None:
    """Stop working. The last to do so runs the shortest call, so that those behind catch up."""
    with _books:
        _working[0] -= 1
        if _working[0] or not _waiting:
            return
        first = min(_waiting, key=lambda each: each.length)
        batch = [each for each in _waiting if each.key == first.key]
        _waiting[:] = [each for each in _waiting if each.key != first.key]
        _working[0] += len(batch)
    logging.getLogger(__name__).debug("Sampling %d fits together", len(batch))
    try:
        answers = iter(first.run([item for each in batch for item in each.items]))
    except Exception as error:
        for each in batch:
            each.answer.set_exception(error)
    else:
        for each in batch:
            each.answer.set_result([next(answers) for _ in each.items])


@contextmanager
def _holding(resume: Callable[[], None]) -> Iterator[None]:
    try:
        with _turn:
            _mine.resume = resume
            resume()
            yield
    finally:
        del _mine.resume
        _leave()


@contextmanager
def _aside() -> Iterator[None]:
    _turn.release()
    try:
        _leave()
        yield
    finally:
        _turn.acquire()
        _mine.resume()


@contextmanager
def turn(resume: Callable[[], None] = lambda: None) -> Iterator[None]:
    """Hold the process. `resume` restores the job's own settings after others have had it."""
    _join(1)
    with _holding(resume):
        yield


def together[T, R](
    key: Hashable, items: list[T], run: Callable[[list[T]], list[R]], length: float
) -> list[R]:
    """`run` of these items, in one call with those that other fits bring under the same key."""
    if not hasattr(_mine, "resume"):
        return run(items)
    with _books:
        _waiting.append(own := Waiting(key, items, run, length))
    with _aside():
        return own.answer.result()


def side_by_side[T, R](fit: Callable[[T], R], items: Iterable[T]) -> Iterator[R]:
    """Yield `fit` of each item in order. Where programs are vectorised, the fits share them."""
    if not devices.vectorised():
        yield from map(fit, items)
        return
    for some in batched(items, MAX_FITS):
        if hasattr(_mine, "resume"):
            yield from _in_threads(fit, some)
        else:
            with turn():
                found = _in_threads(fit, some)
            yield from found


def _in_threads[T, R](fit: Callable[[T], R], items: tuple[T, ...]) -> list[R]:
    resume = _mine.resume

    def work(item: T) -> R:
        with _holding(resume):
            return fit(item)

    _join(len(items))
    with ThreadPoolExecutor(len(items)) as pool:
        futures = [pool.submit(copy_context().run, work, item) for item in items]
        with _aside():
            pool.shutdown()
            _join(1)
    return [future.result() for future in futures]
