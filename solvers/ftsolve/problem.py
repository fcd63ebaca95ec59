"""What a method is given, and what a method is."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from ftsolve.chain import Chain
from ftsolve.randomization import MARGIN
from ftsolve.rounding import UNIT
from ftsolve.solution import Solution, within_tolerance

_WIDE_MARGIN = 1 + 2.0**-5


@dataclass(frozen=True, eq=False)
class Problem:
    """A transient problem with the special cases taken out.

    The chain is in continuous time and has a transition. States that cannot be reached keep their
    index but have no transition and no reward. `rewards` has shape (n, k), lies in [0, 1], and each
    column's value is positive at every time. `times` are positive, finite and increasing. `kind` is
    "instant" or "mean". `rate_error` is 0 unless `auto` has lumped the chain, which leaves each
    rate known only to that relative error; the methods that it then calls allow for it.
    """

    chain: Chain
    rewards: np.ndarray
    times: np.ndarray
    kind: str
    tolerance: float
    absolute_tolerance: float
    rate_error: float = 0.0

    @property
    def accuracy(self) -> float:
        """A relative error that is sure to meet the tolerance, since values are at most 1."""
        return max(self.tolerance, self.absolute_tolerance)

    @property
    def stiffness(self) -> float:
        """Rate x time: the largest exit rate times the last time."""
        return float(self.chain.exit_rates.max()) * float(self.times[-1])

    @property
    def margin(self) -> float:
        """The ratio of the rate of randomization to the largest exit rate."""
        return _WIDE_MARGIN if self.rate_error else MARGIN

    @property
    def rate_roundings(self) -> float:
        """What `rate_error` adds to each step's roundings; it is largest on the diagonal."""
        return 1.01 * self.rate_error / (_WIDE_MARGIN - 1) / UNIT

    def allowed_width(self, values: np.ndarray) -> np.ndarray:
        """The width that the tolerance allows to intervals around these values."""
        return np.maximum(self.tolerance * np.abs(values), self.absolute_tolerance)

    def is_met(self, lower: np.ndarray, upper: np.ndarray) -> bool:
        """Whether all these intervals meet the tolerance."""
        return bool(within_tolerance(lower, upper, self.tolerance, self.absolute_tolerance).all())

    def solution(
        self,
        method: str,
        lower: np.ndarray,
        upper: np.ndarray,
        *,
        guaranteed: bool = True,
        **statistics: Any,
    ) -> Solution:
        """The result for ends of shape (times, k), which are clipped to the rewards' range."""
        largest = self.rewards.max(axis=0)
        lower, upper = np.fmin(np.fmax(lower, 0), largest), np.fmax(np.fmin(upper, largest), 0)
        met = self.is_met(lower, upper)
        return Solution(self.times, lower, upper, guaranteed, method, met, statistics)


@dataclass(frozen=True, kw_only=True)
class Method(ABC):
    """A way to solve transient problems. Its fields are its options."""

    name: ClassVar[str]

    @abstractmethod
    def _solve(self, problem: Problem) -> Solution:
        """Solve the problem, or raise `NotApplicable` with the condition that fails."""
