"""Finite volumes against simulation, and failure biasing against plain sampling."""

import math
import warnings
from functools import partial
from typing import Any

import ftgen
from benchmarks.harness import Table, once, timed

ACCURACY = 1e-3  # the width of each interval, relative to its value
MEASURES = ["unavailability", "failure_frequency"]

TRIPLE = {
    "components": {"unit": {"count": 3, "failure_rate": "1e-4/h", "mttr": "1 h"}},
    "up": "working(unit) >= 1",
    "analysis": {"measures": ["unreliability"], "times": ["2 weeks"]},
}


def width(result: ftgen.Result) -> float:
    return (result.upper - result.lower) / result.upper


def error(simulated: ftgen.Result, solved: ftgen.Result) -> float:
    """The relative distance of an estimate from the middle of the solver's interval."""
    return abs(2 * simulated.statistics["estimate"] / (solved.lower + solved.upper) - 1)


def clocks() -> None:
    table = Table(f"wear: both long-run measures to a relative width of {ACCURACY:g}")
    system = ftgen.load("wear")
    volumes, solved = timed(partial(ftgen.solve, system, MEASURES, tolerance=ACCURACY))
    table.row("finite volumes", volumes, "s")
    table.row("  width", max(map(width, solved)), at_most=ACCURACY)
    ftgen.simulate(system, MEASURES, samples=100)
    times = []
    for method, biasing in (("regenerative", False), ("regenerative", True), ("ergodic", False)):
        options: dict[str, Any] = {"method": method, "biasing": biasing, "time_limit": 600}
        seconds, found = once(
            partial(ftgen.simulate, system, MEASURES, tolerance=ACCURACY, **options)
        )
        note = f"{found[0].statistics['samples']:,} samples"
        table.row(f"{method} simulation{', biased' * biasing}", seconds, "s", note=note)
        table.row("  width", max(map(width, found)), at_most=ACCURACY)
        table.row("  error", max(map(error, found, solved)), at_most=ACCURACY)
        times.append(seconds)
    table.row(
        "the quickest simulation against finite volumes", min(times) / volumes, "times", at_least=20
    )


def rare_failure() -> None:
    table = Table("Three units in parallel: an unreliability of 1e-9 to within 10%")
    system = ftgen.load(TRIPLE)
    (solved,) = ftgen.solve(system)
    truth = solved.upper
    table.row("the solver's value", truth)
    biased, (found,) = timed(partial(ftgen.simulate, system, tolerance=0.18))
    table.row("with biasing", biased, "s", note=f"{found.statistics['samples']:,} samples")
    table.row("  half the width", (found.upper - found.lower) / 2 / truth, at_most=0.1)
    table.row("  error", error(found, solved), at_most=0.1)

    samples = 1_000_000
    with warnings.catch_warnings(action="ignore", category=ftgen.ResultWarning):  # none fails
        plain, _ = timed(partial(ftgen.simulate, system, samples=samples, biasing=False))
    needed = math.ceil((1.96 / 0.1) ** 2 * (1 - truth) / truth)
    table.row("plain trajectories", samples / plain, "a second")
    table.row(
        "plain sampling, by its variance",
        needed * plain / samples,
        "s",
        note=f"{needed:.1e} samples",
    )
    table.row("plain against biased", needed * plain / samples / biased, "times", at_least=1000)


if __name__ == "__main__":
    clocks()
    rare_failure()
