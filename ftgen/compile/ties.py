"""Comparisons that rounding cannot tip.

In doubles `1.2 * 3 >= 3.6` is false. But sums and products of counts and fractions are multiples of
1 / d for a known d, so two of them are equal or at least 1 / d apart. Moving one side by half that
step keeps the exact answer and puts every state far from a tie.
"""

import math
from fractions import Fraction

from ftgen.compile.graph import Graph, Node

_LARGEST = 10**30


class Ties:
    def __init__(self, graph: Graph) -> None:
        self._graph = graph
        self._denominators: list[int] = []  # d for each node, or 0 if it has none

    def apply(self, op: str, *operands: int) -> int:
        """`Graph.apply`, kept away from ties."""
        graph = self._graph
        if op not in ("lt", "le", "eq", "floordiv") or all(graph.whole[x] for x in operands):
            return graph.apply(op, *operands)
        a, b = operands
        denominator = math.lcm(self._denominator(a), self._denominator(b))
        if denominator <= 1 or (op == "floordiv" and not (graph.value(b) or 0) > 0):
            return graph.apply(op, a, b)
        half_step = graph.constant(0.5 / denominator)
        if op == "eq":
            a, b = graph.apply("add", a, graph.apply("neg", b)), half_step
            return graph.apply("lt", graph.apply("abs", a), b)
        if op == "le":
            return graph.apply(op, a, graph.apply("add", b, half_step))
        return graph.apply(op, graph.apply("add", a, half_step), b)

    def _denominator(self, expression: int) -> int:
        graph, known = self._graph, self._denominators
        for number in range(len(known), expression + 1):
            found = 1 if graph.whole[number] else self._of(graph.nodes[number])
            known.append(found if found <= _LARGEST else 0)
        return known[expression]

    def _of(self, node: Node) -> int:
        op, parts = node.op, [self._denominators[x] for x in node.operands]
        if op == "const":
            fraction = _fraction(node.data)
            return 0 if fraction is None else fraction.denominator
        if op in ("lt", "le", "eq", "not", "and", "or", "floordiv", "xor"):
            return 1
        if op in ("add", "neg", "abs", "min", "max", "mod", "if"):
            return math.lcm(*parts[op == "if" :])
        if op == "mul":
            return math.prod(parts)
        second = _fraction(self._graph.value(node.operands[1])) if op in ("div", "pow") else None
        if op == "div" and second:
            return parts[0] * abs(second.numerator)
        if second is not None and second in range(20):
            return int(parts[0] ** int(second))
        return 0


def _fraction(value: float | None) -> Fraction | None:
    """The simple fraction, or else the short decimal, that a double stands for."""
    if value is None or not math.isfinite(value):
        return None
    guesses = Fraction(value).limit_denominator(10**4), Fraction(f"{value:.12g}")
    return next((x for x in guesses if abs(float(x) - value) <= 2.0**-51 * abs(value)), None)
