"""How long a run has still to go, judged by what the jobs of each rule have been taking."""

from collections import Counter, defaultdict
from collections.abc import Mapping
from statistics import fmean

# Until a job of a rule has finished, its cost is guessed from these sizes. Other rules count 1.
SIZES = {"fit": 20, "backtest": 60, "power": 100, "figures": 10, "check": 4, "analyse": 20}


class TimeLeft:
    """It is told when each job starts and ends, in seconds on any one clock."""

    def __init__(self, jobs_by_rule: Mapping[str, int]) -> None:
        self._waiting = Counter(jobs_by_rule)
        self._running: dict[int, tuple[str, float]] = {}
        self._took: defaultdict[str, list[float]] = defaultdict(list)
        self._at_once = 1

    def start(self, job: int, rule: str, now: float) -> None:
        if job not in self._running:
            self._waiting -= Counter([rule])
        self._running[job] = rule, now
        self._at_once = max(self._at_once, len(self._running))

    def end(self, job: int, now: float, succeeded: bool = True) -> None:
        if job in self._running:
            rule, began = self._running.pop(job)
            if succeeded:
                self._took[rule].append(now - began)

    def seconds(self, now: float) -> float | None:
        """Return None while the large jobs are all unmeasured, since the small say little."""
        large = self._took.keys() & SIZES.keys()
        unfinished = {*self._waiting, *(rule for rule, _ in self._running.values())}
        if not self._took or (not large and unfinished & SIZES.keys()):
            return None
        # A rule's first jobs also import and compile, so they are dropped once there are others.
        usual = {rule: fmean(took[self._at_once :] or took) for rule, took in self._took.items()}
        measured = large or usual.keys()
        unit = sum(usual[rule] for rule in measured) / sum(SIZES.get(rule, 1) for rule in measured)
        cost = {rule: usual.get(rule, unit * SIZES.get(rule, 1)) for rule in unfinished}
        # A job that has outlasted its rule's usual time is not about to end for that reason.
        rests = [
            max(cost[rule] - (now - began), (now - began) / 10)
            for rule, began in self._running.values()
        ]
        work = sum(rests) + sum(cost[rule] * count for rule, count in self._waiting.items())
        return max([work / self._at_once, *rests, *(cost[rule] for rule in self._waiting)])


def in_words(seconds: float | None) -> str:
    """Round the estimate, so that it claims no more precision than it has."""
    if seconds is None:
        return ""
    if seconds <= 55:
        return f"about {max(5 * round(seconds / 5), 5)} s left"
    hours, minutes = divmod(round(seconds / 60), 60)
    return f"about {hours} h {minutes} min left" if hours else f"about {minutes} min left"
