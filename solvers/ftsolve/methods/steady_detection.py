"""Randomization with steady-state detection (Temsamani's thesis, section 2.2.5).

P is stochastic, so every entry of P^n r for n >= K lies between the least and the greatest entry of
P^K r. These two are the envelopes of `ftsolve.classic.detection`. They meet if and only if the
long-run reward is the same from every state, which one closed class ensures.
"""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from ftsolve.classic.detection import Detector, Envelope, solve_by_detection
from ftsolve.classic.step_limit import LimitedMethod
from ftsolve.equilibrium.graph import Classes
from ftsolve.errors import NotApplicable
from ftsolve.problem import Problem
from ftsolve.products import Sweep
from ftsolve.randomization import randomized, step_roundings
from ftsolve.reachability import reachable
from ftsolve.solution import Solution


@dataclass(frozen=True, kw_only=True)
class SteadyDetection(LimitedMethod):
    """For a chain with one closed class: no more steps than it takes to forget its start."""

    name: ClassVar[str] = "steady-detection"

    def _solve(self, problem: Problem) -> Solution:
        chain = problem.chain
        live = np.flatnonzero(reachable(chain.rates, chain.initial > 0))
        classes = Classes(chain.rates)
        recurrent = live[classes.closed[classes.label[live]]]
        others = recurrent[classes.label[recurrent] != classes.label[recurrent[0]]]
        if others.size:
            raise NotApplicable(
                f"{self.name} needs a single closed class, but states {chain.name(recurrent[0])} "
                f"and {chain.name(others[0])} lie in different ones; use quasi-stationary or auto"
            )
        detector = _Extremes(problem, live)
        limit = self._step_limit(detector.sweep.step_work)
        return solve_by_detection(self.name, problem, detector, limit)


class _Extremes(Detector):
    def __init__(self, problem: Problem, live: np.ndarray) -> None:
        matrix, self.rate = randomized(problem.chain)
        self.roundings = step_roundings(matrix)
        self.sweep = Sweep(matrix, problem.rewards, problem.chain.initial[None])
        self._live = live

    def advance(self, steps: int) -> np.ndarray:
        return self.sweep.advance(steps)[:, 0]

    def envelopes(self, error: float) -> tuple[Envelope, Envelope]:
        values = self.sweep.vectors[self._live]
        return Envelope(values.min(axis=0)), Envelope(values.max(axis=0))
