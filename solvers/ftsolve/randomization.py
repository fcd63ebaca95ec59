"""The randomized chain P = I + Q / rate, and repeated products with it on all cores."""

import logging
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from itertools import pairwise

import numpy as np
from scipy import sparse

from ftsolve.chain import Chain
from ftsolve.jit import cores, kernel
from ftsolve.rounding import UNIT

MARGIN = 1 + 1e-4  # the rate exceeds every exit rate, so that each state has a self-loop
WORK_LIMIT = 2e11  # multiplications that a method may spend: a few minutes
_THREAD_WORK = 200_000  # multiplications in a step from which another thread pays
_CALL_WORK = 1e8  # multiplications between two returns to Python

_log = logging.getLogger(__name__)


def randomized(
    chain: Chain, rate: float | np.ndarray | None = None
) -> tuple[sparse.csr_array, float]:
    """P and the largest rate, by default just above every exit rate. `rate` may vary by state."""
    rates = np.full(chain.size, chain.exit_rates.max() * MARGIN if rate is None else rate, float)
    starts, columns, values = csr_tables(chain.rates)
    new_columns = np.empty(len(columns) + chain.size, dtype=np.int32)
    new_values = np.empty(len(new_columns))
    _randomize(starts, columns, values, rates, new_columns, new_values)
    new_starts = starts.view(np.int32) + np.arange(chain.size + 1, dtype=np.int32)
    matrix = sparse.csr_array((new_values, new_columns, new_starts), chain.rates.shape)
    return matrix, float(rates.max())


def step_roundings(matrix: sparse.csr_array) -> int:
    """The roundings to allow for each step `P @ x` up to a time, those in P itself included.

    A product with a row of d entries takes d. An entry of P takes at most 4, even on the diagonal,
    which comes from a compensated sum and is kept away from 0 by the margin.
    """
    longest = int(np.diff(matrix.indptr).max())
    return longest + 4 + int(longest**2 * UNIT / (MARGIN - 1))


def run_on_cores(job: Callable[[int, int], None], starts: np.ndarray, work: float) -> None:
    """Call `job(first, stop)` on ranges of a sparse matrix's rows, in threads if `work` is large."""
    mine, *others = _row_ranges(starts, min(cores(), max(1, int(work / _THREAD_WORK / 5))))
    if not others:
        return job(*mine)
    with ThreadPoolExecutor(len(others)) as pool:
        jobs = [pool.submit(job, *rows) for rows in others]
        job(*mine)
        for other in jobs:
            other.result()
    return None


def _row_ranges(starts: np.ndarray, count: int) -> list[tuple[int, int]]:
    share = int(starts[-1]) // count
    cuts = [int(starts.searchsorted(starts.dtype.type(part * share))) for part in range(1, count)]
    return list(pairwise([0, *cuts, len(starts) - 1]))


class Sweep:
    """Iterates `vectors = matrix @ vectors`, and records `probes @ vectors` before each step.

    `vectors` has shape (n, k) and `probes` (p, n). To move a law forward, pass the transpose.
    """

    def __init__(self, matrix: sparse.sparray, vectors: np.ndarray, probes: object) -> None:
        self.vectors = np.array(vectors, dtype=np.float64, order="C")
        self.steps = 0
        self._spare = np.empty_like(self.vectors)
        self._matrix = csr_tables(sparse.csr_array(matrix))
        self._probes = csr_tables(sparse.csr_array(probes))
        entries = len(self._matrix[2]) + len(self._probes[2]) + len(self.vectors)
        self.step_work = entries * (1 + self.vectors.shape[1]) / 2 + 20
        self._logged = time.monotonic()

    def advance(self, steps: int) -> np.ndarray:
        """Take `steps` steps; the result has shape (steps, p, k)."""
        seen = np.empty((steps, len(self._probes[0]) - 1, self.vectors.shape[1]))
        threads = min(cores(), int(2 * self.step_work / _THREAD_WORK))
        batch = max(1, int(_CALL_WORK / self.step_work))
        for start in range(0, steps, batch):
            part = seen[start : start + batch]
            if threads > 1:
                self._advance_in_threads(part, threads)
            else:
                _steps(*self._matrix, *self._probes, self.vectors, self._spare, part)
                if len(part) % 2:
                    self.vectors, self._spare = self._spare, self.vectors
            self.steps += len(part)
            if time.monotonic() > self._logged + 1:
                self._logged = time.monotonic()
                _log.info("step %s on %s states", f"{self.steps:,}", f"{len(self.vectors):,}")
        return seen

    def _advance_in_threads(self, seen: np.ndarray, threads: int) -> None:
        mine, *others = _row_ranges(self._matrix[0], threads)
        with ThreadPoolExecutor(threads - 1) as pool:
            for record in seen:
                tables = (*self._matrix, self.vectors, self._spare)
                jobs = [pool.submit(_product, *tables, *rows) for rows in others]
                _product(*self._probes, self.vectors, record, 0, len(record))
                _product(*tables, *mine)
                for job in jobs:
                    job.result()
                self.vectors, self._spare = self._spare, self.vectors


def csr_tables(matrix: sparse.csr_array) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Row starts, columns and values as kernels take them: unsigned indices are faster."""
    starts, columns = (
        np.ascontiguousarray(table, dtype=np.int32).view(np.uint32)
        for table in (matrix.indptr, matrix.indices)
    )
    return starts, columns, np.ascontiguousarray(matrix.data, dtype=np.float64)


@kernel
def _randomize(
    starts: np.ndarray,
    columns: np.ndarray,
    values: np.ndarray,
    rates: np.ndarray,
    new_columns: np.ndarray,
    new_values: np.ndarray,
) -> None:
    """Divide each row by its rate, and put its diagonal entry last."""
    for row in range(len(rates)):
        left, lost = rates[row], 0.0
        for entry in range(np.int64(starts[row]), np.int64(starts[row + 1])):
            new_columns[entry + row] = columns[entry]
            new_values[entry + row] = values[entry] / rates[row]
            after = left - values[entry]
            lost += (left - after) - values[entry]
            left = after
        new_columns[starts[row + 1] + row] = row
        new_values[starts[row + 1] + row] = max(left + lost, 0.0) / rates[row]


@kernel
def _product(
    starts: np.ndarray,
    columns: np.ndarray,
    values: np.ndarray,
    x: np.ndarray,
    out: np.ndarray,
    first: int,
    stop: int,
) -> None:
    """Rows first, ..., stop - 1 of a product, with up to four sums at a time in registers.

    Unsigned indices spare the tests for negative ones, and `while` keeps short rows from unrolling.
    """
    width, one = np.uint64(x.shape[1]), np.uint64(1)
    entry = np.uint64(starts[first])
    if width == 1:
        for row in range(np.uint64(first), np.uint64(stop)):
            a, end = 0.0, starts[row + one]
            while entry < end:
                a += values[entry] * x.flat[columns[entry]]
                entry += one
            out.flat[row] = a
    elif width == 2:
        for row in range(np.uint64(first), np.uint64(stop)):
            a, b, end = 0.0, 0.0, starts[row + one]
            while entry < end:
                value, at = values[entry], np.uint64(columns[entry]) << one
                a += value * x.flat[at]
                b += value * x.flat[at + one]
                entry += one
            out.flat[row << one], out.flat[(row << one) + one] = a, b
    else:
        for row in range(np.uint64(first), np.uint64(stop)):
            j, end = np.uint64(0), starts[row + one]
            while j < width:
                j = min(j, width - np.uint64(3))  # the last sums may repeat earlier ones
                last = min(np.uint64(3), width - one - j)
                a = b = c = d = 0.0
                entry = np.uint64(starts[row])
                while entry < end:
                    value, at = values[entry], columns[entry] * width + j
                    a += value * x.flat[at]
                    b += value * x.flat[at + one]
                    c += value * x.flat[at + one + one]
                    d += value * x.flat[at + last]
                    entry += one
                at = row * width + j
                out.flat[at], out.flat[at + one], out.flat[at + one + one] = a, b, c
                out.flat[at + last] = d
                j += np.uint64(4)


@kernel
def _steps(
    starts: np.ndarray,
    columns: np.ndarray,
    values: np.ndarray,
    probe_starts: np.ndarray,
    probe_columns: np.ndarray,
    probe_values: np.ndarray,
    x: np.ndarray,
    spare: np.ndarray,
    seen: np.ndarray,
) -> None:
    zero = np.int64(0)
    for step in range(len(seen)):
        _product(probe_starts, probe_columns, probe_values, x, seen[step], zero, seen.shape[1])
        _product(starts, columns, values, x, spare, zero, len(x))
        x, spare = spare, x
