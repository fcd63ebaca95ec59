"""Loading: how its time grows with size, and what a refusal past each limit costs.

Each refusal runs in a new process, and its time includes importing ftgen's loader.
"""

import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import ftgen
from benchmarks.harness import Table, in_turn, once, peak_gigabytes, timed


def system(up: str = "working(a) > 0", count: object = 2, rest: str = "") -> str:
    return f"components: {{a: {{count: {count}, mttf: 1000, mttr: 1}}}}\nup: {up}\n{rest}\n"


def lines(section: str, line: str, count: int) -> str:
    return f"{section}:\n" + "".join(f"  {line.format(i=i, j=i + 1)}\n" for i in range(count))


def components(n: int) -> str:
    return lines("components", "c{i}: {{mttf: {j} years, mttr: 8 h}}", n) + "up: failed() < 2"


def chain(n: int) -> str:
    states = lines("states", "s{i}: {{}}", n + 1)
    return "kind: chain\n" + states + lines("transitions", "- {{from: s{i}, to: s{j}, rate: 1}}", n)


def conditions(n: int) -> str:
    return system(f"all(working(a[i]) >= 2 for i in range({n}))", f"[{n}, 3]")


def events(n: int) -> str:
    event = f"for_each: {{i: range({n})}}, rate: 1, effects: [{{of: 'a[i]', to: failed}}]"
    return system(count=n, rest=f"events: {{e: {{{event}}}}}")


def ring(n: int) -> str:
    rule = f"for_each: {{i: range({n})}}, from: 'a[i]', to: 'a[(i + 1) % {n}]'"
    return system("connected(a, a)", n, f"network: {{links: [{{{rule}}}]}}")


def graphml(n: int) -> str:
    nodes = "".join(f'<node id="{i}"/>\n' for i in range(n))
    edges = "".join(f'<edge source="{i}" target="{(i + 1) % n}"/>\n' for i in range(n))
    return f'<graphml><graph edgedefault="undirected">\n{nodes}{edges}</graph></graphml>'


def with_graphml(n: int) -> str:
    return system("connected(a, a)", n, f"network: {{graphml: {n}.graphml, nodes: a}}")


GROWING: dict[str, tuple[Callable[[int], str], int]] = {
    "components written out": (components, 400),
    "transitions written out": (chain, 300),
    "conditions in a loop": (conditions, 500),
    "events in a loop": (events, 1000),
    "links in a loop": (ring, 1000),
    "nodes in GraphML": (with_graphml, 1000),
}


def past_limits() -> Iterator[tuple[str, str]]:
    def doubling(first: str, line: str, section: str = "define", count: int = 200) -> str:
        return system(rest=lines(section, line, count).replace(":\n", f":\n  x0: {first}\n", 1))

    long_sum = "+".join(["working(a)"] * 1500)
    yield "file size", "# comment\n" * 3_000_000
    yield "keys and values", components(9000)
    yield "values in one line", "parameters: {x: [" + "1, " * 300_000 + "]}"
    yield "nesting in YAML", "up: " + "[" * 400_000
    yield "aliases", doubling("&x0 [1]", "x{j}: &x{j} [*x{i}, *x{i}, *x{i}]", "parameters")
    yield "nesting in an expression", system("(" * 9000 + "1" + ")" * 9000)
    yield "length of an expression", system("1 + " * 240_000 + "1")
    yield "all expressions together", system(rest=lines("define", "x{i}: " + long_sum, 55))
    yield "exponent", system("9**9**9**9")
    yield "repeated squaring", doubling("1.1", "x{j}: x{i} * x{i}", "parameters")
    yield "doubling lists", doubling("[1]", "x{j}: x{i} + x{i}", "parameters")
    yield "doubling sums", doubling("working(a) ** 2", "x{j}: x{i} + x{i}")
    yield "one range", system("sum(range(10**12))")
    yield "nested ranges", system("sum(1 for i in range(999) for j in range(999))")
    yield "loop of fractions", system("sum(1 / (i + 1) for i in range(90000))")
    yield "loop of powers", system("sum(1.001**0.5 for i in range(90000))")
    yield "loop of conditions", system("all(working(a) > i for i in range(70000))")
    yield "loop of selections", system("sum(failed(a + a[i]) for i in range(9999))", 9999)
    yield "components", system(count="[1000, 1000, 1000]")
    yield "events", events(20_000).replace("range(20000)", "range(20000), j: range(2)")
    yield "links", system(count=9999, rest="network: {links: [{from: a, to: a}]}")
    yield "links in a loop", ring(20_000).replace("range(20000)", "range(20000), j: range(3)")
    yield "GraphML elements", with_graphml(2)
    late = components(4900).replace(
        "failed() < 2", "sum(1 for i in range(999) for j in range(999))"
    )
    yield "steps, at the end of a file at its limit", late


def refuse(path: str) -> None:
    start = time.perf_counter()
    try:
        ftgen.load(path)
    except ftgen.InputError as error:
        limit = str(error).partition("past the limit of ")[2].partition(".")[0]
        print(time.perf_counter() - start, 1000 * peak_gigabytes(), limit or sys.exit(str(error)))
    else:
        sys.exit("it was not refused")


def refusals(folder: Path) -> None:
    table = Table("Refusal past a limit")
    edges = '<edge source="0" target="1"><desc/></edge>\n' * 80_000
    (folder / "2.graphml").write_text(graphml(2).replace("</graph>", edges + "</graph>"), "utf-8")
    path = folder / "large.yaml"
    for what, text in past_limits():
        path.write_text(text, "utf-8")
        command = [sys.executable, "-m", "benchmarks.loading", str(path)]
        seconds, megabytes, limit = subprocess.check_output(command, text=True).split(" ", 2)
        table.row(what, float(seconds), "s", at_most=2, note=limit.strip())
        table.row("", float(megabytes), "MB", at_most=200)


def growth(folder: Path) -> None:
    table = Table("Time to load ten times the size, as a multiple")
    for what, (write, size) in GROWING.items():
        jobs = []
        for n in (size, 10 * size):
            (folder / f"{n}.graphml").write_text(graphml(n), "utf-8")
            (folder / f"{n}.yaml").write_text(write(n), "utf-8")
            jobs.append(partial(ftgen.load, folder / f"{n}.yaml"))
        once(jobs[0])
        small, large = in_turn(jobs, rounds=3)
        table.row(what, large / small, "times", at_most=15, note=f"{10 * size:,} in {large:.2f} s")


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        refusals(Path(folder))
        growth(Path(folder))
    table = Table("ASEN-Max from its file")
    for n in (4, 5, 6):
        seconds, _ = timed(partial(ftgen.load, "asen-max", n=n))
        table.row(f"{2**n} x {2**n}", 1000 * seconds, "ms")


if __name__ == "__main__":
    refuse(sys.argv[1]) if sys.argv[1:] else main()
