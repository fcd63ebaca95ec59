"""The table of transient methods."""

import dataclasses
import difflib
from collections.abc import Iterable, Mapping
from types import MappingProxyType
from typing import Any

from ftsolve.errors import SolverError
from ftsolve.methods.adaptive import Adaptive
from ftsolve.methods.auto import Auto
from ftsolve.methods.bounding_regenerative import BoundingRegenerative
from ftsolve.methods.bounding_split_regenerative import BoundingSplitRegenerative
from ftsolve.methods.irk3 import Irk3
from ftsolve.methods.quasi_stationary import QuasiStationary
from ftsolve.methods.regenerative import Regenerative
from ftsolve.methods.regenerative_laplace import RegenerativeLaplace
from ftsolve.methods.renewal import Renewal
from ftsolve.methods.split_regenerative import SplitRegenerative
from ftsolve.methods.squaring import Squaring
from ftsolve.methods.standard import Standard
from ftsolve.methods.steady_detection import SteadyDetection
from ftsolve.methods.tr_bdf2 import TrBdf2
from ftsolve.problem import Method

_CLASSES: tuple[type[Method], ...] = (
    Auto,
    Standard,
    Squaring,
    SplitRegenerative,
    BoundingSplitRegenerative,
    Adaptive,
    Regenerative,
    RegenerativeLaplace,
    BoundingRegenerative,
    SteadyDetection,
    QuasiStationary,
    TrBdf2,
    Irk3,
    Renewal,
)
METHODS: Mapping[str, type[Method]] = MappingProxyType({each.name: each for each in _CLASSES})


def method_named(name: str, /, **options: Any) -> Method:
    """The method of that name with these options."""
    if not isinstance(name, str) or name not in METHODS:
        raise SolverError(f"there is no method {name!r}; {_suggestion(str(name), METHODS)}")
    known = [field.name for field in dataclasses.fields(METHODS[name])]
    for option in options:
        if option not in known:
            raise SolverError(f"{name} has no option {option!r}; {_suggestion(option, known)}")
    return METHODS[name](**options)


def _suggestion(word: str, known: Iterable[str]) -> str:
    names = {name.lower(): name for name in known}
    close = difflib.get_close_matches(word.lower(), names, n=1)
    if close:
        return f"did you mean {names[close[0]]!r}?"
    return f"choose from {', '.join(names.values())}" if names else "it takes none"
