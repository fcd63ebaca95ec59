"""The values that an architecture's expressions can take, in states that were never generated."""

import math

import numpy as np

from ftgen.bounding import intervals
from ftgen.bounding.intervals import Interval
from ftgen.compile.graph import LEAVES, NO_MODE, Node
from ftgen.compile.program import Program
from ftgen.compile.system import Architecture

#: Fault counts up to this one have an interval each. Higher ones share one with their neighbours.
SEPARATE_COUNTS = 512
#: The most values computed to enumerate an expression's inputs.
MOST_ENUMERATED = 5_000_000


class Ranges:
    def __init__(self, system: Architecture, can_crash: bool) -> None:
        self._system, self._can_crash = system, can_crash
        counts = np.arange(system.size + 1)
        width = system.size // SEPARATE_COUNTS + 1
        self._box = np.minimum(counts, SEPARATE_COUNTS + (counts - SEPARATE_COUNTS) // width)
        self._fewest = np.unique(self._box, return_index=True)[1]
        self._most = np.append(self._fewest[1:] - 1, system.size)
        self._known: dict[int, Interval] = {}  # by box, and last for the crash

    def by_faults(self, expression: int) -> Interval:
        """For each number of faults, from 0 to all, over the states other than the crash."""
        low, high = self._interval(expression)
        return low[self._box], high[self._box]

    def in_crash(self, expression: int) -> tuple[float, float]:
        low, high = self._interval(expression)
        return float(low[-1]), float(high[-1])

    def overall(self, expression: int) -> tuple[float, float]:
        """Over every state: the better of enumeration and interval arithmetic."""
        low, high = self.by_faults(expression)
        least, most = self._enumerated(expression)
        least, most = max(least, float(low.min())), min(most, float(high.max()))
        if self._can_crash:
            low, high = self.in_crash(expression)
            least, most = min(least, low), max(most, high)
        return least, most

    def _enumerated(self, expression: int) -> tuple[float, float]:
        """Give each input each whole value in its range, whatever the others have."""
        program = Program(self._system.graph, [expression])
        sizes = [int(self.by_faults(leaf)[1].max()) + 1 for leaf in program.leaves]
        cases = math.prod(sizes)
        if cases * program.size > MOST_ENUMERATED:
            return -math.inf, math.inf
        inputs, stride = {}, 1
        for leaf, size in zip(program.leaves, sizes, strict=True):
            inputs[leaf], stride = np.arange(cases) // stride % size * 1.0, stride * size
        values = program.run(inputs, cases)
        values = values[np.isfinite(values)]
        return (float(values.min()), float(values.max())) if values.size else (-math.inf, math.inf)

    def _interval(self, expression: int) -> Interval:
        graph, known = self._system.graph, self._known
        for number in [] if expression in known else graph.needed_by([expression]):
            node = graph.nodes[number]
            if number in known:
                continue
            if node.op == "const" or node.op in LEAVES:
                known[number] = self._leaf(node)
            else:
                known[number] = intervals.apply(graph, number, [known[x] for x in node.operands])
        return known[expression]

    def _leaf(self, node: Node) -> Interval:
        size = self._system.size
        low, high = np.zeros((2, len(self._most) + 1))
        if node.op == "const":
            low[:], high[:] = (-np.inf, np.inf) if math.isnan(node.data) else (node.data,) * 2
        elif node.op == "crashed":
            low[-1] = high[-1] = 1
        elif node.op == "failed":
            in_any_mode = sum(mode == NO_MODE for _, mode in node.data)
            low[:-1] = np.maximum(self._fewest - (size - in_any_mode), 0)
            high[:-1] = np.minimum(self._most, len({member for member, _ in node.data}))
            low[-1] = high[-1] = in_any_mode
        elif node.op == "largest_group":
            terminals = sum(member >= size for member in node.data[0])
            high[:-1] = np.minimum(len(node.data[0]), terminals + size - self._fewest)
            high[-1] = terminals
        else:
            high[:] = 1
        return low, high
