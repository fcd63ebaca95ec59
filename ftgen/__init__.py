"""Guaranteed bounds on the dependability of fault-tolerant architectures.

Names are imported on first use, so that the command line starts without the numerics.
"""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from ftgen.checking import check
    from ftgen.clocks.fixed import densities, discretize
    from ftgen.compile.system import System
    from ftgen.describe.models import ChainDescription, Description
    from ftgen.errors import InputError, ResultWarning, TooLarge
    from ftgen.explaining.explanation import Explanation, explain
    from ftgen.explore.states import State
    from ftgen.explore.successors import from_successors
    from ftgen.formats.exporting import export
    from ftgen.formats.reading import read_chain
    from ftgen.generating import Model, generate
    from ftgen.loading import load
    from ftgen.plotting import draw, plot
    from ftgen.present.results import Result, Results
    from ftgen.present.sweeps import Point, Sweep
    from ftgen.reporting.page import report
    from ftgen.simulation.simulating import simulate
    from ftgen.solving import solve
    from ftgen.sweeping.driver import sweep

    __version__: str

__all__ = [
    "ChainDescription",
    "Description",
    "Explanation",
    "InputError",
    "Model",
    "Point",
    "Result",
    "ResultWarning",
    "Results",
    "State",
    "Sweep",
    "System",
    "TooLarge",
    "check",
    "densities",
    "discretize",
    "draw",
    "explain",
    "export",
    "from_successors",
    "generate",
    "load",
    "plot",
    "read_chain",
    "report",
    "simulate",
    "solve",
    "sweep",
]

_HOMES = {
    "ChainDescription": "describe.models",
    "Description": "describe.models",
    "Explanation": "explaining.explanation",
    "InputError": "errors",
    "Model": "generating",
    "Point": "present.sweeps",
    "Result": "present.results",
    "ResultWarning": "errors",
    "Results": "present.results",
    "State": "explore.states",
    "Sweep": "present.sweeps",
    "System": "compile.system",
    "TooLarge": "errors",
    "check": "checking",
    "densities": "clocks.fixed",
    "discretize": "clocks.fixed",
    "draw": "plotting",
    "explain": "explaining.explanation",
    "export": "formats.exporting",
    "from_successors": "explore.successors",
    "generate": "generating",
    "load": "loading",
    "plot": "plotting",
    "read_chain": "formats.reading",
    "report": "reporting.page",
    "simulate": "simulation.simulating",
    "solve": "solving",
    "sweep": "sweeping.driver",
}

if not TYPE_CHECKING:  # a type checker would take every misspelt name for one of these

    def __getattr__(name: str) -> Any:
        if name == "__version__":
            return importlib.import_module("importlib.metadata").version("ftgen")
        if name not in _HOMES:
            raise AttributeError(f"module 'ftgen' has no attribute {name!r}")
        return getattr(importlib.import_module(f"ftgen.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return list(__all__)
