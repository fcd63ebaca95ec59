"""The automatic choice among guaranteed methods.

The work of standard randomization and of squaring is known beforehand, and that of split
regenerative randomization can be guessed. If even the cheaper of the first two is costly, the chain
is lumped. Methods are then tried from the cheapest on, until the intersection of their intervals
meets the tolerance. A guess is allowed no more work than the next sure method needs, so a wrong one
at most doubles the time.
"""

import contextlib
import logging
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import ClassVar

import numpy as np

from ftsolve.errors import NotApplicable, SolverError
from ftsolve.exponential import LONGEST_RUN
from ftsolve.lumping import lumped
from ftsolve.methods.bounding_split_regenerative import BoundingSplitRegenerative
from ftsolve.methods.split_regenerative import solve_split
from ftsolve.methods.squaring import Squaring
from ftsolve.methods.standard import MOST_STEPS, Standard, randomize, step_cost
from ftsolve.problem import Method, Problem
from ftsolve.randomization import WORK_LIMIT
from ftsolve.rounding import UNDERFLOW, allowance, widen
from ftsolve.solution import Solution
from ftsolve.split.partition import best_partition

_CHEAP = 6e6  # work that no analysis would repay
_ROUND_STEPS = 5  # the work of a round of lumping, in steps
_MOST_ROUNDS = 60
_RETRY = 2e9  # work that is worth spending on the last digits of a nearly exact result
_NEARLY_EXACT = 1e-9
_EXACT = 1e-11

_log = logging.getLogger(__name__)

Attempt = tuple[float, Callable[[], Solution]]  # the expected work, and how to do it


@dataclass(frozen=True, kw_only=True)
class Auto(Method):
    """The guaranteed method that is expected to be the fastest, after lumping if `lump` allows."""

    name: ClassVar[str] = "auto"

    lump: bool = True

    def __post_init__(self) -> None:
        if not isinstance(self.lump, bool):
            raise SolverError(f"lump is {self.lump!r}; it must be true or false")

    def _solve(self, problem: Problem) -> Solution:
        best = None
        for cost, attempt in self._attempts(problem):
            if best is not None and not _worth_retrying(problem, best, cost):
                continue
            with contextlib.suppress(NotApplicable):
                best = _intersection(problem, best, attempt())
            if best is not None and best.tolerance_met:
                return best
        if best is None:
            raise NotApplicable(
                f"no method solves these {problem.chain.size:,} states at rate x time = "
                f"{problem.stiffness:.3g} within the limit on work; ask for an earlier time or for "
                "the long run, or make the chain smaller"
            )
        return best

    def _attempts(self, problem: Problem) -> Iterator[Attempt]:
        sure = min(Standard._cost(problem), Squaring._cost(problem))
        rounds = int(min(sure / (8 * _ROUND_STEPS * step_cost(problem)), _MOST_ROUNDS))
        smaller = lumped(problem, rounds) if self.lump and sure > _CHEAP and rounds > 3 else None
        if smaller is None:
            yield from _by_cost(problem)
            yield from _last_resorts(problem)
            return
        _log.info("lumped %s states into %s", f"{problem.chain.size:,}", f"{smaller.chain.size:,}")
        for cost, attempt in _by_cost(smaller):
            yield cost, partial(_unlumped, problem, smaller, attempt)
        yield from _by_cost(problem)
        for cost, attempt in _last_resorts(smaller):
            yield cost, partial(_unlumped, problem, smaller, attempt)


def _by_cost(problem: Problem) -> Iterator[Attempt]:
    """The methods that may meet the tolerance within the limit on work, the cheapest first."""
    standard, squaring = Standard._cost(problem), Squaring._cost(problem)
    sure: list[Attempt] = [
        (standard, partial(randomize, problem, settle=standard > _CHEAP)),
        (squaring, partial(Squaring()._solve, problem)),
    ]
    sure.sort(key=lambda attempt: attempt[0])
    if sure[0][0] <= _CHEAP:
        yield sure.pop(0)
    limit = min(sure[0][0], WORK_LIMIT)
    if limit > _CHEAP:
        partition = best_partition(problem)
        guess = partition.cost(problem)
        split = (guess, partial(solve_split, problem, partition, limit))
        sure.insert(0 if guess < limit else 1, split)
        work = min(guess, limit) / 4
        if guess < limit and _may_settle(problem, work):
            yield work, partial(_settle, problem, work)
    yield from (attempt for attempt in sure if attempt[0] <= WORK_LIMIT)


def _may_settle(problem: Problem, work: float) -> bool:
    """Whether no state absorbs, and so much work lets even the slowest one be left many times."""
    rates = problem.chain.exit_rates
    if rates[problem.chain.rates.indices].min() == 0:
        return False
    return 20 * rates.max() * step_cost(problem) < work * rates[rates > 0].min()


def _settle(problem: Problem, work: float) -> Solution:
    steps = math.ceil(min(work / step_cost(problem), MOST_STEPS / 100))
    return _if_informative(randomize(problem, settle=True, most_steps=steps))


def _if_informative(solution: Solution) -> Solution:
    if not solution.tolerance_met and (solution.upper > 2 * solution.lower).any():
        raise NotApplicable("the bounds say next to nothing")
    return solution


def _last_resorts(problem: Problem) -> Iterator[Attempt]:
    """For chains past the limit on work: hope that they settle, or bound their absorption."""
    if min(Standard._cost(problem), Squaring._cost(problem)) > WORK_LIMIT:
        work = WORK_LIMIT / 10
        yield work, partial(_settle, problem, work)
        yield work, lambda: _if_informative(BoundingSplitRegenerative()._solve(problem))


def _unlumped(problem: Problem, smaller: Problem, attempt: Callable[[], Solution]) -> Solution:
    """The solution on the blocks, widened for the sums in their initial law."""
    found = attempt()
    error = allowance(2 * np.count_nonzero(problem.chain.initial))
    lower, upper = widen(found.lower, found.upper, error)
    statistics = {**found.statistics, "lumped_states": smaller.chain.size}
    return problem.solution(found.method, lower, upper, **statistics)


def _worth_retrying(problem: Problem, best: Solution, cost: float) -> bool:
    """Whether another method could narrow an interval by enough to repay its work."""
    seen = best.upper > 1e20 * UNDERFLOW * np.clip(problem.stiffness, 1, LONGEST_RUN) ** 2
    width = ((best.upper - best.lower)[seen] / best.upper[seen]).max(initial=0.0)
    return width > _NEARLY_EXACT or (width > _EXACT and cost < _RETRY)


def _intersection(problem: Problem, old: Solution | None, new: Solution) -> Solution:
    if old is None or new.tolerance_met:
        return new
    lower, upper = np.maximum(old.lower, new.lower), np.minimum(old.upper, new.upper)
    narrower = min(old, new, key=lambda found: float((found.upper - found.lower).sum()))
    return replace(narrower, lower=lower, upper=upper, tolerance_met=problem.is_met(lower, upper))
