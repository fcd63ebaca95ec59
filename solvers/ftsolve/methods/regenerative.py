"""Regenerative randomization (Temsamani's thesis, section 2.2.3).

The chain is replaced by a record of its cycles through one state (`ftsolve.classic.cycles`), whose
length grows only with the logarithm of rate x time, and that record is solved instead.
"""

from dataclasses import dataclass
from typing import ClassVar

from ftsolve.classic.lengthening import CycleMethod
from ftsolve.problem import Problem
from ftsolve.solution import Solution


@dataclass(frozen=True, kw_only=True)
class Regenerative(CycleMethod):
    """For a stiff chain that soon returns to one state, or is absorbed."""

    name: ClassVar[str] = "regenerative"

    def _solve(self, problem: Problem) -> Solution:
        found = self._solve_whole(problem)
        return problem.solution(self.name, found.lower, found.upper, **found.statistics)
