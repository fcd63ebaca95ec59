"""Standard randomization.

With P = I + Q / rate, the value is the sum over n of w(n) alpha P^n r, where alpha is the initial
law, r the rewards and w the Poisson weights of `ftsolve.poisson`. The sum is cut where the weight
that is left, times the largest entry of P^n r, fits the tolerance: no later term can exceed that
entry, since P is stochastic. Each reward is swept backward once, for all the times.
"""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from ftsolve.errors import NotApplicable
from ftsolve.poisson import StepWeights, last_step
from ftsolve.problem import Method, Problem
from ftsolve.randomization import WORK_LIMIT, Sweep, randomized, step_roundings
from ftsolve.rounding import UNDERFLOW, UNIT, allowance, widen
from ftsolve.solution import Solution


@dataclass(frozen=True)
class Standard(Method):
    """Any chain, in about rate x time steps."""

    name: ClassVar[str] = "standard"

    def solve(self, problem: Problem) -> Solution:
        matrix, rate = randomized(problem.chain)
        sweep = Sweep(matrix, problem.rewards, problem.chain.initial[None])
        mean = rate * float(problem.times[-1])
        if not last_step(mean, 20) * sweep.step_work <= WORK_LIMIT or mean > 1e8:
            raise NotApplicable(f"standard needs about {mean:.3g} steps, over its limit; use auto")
        weights = [StepWeights(rate * t, problem.kind) for t in problem.times]
        total = np.zeros((len(weights), problem.rewards.shape[1]))
        while True:
            start = sweep.steps
            seen = sweep.advance(min(max(int(mean) - start, int(mean**0.5 / 4), 8), 1 << 16))[:, 0]
            total += [w.mix(start, seen) for w in weights]
            rest = np.outer([w.tail(sweep.steps) for w in weights], sweep.vectors.max(axis=0))
            if (rest <= np.maximum(problem.allowed_width(total) / 4, UNDERFLOW)).all():
                break
        steps = np.minimum([w.last for w in weights], sweep.steps)
        roundings = steps * (step_roundings(matrix) + 1) + weights[-1].roundings
        roundings += np.count_nonzero(problem.chain.initial)
        roundings = roundings + (steps + mean) * problem.rate_error / UNIT
        lower, upper = widen(total, total + rest, allowance(roundings)[:, None])
        return problem.solution(self.name, lower, upper, steps=sweep.steps)
