"""A sweep of one rate of ASEN-Max against separate solves, both in this process.

A separate solve goes from the YAML file to the interval. The last row of each comparison shows how
much of the gain is left if the file is read only once there too.
"""

import numpy as np

import ftgen
from benchmarks.harness import Table, in_turn

POINTS = 50
RATES = np.linspace(0.1, 2, POINTS).tolist()


def separately(source: str | ftgen.System, max_faults: int | None) -> list[ftgen.Results]:
    systems = (ftgen.load(source, mu_switch=rate) for rate in RATES)
    return [ftgen.solve(system, max_faults=max_faults) for system in systems]


def swept(max_faults: int | None) -> ftgen.Sweep:
    grid = {"mu_switch": RATES}
    return ftgen.sweep(ftgen.load("asen-max"), grid, max_faults=max_faults, workers=1)


def compare(table: Table, what: str, max_faults: int | None) -> None:
    ours, theirs = swept(max_faults), separately("asen-max", max_faults)
    assert [list(point.results) for point in ours] == list(map(list, theirs))
    apart, together, read_once = in_turn(
        [
            lambda: separately("asen-max", max_faults),
            lambda: swept(max_faults),
            lambda: separately(ftgen.load("asen-max"), max_faults),
        ],
        3,
        60,
    )
    table.row(f"{POINTS} separate solves, {what}", apart, "s")
    table.row("  one sweep, with the same intervals", together, "s")
    table.row("  the sweep's share", together / apart, at_most=0.333)
    table.row("  its share of separate solves that read the file once", together / read_once)


def main() -> None:
    table = Table("Sweep of ASEN-Max 16x16 over mu_switch, at four times")
    compare(table, "N_F by the tolerance", None)
    compare(table, "N_F = 4", 4)


if __name__ == "__main__":
    main()
