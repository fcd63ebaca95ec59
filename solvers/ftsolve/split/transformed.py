"""The chain that the cut combs define, folded into a line and solved.

Write z and w for the Laplace transforms of a slow and of a fast step. All that a comb does is a
polynomial in z and w with non-negative coefficients. A slow step is a fast one, followed with
probability 1 - p by another slow one, where p is the ratio of the rates: z = w (p + (1 - p) z).
Applying this again and again leaves only the terms w^l, for l up to the longest tooth B, and
w^B z^k. So a comb with K teeth folds into one line of B fast and K slow phases, with no
subtraction. The fast phases are a delay line, which `ftsolve.exponential` squares cheaply.

The value grows with every coefficient. Solving once with each coefficient at the low end of its
rounding error and once at the high end therefore encloses it, and the allowance follows the steps
that cycles really take, not rate x time.
"""

from fractions import Fraction

import numpy as np
from scipy import sparse

from ftsolve.errors import NotApplicable
from ftsolve.exponential import LONGEST_RUN, System
from ftsolve.jit import kernel
from ftsolve.problem import Problem
from ftsolve.rounding import allowance
from ftsolve.split.comb import MASS, RETURN, Comb
from ftsolve.split.truncation import Cut, Truncation, Truncator

_PASSES = 8
_LEAST_ERROR = 1e-290


def solve_comb(
    comb: Comb, problem: Problem, slow_rate: float, fast_rate: float
) -> tuple[np.ndarray, np.ndarray, Truncation]:
    """Lower and upper bounds, and the cuts that gave them.

    A relative tolerance needs the value, so the first cuts rest on a guess and the next ones on the
    lower bound that they gave.
    """
    if not max(slow_rate, fast_rate) * float(problem.times[-1]) <= LONGEST_RUN:
        raise NotApplicable(
            f"rate x time is above {LONGEST_RUN:g}, over the limit on work; ask for the long run"
        )
    truncator = Truncator(comb, problem, slow_rate, fast_rate)
    largest = problem.rewards.max(axis=0)
    tolerance = max(problem.tolerance, 1e-15) if problem.tolerance else 0.0

    def allowed_for(values: np.ndarray) -> np.ndarray:
        widths = np.maximum(tolerance * values, problem.absolute_tolerance)
        return np.maximum((widths / largest).min(axis=1), _LEAST_ERROR)

    allowed = allowed_for(np.tile(1e-3 * largest, (len(problem.times), 1)))
    for _ in range(_PASSES):
        truncation = truncator.cut(allowed)
        lines = _Lines(comb, truncation, slow_rate, fast_rate)
        lower = lines.system(-1).bounds(problem, comb.work_left)[0]
        needed = allowed_for(lower)
        if (truncation.error <= 0.6 * needed).all():
            break
        allowed = np.minimum(allowed, np.maximum(needed, (1e-3 * allowed) ** 2).clip(_LEAST_ERROR))
    upper = lines.system(1).bounds(problem, comb.work_left)[1] + np.outer(truncation.error, largest)
    return lower, upper * (1 + allowance(0)), truncation


class _Lines:
    """The polynomials of the combs, indexed by [slow steps, fast steps, column]."""

    def __init__(self, comb: Comb, cuts: Truncation, slow_rate: float, fast_rate: float) -> None:
        self._comb = comb
        self._count = (comb.spines.shape[2] - 2) // 2
        self._slow_rate, self._fast_rate = slow_rate, fast_rate
        self._rate = max(slow_rate, fast_rate)
        self._ratio = Fraction(min(slow_rate, fast_rate)) / Fraction(self._rate)
        self._polynomials = [self._polynomial(0, cuts.cycle, 0)]
        if cuts.initial or cuts.string:
            self._polynomials.append(self._polynomial(1, cuts.initial, cuts.string))

    def _polynomial(self, which: int, cut: Cut | None, string: int) -> np.ndarray:
        comb = self._comb
        rows = cut.length + 1 if cut else 0
        longest = max(string + 1, int(cut.teeth.max(initial=0)) if cut else 0)
        terms = np.zeros((max(rows, 1) + 1, longest + 1, 2 + 2 * self._count))
        if string:
            terms[0, 1 : string + 2] = self._ended(comb.tooth(0, string + 1), self._fast_rate)
        if cut:
            terms[1:, 0] = self._ended(comb.spines[which, :rows], self._slow_rate)
            numbers = comb.tooth_index(which, cut.entered)
            for k, number, length in zip(cut.entered, numbers, cut.teeth, strict=True):
                tooth = comb.tooth(number, length)
                terms[k + 1, 1 : length + 1] = self._ended(tooth, self._fast_rate)
        return terms

    def _ended(self, steps: np.ndarray, rate: float) -> np.ndarray:
        """Rewards weighted by the length of a step, and no way out of the last step."""
        rewards = slice(2, 2 + self._count)
        terms = steps.copy()
        terms[-1] = terms[:, MASS] = 0.0
        terms[:, rewards] = steps[:, rewards] * (self._rate / rate)
        return terms

    def _line(self, terms: np.ndarray, side: int) -> tuple[np.ndarray, int]:
        """The coefficients of each phase, at one end of their error, and the fast phases' count."""
        comb = self._comb
        slow, fast = np.ogrid[: terms.shape[0], : terms.shape[1]]
        roundings = slow * comb.slow_roundings + fast * comb.fast_roundings + comb.end_roundings
        roundings = roundings + 5 * (terms.shape[0] + terms.shape[1]) + 4
        terms = terms * ((1 + allowance(roundings)) ** side)[:, :, None]
        if self._slow_rate >= self._fast_rate:
            terms = np.ascontiguousarray(terms.transpose(1, 0, 2))
        _fold(terms, float(self._ratio), float(1 - self._ratio))
        return np.concatenate([terms[0, 1:], terms[1:, -1]]), terms.shape[1] - 1

    def system(self, side: int) -> System:
        """The lines one after the other, then a state for each reward that can be absorbed."""
        comb, count = self._comb, self._count
        lines = [self._line(terms, side) for terms in self._polynomials]
        terms = np.concatenate([line for line, _ in lines])
        place = np.concatenate([np.arange(len(line)) for line, _ in lines])
        is_fast = np.concatenate([np.arange(len(line)) < fast for line, fast in lines])
        absorbed = np.flatnonzero(terms[:, 2 + count :].any(axis=0) | (comb.start_absorbed > 0))
        phases, size = len(terms), len(terms) + len(absorbed)

        # Each phase leads to the next, to the first phase of all, and to the absorbed rewards.
        onward = np.where(is_fast, 1.0, float(self._ratio)) * (place > 0)
        values = np.column_stack(
            [terms[:, RETURN], np.append(onward[1:], 0.0), terms[:, 2 + count + absorbed]]
        )
        targets = np.tile(np.r_[0, 0, phases:size], (phases, 1))
        targets[:-1, 1] = np.arange(1, phases)
        starts = np.arange(size + 1).clip(max=phases) * values.shape[1]
        moves = sparse.csr_array((values.ravel(), targets.ravel(), starts), shape=(size, size))
        moves.eliminate_zeros()

        stay = float(1 - self._ratio)
        stays = np.zeros((2, size))
        stays[:, np.flatnonzero(~is_fast)] = [[stay], [float(1 - self._ratio - Fraction(stay))]]
        stays[0, phases:] = 1.0
        start = np.concatenate([place == 0, comb.start_absorbed[absorbed]])
        start[0] = comb.start_at_r
        start *= (1 + allowance(comb.end_roundings)) ** side
        outputs = np.concatenate([terms[:, 2 : 2 + count], np.eye(count)[absorbed]])
        derived = np.flatnonzero(is_fast & (place > 0)) - 1
        return System(moves, stays, self._rate, start, outputs, derived.tolist())


@kernel
def _fold(terms: np.ndarray, ratio: float, rest: float) -> None:
    """Replace z by w (ratio + rest z) in each term that has a z and is short of the most w."""
    for fast in range(terms.shape[1] - 1):
        for slow in range(1, terms.shape[0]):
            for column in range(terms.shape[2]):
                term = terms[slow, fast, column]
                terms[slow - 1, fast + 1, column] += ratio * term
                terms[slow, fast + 1, column] += rest * term
