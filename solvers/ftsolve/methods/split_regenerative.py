"""Split regenerative randomization, from chapters 3 and 4 of Temsamani's thesis.

States without repair are slow and states under repair are fast, so each kind is randomized at its
own rate. The chain's course from one visit to the regenerative state to the next is summed up in a
comb (`ftsolve.split.comb`), which is cut (`truncation`) and solved as a small chain
(`transformed`). The number of sweeps over the large chain depends on the spread of the fast rates,
and hardly on time.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from ftsolve.problem import Method, Problem
from ftsolve.randomization import WORK_LIMIT
from ftsolve.solution import Solution
from ftsolve.split.comb import Comb
from ftsolve.split.partition import Partition, chosen_partition
from ftsolve.split.transformed import solve_comb


@dataclass(frozen=True, kw_only=True)
class SplitRegenerative(Method):
    """For stiff chains in which the fast states lead to the slow ones through one state only.

    The options override the chain's hints; without either, the method finds them itself.
    """

    name: ClassVar[str] = "split-regenerative"

    regenerative_state: int | None = None
    slow_states: Sequence[int] | np.ndarray | None = None

    def _solve(self, problem: Problem) -> Solution:
        partition = chosen_partition(problem, self.regenerative_state, self.slow_states)
        return solve_split(problem, partition, WORK_LIMIT)


def solve_split(problem: Problem, partition: Partition, work_limit: float) -> Solution:
    """Solve with this partition, or give up when the sweeps have used so much work."""
    rates = problem.chain.exit_rates * problem.margin
    slow_rate = float(rates[partition.slow].max())
    fast_rate = float(rates[partition.fast].max()) if partition.fast.any() else slow_rate
    comb = Comb(problem, partition, np.where(partition.fast, fast_rate, slow_rate), work_limit)
    lower, upper, truncation = solve_comb(comb, problem, slow_rate, fast_rate)
    return problem.solution(SplitRegenerative.name, lower, upper, **truncation.statistics())
