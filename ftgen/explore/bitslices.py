"""Network kernels on bit slices: each bit of a word stands for one state.

`healthy[block, item]` holds `LANES` states in `WORDS` words. Its items are the network's nodes,
then its links. Reachability is a least fixed point, found by sweeping over links until no bit
changes.
"""

import numpy as np
from numpy.typing import NDArray

from ftgen.explore.states import COUNT, CRASH, SHIFT, Integers
from ftsolve.jit import kernel

WORDS = 16
LANES = 64 * WORDS

Flags = NDArray[np.bool_]


@kernel
def mark_health(
    phases: Integers,
    offsets: Integers,
    entries: Integers,
    slot_cell: Integers,
    member_offsets: Integers,
    members: Integers,
    need_offsets: Integers,
    needs: Integers,
    nodes: int,
    healthy: Integers,
) -> None:
    """Clear the bits of failed members, the first ones of each cell, and of broken links."""
    for state in range(len(phases)):
        block, word, others = state // LANES, state // 64 % WORDS, ~(1 << (state % 64))
        if phases[state] == CRASH:
            for member in range(len(members)):
                healthy[block, member, word] &= others
        cell, following = -1, 0
        for place in range(offsets[state], offsets[state + 1]):
            if slot_cell[entries[place] >> SHIFT] != cell:
                cell = slot_cell[entries[place] >> SHIFT]
                following = member_offsets[cell]
            for _ in range(entries[place] & COUNT):
                healthy[block, members[following], word] &= others
                following += 1
    for block in range(len(healthy)):
        for link in range(len(need_offsets) - 1):
            for i in range(need_offsets[link], need_offsets[link + 1]):
                need = needs[i]
                for w in range(WORDS):
                    healthy[block, nodes + link, w] &= healthy[block, need, w]


@kernel
def deliver(
    sources: Integers,
    destinations: Integers,
    working_only: bool,
    hop_offsets: Integers,
    hops: Integers,
    sight_offsets: Integers,
    sights: Integers,
    nodes: int,
    healthy: Integers,
    result: NDArray[np.float64],
) -> None:
    """Whether every source gets through to every destination.

    A hop is taken where its links in sight are healthy and no earlier hop of its choice was
    taken. A request that goes round in a circle never enters the fixed point, so it is lost.
    """
    widest = 0
    for goal in range(len(destinations)):
        widest = max(widest, hop_offsets[goal + 1] - hop_offsets[goal])
    taken = np.empty((widest, WORDS), np.int64)
    arrives = np.zeros((nodes, WORDS), np.int64)
    unserved, good = np.empty(WORDS, np.int64), np.empty(WORDS, np.int64)
    for block in range(len(healthy)):
        health = healthy[block]
        good[:] = -1
        for goal in range(len(destinations)):
            start, destination = hop_offsets[goal], destinations[goal]
            own = hops[start : hop_offsets[goal + 1]]
            for hop in range(len(own)):
                if own[hop, 2]:
                    unserved[:] = -1
                for w in range(WORDS):
                    taken[hop, w] = unserved[w]
                for i in range(sight_offsets[start + hop], sight_offsets[start + hop + 1]):
                    link = sights[i]
                    for w in range(WORDS):
                        taken[hop, w] &= health[link, w]
                for w in range(WORDS):
                    unserved[w] &= ~taken[hop, w]
            for w in range(WORDS):
                arrives[destination, w] = health[destination, w]
            _settle(own, taken, arrives)
            for source in sources:
                for w in range(WORDS):
                    excused = ~(health[source, w] & health[destination, w]) if working_only else 0
                    good[w] &= arrives[source, w] | excused
            arrives[destination] = 0
            for hop in range(len(own)):
                arrives[own[hop, 0]] = 0
        for lane in range(LANES):
            result[block * LANES + lane] = good[lane // 64] >> (lane % 64) & 1


@kernel
def _settle(hops: Integers, usable: Integers, marked: Integers) -> None:
    """Mark each hop's first node wherever the hop is usable and its second node is marked."""
    gained = np.empty(WORDS, np.int64)
    changed = 1
    while changed:
        changed = 0
        for hop in range(len(hops)):
            near, far = hops[hop, 0], hops[hop, 1]
            for w in range(WORDS):
                gained[w] = usable[hop, w] & marked[far, w] & ~marked[near, w]
            for w in range(WORDS):
                marked[near, w] |= gained[w]
                changed |= gained[w]


@kernel
def largest_group(
    members: Integers, relays: Flags, ends: Integers, healthy: Integers, result: NDArray[np.float64]
) -> None:
    """Take each state's strongly connected sets of relays in turn, and keep the best count."""
    nodes, links = len(relays), len(ends)
    hops = np.empty((2, links, 2), np.int64)  # against the links, and along them
    usable = np.empty((2, links, WORDS), np.int64)
    marked = np.empty((2, nodes, WORDS), np.int64)
    left = np.empty((nodes, WORDS), np.int64)
    for block in range(len(healthy)):
        health = healthy[block]
        for way in range(2):
            for link in range(links):
                hops[way, link, 0], hops[way, link, 1] = ends[link, way], ends[link, 1 - way]
                for w in range(WORDS):
                    passable = relays[ends[link, 1 - way]]
                    usable[way, link, w] = health[nodes + link, w] if passable else 0
        for node in range(nodes):
            for w in range(WORDS):
                left[node, w] = health[node, w] if relays[node] else 0
        while _choose_pivots(left, marked):
            for way in range(2):
                _settle(hops[way], usable[way], marked[way])
            for node in range(nodes):
                for w in range(WORDS):
                    marked[0, node, w] &= marked[1, node, w]
                    left[node, w] &= ~marked[0, node, w]
            _keep_best_count(members, marked[0], result[block * LANES : (block + 1) * LANES])


@kernel
def _choose_pivots(left: Integers, marked: Integers) -> bool:
    """Mark the first relay that is left in each state. Returns whether any state has one."""
    anywhere = 0
    for w in range(WORDS):
        found = 0
        for node in range(len(left)):
            marked[0, node, w] = marked[1, node, w] = left[node, w] & ~found
            found |= left[node, w]
        anywhere |= found
    return anywhere != 0


@kernel
def _keep_best_count(members: Integers, inside: Integers, best: NDArray[np.float64]) -> None:
    digits = np.empty(64, np.int64)  # binary counters, one to a lane
    for w in range(WORDS):
        used = 0
        for member in members:
            carry, digit = inside[member, w], 0
            while carry:
                if digit == used:
                    digits[used] = 0
                    used += 1
                digits[digit], carry = digits[digit] ^ carry, digits[digit] & carry
                digit += 1
        for lane in range(64 if used else 0):
            count = 0
            for digit in range(used):
                count |= (digits[digit] >> lane & 1) << digit
            best[64 * w + lane] = max(best[64 * w + lane], count)
