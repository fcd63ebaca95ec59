"""What the notebooks on the thesis share: its printed tables, and its plots of cost."""

import json
import math
import time
import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import matplotlib.pyplot as plt
from lesson import QUICK, Pair, Table
from matplotlib.axes import Axes

import ftsolve

Row = Mapping[str, Any]

TABLES = json.loads((Path(__file__).parent / "printed" / "thesis.json").read_bytes())["tables"]

#: Each method keeps its colour and marker in every figure.
LOOKS = {
    "split-regenerative": ("tab:red", "o"),
    "bounding-split-regenerative": ("black", "D"),
    "standard": ("tab:blue", "s"),
    "regenerative": ("tab:green", "^"),
    "adaptive": ("tab:orange", "v"),
    "quasi-stationary": ("tab:purple", "P"),
    "steady-detection": ("tab:purple", "P"),
}


def sizes(solution: ftsolve.Solution) -> dict[str, int]:
    """The sizes of the combs that the thesis prints. Each comb's teeth are added up."""
    found = solution.statistics
    lines = {name: found[name] for name in ("K", "L", "M")}
    return lines | {name: sum(found[name]) for name in ("teeth", "initial_teeth")}


def side_by_side(
    number: str, compute: Callable[[Row], Row], *, spec: str = ",", within: float = 0
) -> Table:
    """A printed table beside what `compute` gives for each row, in the columns that it gives.

    The reduced setting takes the first and the last row only.
    """
    rows = TABLES[number]["rows"]
    rows = [rows[0], rows[-1]] if QUICK else rows
    settings = [{**row["parameters"], **row} for row in rows]
    inputs = [name for name in ("mu_switch", "case", "D", "time") if name in settings[0]]
    found = [compute(row) for row in rows]
    columns = [name for name in found[0] if any(name in row for row in rows)]
    cells = [
        [setting[name] for name in inputs]
        + [Pair(row[name], ours[name], spec, within) if name in row else "" for name in columns]
        for setting, row, ours in zip(settings, rows, found, strict=True)
    ]
    header = [name.removeprefix("bounding_").replace("_", " ") for name in inputs + columns]
    return Table(header, cells, f"Table {number}")


@dataclass(frozen=True)
class Run:
    """One method at one time, and the CPU time that it took."""

    solution: ftsolve.Solution
    seconds: float


#: The runs of each method, by time.
Runs = dict[str, dict[float, Run]]


def timed(solve: Callable[[], ftsolve.Solution]) -> Run:
    """A short run is repeated, and its least time is kept."""
    spent: list[float] = []
    while len(spent) < (1 if QUICK else 3) and sum(spent) < 0.1:
        start = time.process_time()
        solution = solve()
        spent.append(time.process_time() - start)
    return Run(solution, min(spent))


def race(
    chain: ftsolve.Chain,
    methods: Sequence[str],
    times: Sequence[float],
    *,
    error: float,
    kind: str = "instant",
    max_steps: float = math.inf,
) -> Runs:
    """Run each method at each time on its own, to an absolute `error`, as the thesis does.

    Methods that step through time leave out the times at which rate x time passes `max_steps`.
    All the intervals for one time must have a point in common.
    """

    def run(method: str, hours: float) -> Run:
        options: dict[str, Any] = {"kind": kind, "tolerance": 0, "absolute_tolerance": error}
        return timed(
            lambda: ftsolve.transient(chain, chain.rewards, hours, method=method, **options)
        )

    runs: Runs = {}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ftsolve.ToleranceWarning)
        for method in methods:
            last = math.inf if "split" in method else max_steps / chain.exit_rates.max()
            run(method, times[0])  # loads the method's kernels
            runs[method] = {hours: run(method, hours) for hours in times if hours <= last}
    for hours in times:
        found = [each[hours].solution for each in runs.values() if hours in each]
        assert max(one.lower[0] for one in found) <= min(one.upper[0] for one in found)
    return runs


def plot_costs(races: Mapping[str, Runs], title: str) -> None:
    """A panel of CPU time against t for each race, two to a row."""
    rows = math.ceil(len(races) / 2)
    figure, axes = plt.subplots(rows, 2, figsize=(9, 1.2 + 2.7 * rows), sharex=True, sharey=True)
    for panel, (name, runs) in zip(axes.flat, races.items(), strict=True):
        _paint(panel, name, runs)
    lines, labels = axes.flat[0].get_legend_handles_labels()
    figure.legend(lines, labels, loc="outside lower center", ncols=3)
    figure.suptitle(title)
    plt.show()


def _paint(panel: Axes, name: str, runs: Runs) -> None:
    for method, by_time in runs.items():
        colour, marker = LOOKS[method]
        seconds = [run.seconds for run in by_time.values()]
        panel.loglog(list(by_time), seconds, color=colour, marker=marker, ms=4, label=method)
    ends = [max(by_time) for by_time in runs.values()]
    if min(ends) < max(ends):
        note = f"stepping methods cut short at {min(ends):,.0f} h"
        panel.text(0.98, 0.03, note, transform=panel.transAxes, ha="right", size="small")
    panel.set(title=name, xlabel="t (h)", ylabel="CPU time (s)")
    panel.label_outer()
