"""The implicit Runge-Kutta rule of order 3 (Radau IIA): p(h) = p(0) R(h A), with

    R(z) = (1 + z / 3) / W(z),    W(z) = 1 - 2 z / 3 + z^2 / 6.

It is L-stable. W has the roots w = 2 + i sqrt(2) and its conjugate, so R(z) = Re(c / (w - z)) with
c = (6 + 2 w) i / sqrt(2): one complex solve replaces the matrix A^2. The mean of p over the step is
p(0) (R(z) - 1) / z = p(0) Re(c / (w (w - z))). The local error z^4 / 72 is estimated by
(z^2 / W)^2 / 72, which stays bounded for the stiff components, where
z^2 / W = 6 + Re(6 i w^2 / (sqrt(2) (w - z))).
"""

import math
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from ftsolve.classic.implicit import ImplicitMethod
from ftsolve.classic.resolvent import Resolvent

_ROOT = complex(2, math.sqrt(2))
_RESIDUE = (6 + 2 * _ROOT) * 1j / math.sqrt(2)
_BEND = 6j * _ROOT**2 / math.sqrt(2)


@dataclass(frozen=True, kw_only=True)
class Irk3(ImplicitMethod):
    """An estimate for any chain, in fewer steps than `tr-bdf2`."""

    name: ClassVar[str] = "irk3"
    _order: ClassVar[int] = 3

    def _step(
        self, resolvent: Resolvent, law: np.ndarray, size: float, controlled: bool
    ) -> tuple[np.ndarray, np.ndarray, float]:
        solved = resolvent.solve(_ROOT / size, law / size)
        error = 0.0
        if controlled:
            bend = 6 * law + (_BEND * solved).real
            bend = 6 * bend + (_BEND * resolvent.solve(_ROOT / size, bend / size)).real
            error = np.abs(bend).sum() / 72
        return (_RESIDUE * solved).real, (_RESIDUE / _ROOT * solved).real, error
