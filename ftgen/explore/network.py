"""`connected`, `routed` and `largest_group` on batches of states: the tables behind the kernels."""

import functools
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ftgen.compile.graph import Node
from ftgen.compile.routing import Router, in_sight
from ftgen.compile.system import Architecture
from ftgen.errors import TooLarge
from ftgen.explore import bitslices
from ftgen.explore.states import Integers, Layout, States, packed

#: The most links in the routing tables of one `connected` or `routed`, over all destinations.
MOST_TABLE_ROWS = 5_000_000

Function = Callable[[Integers, NDArray[np.float64]], None]


class NetworkFunctions:
    """Called with states, gives the values of the network leaves of the expression graph."""

    def __init__(self, layout: Layout, leaves: Sequence[int]) -> None:
        system = layout.system
        router = Router(system)
        self._nodes = len(system.node_names)
        self._items = self._nodes + len(router.links)
        self._tables = (
            layout.slot_cell,
            *packed(layout.cells),
            *packed((link.source, link.target, *link.needs) for link in router.links),
        )
        self._functions = {
            leaf: _function(system, router, system.graph.nodes[leaf]) for leaf in leaves
        }

    def __call__(self, states: States) -> dict[int, NDArray[np.float64]]:
        blocks = -(-states.size // bitslices.LANES)
        healthy = np.full((blocks, self._items, bitslices.WORDS), -1, np.int64)
        bitslices.mark_health(*states, *self._tables, self._nodes, healthy)
        values = {}
        for leaf, function in self._functions.items():
            result = np.zeros(blocks * bitslices.LANES)
            function(healthy, result)
            values[leaf] = result[: states.size]
        return values


def _function(system: Architecture, router: Router, node: Node) -> Function:
    first, second, working_only = node.data
    members = np.array(sorted(first), np.int64)
    if node.op == "largest_group":
        ends = np.array([(link.source, link.target) for link in router.links], np.int64)
        relays = np.array(router.relays, np.bool_)
        return functools.partial(bitslices.largest_group, members, relays, ends.reshape(-1, 2))
    tables = _delivery_tables(system, router, node)
    destinations = np.array(sorted(second), np.int64)
    return functools.partial(bitslices.deliver, members, destinations, working_only, *tables)


def _delivery_tables(system: Architecture, router: Router, node: Node) -> tuple[Any, ...]:
    """For each destination its hops (node, next node, starts a choice) and each hop's sight."""
    sources, destinations, _ = node.data
    routed = node.op == "routed"
    nodes = len(system.node_names)
    hop_offsets, hops, sights = [0], [], []
    for destination in sorted(destinations):
        table = router.candidates(sources, destination)
        if routed:
            router.refuse_ties(table.values(), destination)
        for links in table.values():
            for rank, link in enumerate(links):
                hops.append((link.source, link.target, rank == 0 or not routed))
                seen = in_sight(link, table) if routed else [link]
                sights.append([nodes + each.number for each in seen])
        hop_offsets.append(len(hops))
        if len(hops) * len(destinations) > MOST_TABLE_ROWS * (len(hop_offsets) - 1):
            raise TooLarge(
                f"{node.op}() needs routing tables of more than {MOST_TABLE_ROWS:,} rows. Ask "
                "about fewer destinations, or use largest_group().",
                system.up.location,
            )
    hop_table = np.array(hops, np.int64).reshape(-1, 3)
    return np.array(hop_offsets, np.int64), hop_table, *packed(sights), nodes
