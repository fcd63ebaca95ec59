"""Bounding split regenerative randomization, from chapter 5 of Temsamani's thesis.

Where only absorbing states have a reward, the value grows if the chain passes through some states
faster, since its course stays the same and ends sooner. So slowing the fast states until their exit
rates are within a factor D of the least gives a lower bound, and hastening them to within a factor
D of the greatest an upper bound. Each of these chains has short teeth. A state is slowed or
hastened by randomizing it at a rate other than the one at which its steps are then taken. At D = 1
the two randomized chains are the same, and one comb serves both.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from ftsolve.classic.speeds import check_rewards_absorbed, check_spread
from ftsolve.problem import Method, Problem
from ftsolve.randomization import WORK_LIMIT
from ftsolve.solution import Solution
from ftsolve.split.comb import Comb
from ftsolve.split.partition import chosen_partition
from ftsolve.split.transformed import solve_comb


@dataclass(frozen=True, kw_only=True)
class BoundingSplitRegenerative(Method):
    """Cheap bounds on the probability of absorption, which narrow as `D` rises from 1."""

    name: ClassVar[str] = "bounding-split-regenerative"

    D: float = 1.0
    regenerative_state: int | None = None
    slow_states: Sequence[int] | np.ndarray | None = None

    def __post_init__(self) -> None:
        check_spread(self.D)

    def _solve(self, problem: Problem) -> Solution:
        chain = problem.chain
        check_rewards_absorbed(problem, self.name)
        partition = chosen_partition(problem, self.regenerative_state, self.slow_states)
        rates = chain.exit_rates * problem.margin
        slow_rate = float(rates[partition.slow].max())
        fast_rates = rates[partition.fast] if partition.fast.any() else np.array([slow_rate])
        highest = float(fast_rates.max())
        lowest = min(self.D * float(fast_rates.min()), highest)

        def comb_for(step_rates: np.ndarray) -> Comb:
            step_rates = np.where(partition.fast, step_rates, slow_rate)
            return Comb(problem, partition, step_rates, WORK_LIMIT)

        comb = comb_for(np.minimum(self.D * rates, highest))
        _, upper, truncation = solve_comb(comb, problem, slow_rate, highest)
        if self.D != 1:
            comb = comb_for(np.maximum(rates, lowest))
        lower, _, _ = solve_comb(comb, problem, slow_rate, lowest)
        return problem.solution(self.name, lower, upper, **truncation.statistics())
