"""Poisson probabilities and tails, accurate in relative terms down to 1e-300.

The terms come from the mode outward by p(n + 1) = p(n) mean / (n + 1), and are divided by their
sum; tails are added from the far end. Nothing is subtracted. What is left out weighs under 1e-305.

With N Poisson of mean (rate x t), and v(n) the expected reward after n steps of the randomized
chain, the reward at t is the sum of P[N = n] v(n), and the mean reward over [0, t] is the sum of
P[N > n] / (rate x t) v(n). Both sets of weights sum to 1.
"""

import math
from collections.abc import Sequence

import numpy as np

from ftsolve.errors import NotApplicable

LARGEST_MEAN = 1e10
_LOG_CUTOFF = 706.0


def last_step(mean: float, log_tail: float = _LOG_CUTOFF) -> float:
    """A count that N exceeds with probability under exp(-log_tail), by Bernstein's inequality."""
    return mean + log_tail / 3 + math.sqrt(log_tail**2 / 9 + 2 * log_tail * mean)


def first_step(mean: float) -> int:
    """A count under which the probabilities are left out."""
    return max(0, int(mean - math.sqrt(2 * _LOG_CUTOFF) * math.sqrt(mean)))


def poisson_window(mean: float) -> tuple[int, np.ndarray]:
    """The first count that matters, and the probabilities from it on."""
    if not mean <= LARGEST_MEAN:
        raise NotApplicable(f"rate x time is {mean:.3g}, too many steps for this method; use auto")
    first, mode, last = first_step(mean), int(mean), int(last_step(mean)) + 1
    below = np.cumprod(np.arange(mode, first, -1) / mean)[::-1]
    above = np.cumprod(mean / np.arange(mode + 1, last + 1))
    terms = np.concatenate([below, [1.0], above])
    return first, terms / terms.sum()


class StepWeights:
    """The weight of each step's reward in the value of a kind, for rate x time = `mean`.

    `last` is the last step with any weight. `roundings` bounds those in a weight or a tail.
    """

    def __init__(self, mean: float, kind: str = "instant") -> None:
        self.first, terms = poisson_window(mean)
        self.last = self.first + len(terms) - 1
        self.roundings = 8 * len(terms)
        self._flat = 0.0  # the weight of each step before `first`
        if kind == "mean":
            # P[N > n] / mean is the sum over m >= n of P[N = m] / (m + 1).
            terms = _tail_sums(terms / np.arange(self.first + 1, self.last + 2))
            self._flat = float(terms[0])
        self._terms = np.append(terms, 0.0)
        self._tails = _tail_sums(self._terms)

    def between(self, start: int, stop: int) -> np.ndarray:
        """The weights of steps start, ..., stop - 1."""
        offsets = np.arange(start, stop) - self.first
        return np.where(offsets < 0, self._flat, self._terms.take(offsets, mode="clip"))

    def mix(self, start: int, values: np.ndarray) -> np.ndarray:
        """The weighted sum of the rows of `values`, which belong to the steps from `start` on."""
        if start > self.last or (start + len(values) <= self.first and not self._flat):
            return np.zeros(values.shape[1:])
        early = min(max(self.first - start, 0), len(values))
        terms = self._terms[max(start - self.first, 0) :][: len(values) - early]
        total = np.einsum("n,n...", terms, values[early : early + len(terms)])  # no BLAS threads
        return total + self._flat * values[:early].sum(axis=0) if self._flat else total

    def tail(self, start: int | np.ndarray) -> np.ndarray:
        """The weight of all steps from `start` on: P[N >= start] for the instant kind."""
        if isinstance(start, int) and start <= self.first:
            return self._tails[0] + (self.first - start) * self._flat
        offsets = np.asarray(start) - self.first
        return self._tails.take(offsets, mode="clip") + np.maximum(-offsets, 0) * self._flat


def mixed(weights: Sequence[StepWeights], start: int, values: np.ndarray) -> np.ndarray:
    """The `mix` of each of the weights, in one product where the rows are wide."""
    if values.shape[1] < 8:
        return np.array([w.mix(start, values) for w in weights])
    return np.array([w.between(start, start + len(values)) for w in weights]) @ values


def _tail_sums(terms: np.ndarray) -> np.ndarray:
    return np.cumsum(terms[::-1])[::-1].copy()
