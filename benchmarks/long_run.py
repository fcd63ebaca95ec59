"""Long-run values and mean times on large stiff chains, in SciPy products with the same matrix."""

import math
import sys
from collections.abc import Callable
from functools import partial

import ftgen
import ftsolve
from benchmarks.harness import Table, product_seconds, timed

NINE_DIGITS = 1e-9


def report(
    table: Table,
    title: str,
    chain: ftsolve.Chain,
    solve: Callable[..., ftsolve.Solution],
    at_most: float | None = None,
) -> None:
    seconds, solution = timed(partial(solve, tolerance=NINE_DIGITS))
    if not solution.tolerance_met:
        sys.exit(f"{title} has fewer than nine digits:\n{solution}")
    note = f"{solution.lower[0]:.9e} by {solution.method}"
    table.row(f"{title}, {chain.size:,} states", seconds, "s", note=note)
    table.row("  as long as", seconds / product_seconds(chain.rates), "products", at_most=at_most)


def main() -> None:
    table = Table("The long run, to nine digits")
    system = ftgen.load("disk-array", sets=8)
    chain = ftgen.generate(system, "unavailability", max_faults=math.inf, symmetry="counts").upper
    assert chain.rewards is not None
    solve = partial(ftsolve.long_run, chain, chain.rewards)
    report(table, "unavailability of disk-array with 8 sets", chain, solve, at_most=2000)

    system = ftgen.load("asen-max", routing="any_path")
    chain = ftgen.generate(system, "unreliability", max_faults=4, symmetry="none").upper
    solve = partial(ftsolve.mean_time_to, chain, chain.exit_rates == 0)
    report(table, "mean time to leave ASEN-Max's kept states", chain, solve)


if __name__ == "__main__":
    main()
