"""Start-up: `ftgen solve pair-and-spare` against importing the libraries that it stands on.

The first run gets an empty kernel cache. The later ones alternate with the baseline.
"""

import os
import statistics
import subprocess
import sys
import tempfile
import time

ROUNDS = 9
SOLVE = ["-m", "ftgen", "solve", "pair-and-spare"]
IMPORTS = ["-c", "import numpy, scipy.sparse, pydantic, networkx, numba"]
HELP = ["-m", "ftgen", "--help"]


def timed(arguments: list[str], cache: str) -> tuple[float, str]:
    """The seconds that a new Python process takes, and what it says on stderr."""
    environment = os.environ | {"NUMBA_CACHE_DIR": cache}
    start = time.perf_counter()
    done = subprocess.run(
        [sys.executable, *arguments], env=environment, capture_output=True, text=True, check=True
    )
    return time.perf_counter() - start, done.stderr


def main() -> None:
    with tempfile.TemporaryDirectory() as cache:
        first, said = timed(SOLVE, cache)
        rounds = [[timed(run, cache)[0] for run in (SOLVE, IMPORTS, HELP)] for _ in range(ROUNDS)]
    solve, imports, usage = map(statistics.median, zip(*rounds, strict=True))
    notice = "says so" if "compiling" in said else "does not say so"
    print(f"first run, which compiles and {notice}: {first:.1f} s (target: at most 30)")
    print(f"importing the libraries: {imports:.2f} s")
    print(f"later runs: {solve:.2f} s, {solve / imports:.2f} times that (target: at most 2)")
    print(f"ftgen --help: {usage:.2f} s")


if __name__ == "__main__":
    main()
