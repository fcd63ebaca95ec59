"""Chains with clocks, solved by finite volumes."""

from ftgen.clocks.solving import solve_clocks

__all__ = ["solve_clocks"]
