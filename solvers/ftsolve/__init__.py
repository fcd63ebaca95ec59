"""Guaranteed bounds on the rewards of Markov chains, however stiff."""

from ftsolve.chain import Chain
from ftsolve.equilibrium.values import long_run, mean_time_to
from ftsolve.errors import NotApplicable, SolverError, ToleranceWarning
from ftsolve.methods import METHODS, method_named
from ftsolve.problem import Method
from ftsolve.solution import Solution
from ftsolve.transient_rewards import transient

__all__ = [
    "METHODS",
    "Chain",
    "Method",
    "NotApplicable",
    "Solution",
    "SolverError",
    "ToleranceWarning",
    "long_run",
    "mean_time_to",
    "method_named",
    "transient",
]
