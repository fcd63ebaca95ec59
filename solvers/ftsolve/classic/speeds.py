"""The conditions under which changing the speed of states bounds a value.

Where only absorbing states have a reward, passing through a state faster changes no path's course
and makes it end sooner, so it raises the value.
"""

import math
import numbers

from ftsolve.errors import NotApplicable, SolverError
from ftsolve.problem import Problem


def check_spread(spread: object) -> None:
    """Refuse a bad option D, the ratio that is left between the exit rates."""
    if not isinstance(spread, numbers.Real) or not 1 <= float(spread) < math.inf:
        raise SolverError(f"D is {spread!r}; it must be a finite number, 1 or more")


def check_rewards_absorbed(problem: Problem, method: str) -> None:
    """Refuse a reward on a state that can be left, for the bounding form of some method."""
    rewarded = problem.rewards.any(axis=1) & (problem.chain.exit_rates > 0)
    if rewarded.any():
        raise NotApplicable(
            f"{method} needs rewards of 0 outside the absorbing states, but state "
            f"{problem.chain.name(int(rewarded.argmax()))} has one; use "
            + method.removeprefix("bounding-")
        )
