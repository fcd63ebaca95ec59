"""Chains with a known long run, and that long run in high precision."""

import mpmath
import numpy as np
from scipy import sparse

from ftsolve import Chain


def tangled_chain(seed, size=9):
    """Rates across 12 orders of magnitude, any class structure, and a spread initial law."""
    random = np.random.default_rng(seed)
    present = random.random((size, size)) < random.uniform(0.1, 0.4)
    rates = present * 10 ** random.uniform(-9, 3, (size, size))
    initial = random.random(size) * (random.random(size) < 0.4) + np.eye(size)[0]
    return Chain(rates, initial / initial.sum())


def discounted(chain, stopped=(), rate="1e-150"):
    """The time spent in each state, discounted at a vanishing rate, and that rate."""
    with mpmath.workdps(400):
        rate, matrix = mpmath.mpf(rate), -mpmath.matrix(chain.rates.toarray().tolist())
        for i in range(chain.size):
            if i in stopped:
                matrix[i, :] = 0
            matrix[i, i] += rate - sum(matrix[i, :])
        initial = mpmath.matrix(chain.initial.tolist())
        return list(mpmath.lu_solve(matrix.T, initial / sum(initial))), rate


def settled(value):
    """A discounted value without the trace that discounting leaves of 0 and of infinity."""
    if abs(value) > 1e100:
        return float(mpmath.sign(value)) * np.inf
    return 0.0 if abs(value) < 1e-100 else float(value)


def queue(size, arrival, service):
    """The rates of a birth-death chain."""
    ones = np.ones(size - 1)
    return sparse.diags_array([arrival * ones, service * ones], offsets=[1, -1]).tocsr()


def side_by_side(*matrices):
    """The rates of independent chains; the last one's state varies fastest."""
    total = matrices[0]
    for matrix in matrices[1:]:
        total = sparse.kronsum(matrix, total, format="csr")
    return total


def clock(cells):
    """A finite-volume age with a rising hazard and a reset to 0, and its stationary law."""
    hazard = 40.0 * np.arange(cells) / cells
    ages = np.arange(cells)
    resets = sparse.csr_array((hazard, (ages, 0 * ages)), shape=(cells, cells))
    leaving = hazard + cells * (ages < cells - 1)
    law = np.cumprod(np.append(1.0, cells / leaving[1:]))
    return queue(cells, cells, 0.0) + resets, law / law.sum()
