"""A finite Markov chain: checked transitions, an initial law and hints for the methods."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from ftsolve.errors import SolverError

SUM_SLACK = 1e-9  # how far a sum that the caller computed may be from its exact value


class Chain:
    """A Markov chain in continuous time, or in discrete time with `discrete=True`.

    `rates` is a square SciPy sparse matrix or dense array, and is never modified. In continuous
    time its diagonal is dropped: a negative one must be minus the row's sum, as in a generator, and
    a positive one is a self-loop. In discrete time it holds probabilities, each row summing to 1.

    `initial` is a state's index or a law. `rewards` is kept for the caller. `names` gives states a
    name in messages. `regenerative_state` and `slow_states` (a mask or indices) are hints for the
    regenerative methods, which otherwise find them.
    """

    def __init__(
        self,
        rates: Any,
        initial: ArrayLike = 0,
        *,
        discrete: bool = False,
        rewards: ArrayLike | None = None,
        names: Sequence[str] | Callable[[int], str] | None = None,
        regenerative_state: int | None = None,
        slow_states: ArrayLike | None = None,
    ) -> None:
        matrix = _square_matrix(rates)
        self.size: int = matrix.shape[0]
        self.discrete = bool(discrete)
        if names is not None and not callable(names) and len(names) != self.size:
            raise SolverError(f"names has {len(names)} entries for {self.size} states")
        self._names = names
        self.rates: sparse.csr_array = (
            _checked_probabilities(matrix) if discrete else _checked_rates(matrix)
        )
        self.exit_rates: np.ndarray = _exit_rates(self.rates)
        self.initial = _initial_law(initial, self.size)
        self.rewards = None if rewards is None else reward_array(rewards, self.size)
        self.regenerative_state = (
            None
            if regenerative_state is None
            else state_index(regenerative_state, self.size, "regenerative_state")
        )
        self.slow_states = (
            None if slow_states is None else state_mask(slow_states, self.size, "slow_states")
        )

    def name(self, state: int) -> str:
        """The state's name, or its index as text."""
        if self._names is None:
            return str(int(state))
        return str(self._names(int(state)) if callable(self._names) else self._names[int(state)])

    def __repr__(self) -> str:
        time = "discrete" if self.discrete else "continuous"
        return f"<Chain: {self.size:,} states, {self.rates.nnz:,} transitions, {time} time>"


def real_array(values: ArrayLike, what: str) -> np.ndarray:
    """`values` as an array of doubles, or an error that names `what`."""
    try:
        if not np.iscomplexobj(values):
            return np.asarray(values, dtype=np.float64)
    except (TypeError, ValueError, OverflowError) as error:
        raise SolverError(f"{what} must be an array of real numbers: {error}") from None
    raise SolverError(f"{what} must be real, not complex")


def reward_array(rewards: ArrayLike, size: int) -> np.ndarray:
    """Finite rewards of shape (size,) or (size, k)."""
    values = real_array(rewards, "rewards")
    if values.ndim not in (1, 2) or len(values) != size or values.size == 0:
        raise SolverError(
            f"rewards has shape {values.shape}; give one for each state: ({size},) or ({size}, k)"
        )
    if not np.isfinite(values).all():
        position = np.argwhere(~np.isfinite(values))[0].tolist()
        raise SolverError(f"rewards{position} is {values[tuple(position)]}; it must be finite")
    return values


def state_index(state: Any, size: int, what: str) -> int:
    """A checked index of a state."""
    if isinstance(state, bool) or not isinstance(state, int | np.integer) or not 0 <= state < size:
        raise SolverError(f"{what} is {state!r}; a state is a whole number from 0 to {size - 1}")
    return int(state)


def state_mask(states: Any, size: int, what: str) -> np.ndarray:
    """A set of states, given as a boolean mask or as indices, as a new mask."""
    try:
        given = np.atleast_1d(sorted(states) if isinstance(states, set | frozenset) else states)
    except (TypeError, ValueError):
        raise SolverError(f"{what} must be a boolean mask or a list of state indices") from None
    if given.dtype == bool:
        if given.shape != (size,):
            raise SolverError(f"{what} is a mask of shape {given.shape} for {size} states")
        return given.copy()
    mask = np.zeros(size, dtype=bool)
    if given.size:
        if given.ndim != 1 or given.dtype.kind not in "iu":
            raise SolverError(f"{what} must be a boolean mask or a list of state indices")
        for extreme in (given.min(), given.max()):
            state_index(int(extreme), size, f"an entry of {what}")
        mask[given] = True
    return mask


def _square_matrix(rates: Any) -> sparse.csr_array:
    if not sparse.issparse(rates):
        rates = real_array(rates, "rates")
    elif rates.dtype.kind == "c":
        raise SolverError("rates must be real, not complex")
    if len(rates.shape) != 2 or rates.shape[0] != rates.shape[1] or rates.shape[0] == 0:
        raise SolverError(f"rates has shape {rates.shape}; it must be square, with a state or more")
    if sparse.issparse(rates) and rates.format == "coo":
        rates = rates.astype(np.float64, copy=False)  # repeated integers would overflow when added
    matrix = sparse.csr_array(rates, dtype=np.float64, copy=True)
    try:
        matrix.check_format(full_check=True)
    except ValueError as error:
        raise SolverError(f"rates is not a valid sparse matrix: {error}") from None
    matrix.sum_duplicates()
    _refuse_entry(matrix, ~np.isfinite(matrix.data), "it must be finite")
    return matrix


def _refuse_entry(matrix: sparse.csr_array, bad: np.ndarray, remedy: str) -> None:
    if bad.any():
        entry = int(bad.argmax())
        row = int(np.searchsorted(matrix.indptr, entry, side="right")) - 1
        raise SolverError(
            f"rates[{row}, {matrix.indices[entry]}] is {matrix.data[entry]:g}; {remedy}"
        )


def _checked_rates(matrix: sparse.csr_array) -> sparse.csr_array:
    diagonal = matrix.diagonal()
    if diagonal.any():
        rows = np.repeat(np.arange(len(diagonal)), np.diff(matrix.indptr))
        matrix.data[rows == matrix.indices] = 0.0
    _refuse_entry(matrix, matrix.data < 0, "a rate cannot be negative")
    matrix.eliminate_zeros()
    if (diagonal < 0).any():
        sums = _exit_rates(matrix)
        wrong = (diagonal < 0) & (np.abs(sums + diagonal) > SUM_SLACK * sums)
        if wrong.any():
            row = int(wrong.argmax())
            raise SolverError(
                f"rates[{row}, {row}] is {diagonal[row]:.12g}, but the other rates of that row sum "
                f"to {sums[row]:.12g}; a generator's rows sum to 0 (is it transposed?), or leave "
                "the diagonal out"
            )
    return matrix


def _checked_probabilities(matrix: sparse.csr_array) -> sparse.csr_array:
    _refuse_entry(matrix, matrix.data < 0, "a probability cannot be negative")
    matrix.eliminate_zeros()
    sums = matrix @ np.ones(matrix.shape[0])
    wrong = np.abs(sums - 1) > SUM_SLACK
    if wrong.any():
        row = int(wrong.argmax())
        raise SolverError(
            f"the probabilities of row {row} sum to {sums[row]:.12g}; each row must sum to 1 "
            "(an absorbing state has 1 on the diagonal)"
        )
    return matrix


def _exit_rates(matrix: sparse.csr_array) -> np.ndarray:
    """Row sums without the diagonal, added up without any subtraction."""
    diagonal = matrix.diagonal()
    if diagonal.any():
        matrix = matrix - sparse.diags_array(diagonal)
    sums = matrix @ np.ones(matrix.shape[0])
    if sums.max() > 1e300:
        raise SolverError(
            f"the rates of row {int(sums.argmax())} sum to more than 1e300; use a smaller time unit"
        )
    return sums


def _initial_law(initial: ArrayLike, size: int) -> np.ndarray:
    law = real_array(initial, "initial")
    if law.ndim == 0:
        law = np.zeros(size)
        law[state_index(initial, size, "initial")] = 1.0
        return law
    if law.shape != (size,):
        raise SolverError(f"initial has shape {law.shape}; give a state or {size} probabilities")
    bad = ~(np.isfinite(law) & (law >= 0))
    if bad.any():
        state = int(bad.argmax())
        raise SolverError(f"initial[{state}] is {law[state]:g}; it must be a probability")
    if abs(law.sum() - 1) > SUM_SLACK:
        raise SolverError(f"initial sums to {law.sum():.12g}; a law sums to 1")
    return law / law.sum()
