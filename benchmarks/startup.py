"""Start-up: `ftgen solve pair-and-spare` against importing the libraries that it stands on.

The first run gets an empty kernel cache. The later ones alternate with the baseline.
"""

import os
import subprocess
import sys
import tempfile
from functools import partial

from benchmarks.harness import Table, in_turn, once

SOLVE = ["-m", "ftgen", "solve", "pair-and-spare"]
SOLVE_LARGE = ["-m", "ftgen", "solve", "asen-max"]
IMPORTS = ["-c", "import numpy, scipy.sparse, pydantic, networkx, numba"]
HELP = ["-m", "ftgen", "--help"]


def run(arguments: list[str], cache: str) -> str:
    """What a new Python process says on stderr."""
    environment = os.environ | {"NUMBA_CACHE_DIR": cache}
    environment.pop("PYTHONDONTWRITEBYTECODE", None)  # an install has bytecode, as the libraries do
    return subprocess.run(
        [sys.executable, *arguments], env=environment, capture_output=True, text=True, check=True
    ).stderr


def first_run(table: Table, arguments: list[str], cache: str) -> None:
    seconds, said = once(partial(run, arguments, cache))
    note = "says that it compiles" if "compiling" in said else "does not say that it compiles"
    table.row(f"first run of {arguments[-1]}", seconds, "s", at_most=30, note=note)


def main() -> None:
    table = Table("Start-up")
    with tempfile.TemporaryDirectory() as cache:
        first_run(table, SOLVE_LARGE, cache)
    with tempfile.TemporaryDirectory() as cache:
        first_run(table, SOLVE, cache)
        jobs = [partial(run, arguments, cache) for arguments in (SOLVE, IMPORTS, HELP)]
        solve, imports, usage = in_turn(jobs, rounds=9, enough=60)
    table.row("importing the libraries", imports, "s")
    table.row("later runs of pair-and-spare", solve, "s")
    table.row("  against the imports", solve / imports, "times", at_most=2)
    table.row("ftgen --help", usage, "s")


if __name__ == "__main__":
    main()
