"""The automatic choice of a method."""

from dataclasses import dataclass
from typing import ClassVar

from ftsolve.methods.standard import Standard
from ftsolve.problem import Method, Problem
from ftsolve.solution import Solution


@dataclass(frozen=True)
class Auto(Method):
    """The guaranteed method that is expected to be the fastest."""

    name: ClassVar[str] = "auto"

    def solve(self, problem: Problem) -> Solution:
        return Standard().solve(problem)
