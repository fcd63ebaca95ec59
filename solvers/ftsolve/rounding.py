"""The allowance for rounding.

A sum of products of non-negative doubles, in which no term passes through more than m roundings,
has a relative error of at most exp(m u) - 1 with u = 2^-53, whatever the order of the operations.
Underflow adds an absolute error of at most 2^-1074 for each operation, which `UNDERFLOW` covers,
together with the Poisson terms that are left out, for rewards in [0, 1].
"""

import numpy as np
from numpy.typing import ArrayLike

UNIT = 2.0**-53
UNDERFLOW = 1e-300


def allowance(roundings: ArrayLike) -> np.ndarray:
    """The relative error after so many roundings, those of applying it included."""
    return np.expm1(np.minimum((np.asarray(roundings) + 4.0) * (1.001 * UNIT), 700.0))


def widen(
    lower: np.ndarray, upper: np.ndarray, relative: ArrayLike
) -> tuple[np.ndarray, np.ndarray]:
    """Move non-negative ends outward by a relative allowance, and by that for underflow."""
    factor = 1 + np.asarray(relative)
    return np.maximum(lower / factor - UNDERFLOW, 0.0), upper * factor + UNDERFLOW
