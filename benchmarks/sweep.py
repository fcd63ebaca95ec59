"""A sweep of one rate of ASEN-Max against separate solves, both in this process."""

import numpy as np

import ftgen
from benchmarks.harness import Table, in_turn

POINTS = 50
RATES = np.linspace(0.1, 2, POINTS).tolist()


def separately(max_faults: int | None) -> list[ftgen.Results]:
    systems = (ftgen.load("asen-max", mu_switch=rate) for rate in RATES)
    return [ftgen.solve(system, max_faults=max_faults) for system in systems]


def swept(max_faults: int | None) -> ftgen.Sweep:
    grid = {"mu_switch": RATES}
    return ftgen.sweep(ftgen.load("asen-max"), grid, max_faults=max_faults, workers=1)


def compare(table: Table, what: str, max_faults: int | None) -> None:
    swept(max_faults)
    apart, together = in_turn([lambda: separately(max_faults), lambda: swept(max_faults)], 3, 60)
    table.row(f"{POINTS} separate solves, {what}", apart, "s")
    table.row("  one sweep", together, "s")
    table.row("  the sweep's share", together / apart, at_most=0.333)


def main() -> None:
    table = Table("Sweep of ASEN-Max 16x16 over mu_switch, at four times")
    compare(table, "N_F by the tolerance", None)
    compare(table, "N_F = 4", 4)


if __name__ == "__main__":
    main()
