"""The classes of a chain, and the irreducible chains to which long-run questions reduce.

A closed class is one such chain. A set of transient states becomes one when every way out of it
leads to a new *restart* state, left at the rates of the initial law. The mean time spent in
state i before leaving the set is then pi[i] / pi[restart], for the stationary law pi.

A discrete chain is read through its probabilities off the diagonal, taken as rates: that keeps its
stationary laws, absorption probabilities and mean sojourns.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.sparse import csr_array

from ftsolve.chain import Chain
from ftsolve.reachability import reachable
from ftsolve.rounding import allowance


@dataclass(frozen=True)
class Irreducible:
    """An irreducible chain by rows. Parallel transitions stay apart, so no rate is rounded."""

    starts: np.ndarray
    targets: np.ndarray
    rates: np.ndarray

    @classmethod
    def of(cls, starts: np.ndarray, targets: np.ndarray, rates: np.ndarray) -> "Irreducible":
        """Build one with the array types that the kernels are compiled for."""
        return cls(starts.astype(np.int64), targets.astype(np.int32), rates.astype(np.float64))

    @property
    def size(self) -> int:
        return len(self.starts) - 1

    @property
    def matrix(self) -> csr_array:
        return csr_array((self.rates, self.targets, self.starts), (self.size,) * 2, copy=True)


class Classes:
    """The communicating classes of a transition graph: `label` by state, `closed` by class."""

    def __init__(self, rates: csr_array) -> None:
        from scipy.sparse.csgraph import connected_components

        count, self.label = connected_components(rates, connection="strong")
        source = np.repeat(self.label, np.diff(rates.indptr))
        self.closed = np.ones(count, dtype=bool)
        self.closed[source[source != self.label[rates.indices]]] = False

    @cached_property
    def _grouped(self) -> tuple[np.ndarray, np.ndarray]:
        starts = np.concatenate([[0], np.cumsum(np.bincount(self.label))])
        return np.argsort(self.label, kind="stable"), starts

    def members(self, label: int) -> np.ndarray:
        """The states of one class, in increasing order."""
        states, starts = self._grouped
        return states[starts[label] : starts[label + 1]]

    def extremes(self, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The least and the greatest entry of each row within each class."""
        states, starts = self._grouped
        grouped, firsts = rows[:, states], starts[:-1]
        return np.minimum.reduceat(grouped, firsts, 1), np.maximum.reduceat(grouped, firsts, 1)


class Structure:
    """The part of a chain that its initial law can reach, with the `stopped` states absorbing.

    `recurrent` is a mask and `final_classes` are their labels. `transient` lists states, each class
    before those it leads to (SciPy numbers classes the other way; only speed depends on that).
    `entry_error` covers the rounding of a sum over the initial law or over one row of rates.
    """

    def __init__(self, chain: Chain, stopped: np.ndarray | None = None) -> None:
        self.rates, self.initial = moves(chain.rates, stopped), chain.initial
        self.classes = Classes(self.rates)
        label = self.classes.label
        live = reachable(self.rates, self.initial > 0)
        self.recurrent = live & self.classes.closed[label]
        self.final_classes = np.flatnonzero(np.bincount(label[self.recurrent]))
        transient = np.flatnonzero(live & ~self.recurrent)
        self.transient = transient[np.argsort(-label[transient], kind="stable")]
        terms = 2 * np.count_nonzero(self.initial) + np.diff(self.rates.indptr).max()
        self.entry_error = float(allowance(terms))

    def closed_class(self, label: int) -> Irreducible:
        """The chain on the members of a closed class."""
        states = self.classes.members(label)
        if len(states) == len(self.initial):
            return Irreducible.of(self.rates.indptr, self.rates.indices, self.rates.data)
        rows = self.rates[states]
        return Irreducible.of(rows.indptr, np.searchsorted(states, rows.indices), rows.data)

    @cached_property
    def restarted(self) -> Irreducible:
        """The chain on the restart state, numbered 0, and on the transient states."""
        number = np.zeros(len(self.initial), dtype=np.int32)
        number[self.transient] = np.arange(1, len(self.transient) + 1)
        rows = self.rates[self.transient]
        first = self.transient[self.initial[self.transient] > 0]
        return Irreducible.of(
            np.concatenate([[0], rows.indptr + len(first)]),
            number[np.concatenate([first, rows.indices])],
            np.concatenate([self.initial[first], rows.data]),
        )


def moves(rates: csr_array, stopped: np.ndarray | None = None) -> csr_array:
    """The transitions that change the state, less those out of the `stopped` states."""
    source = np.repeat(np.arange(rates.shape[0]), np.diff(rates.indptr))
    keep = source != rates.indices
    if stopped is not None:
        keep &= ~stopped[source]
    if keep.all():
        return rates
    starts = np.concatenate([[0], np.cumsum(keep)])[rates.indptr]
    return csr_array((rates.data[keep], rates.indices[keep], starts), rates.shape)
