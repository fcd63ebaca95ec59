"""A system given by Python functions, and the search of its states."""

import math
import numbers
from collections.abc import Callable, Hashable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from ftgen.compile.measures import known_measures
from ftgen.compile.system import System
from ftgen.errors import InputError
from ftgen.explore.budget import Budget
from ftgen.explore.truncation import (
    FAILED,
    TRUNCATED,
    Comeback,
    Truncation,
    rate_matrix,
    up_rewards,
    with_sinks,
)

Moves = Mapping[Any, float] | Iterable[tuple[Any, float]]

#: A state or a move as Python's objects, in units of what a generated one takes.
_WEIGHT = 3


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Successors(System):
    initial: Mapping[Hashable, float]
    successors: Callable[[Any], Moves]
    up: Callable[[Any], bool]
    faults: Callable[[Any], int]
    rewards: Mapping[str, Callable[[Any], float]]
    reward_ranges: Mapping[str, tuple[float, float]]
    return_time: float


def from_successors(
    initial: Hashable | Mapping[Any, float],
    successors: Callable[[Any], Moves],
    *,
    up: Callable[[Any], bool] | None = None,
    faults: Callable[[Any], int] | None = None,
    rewards: Mapping[str, Callable[[Any], float]] | None = None,
    reward_ranges: Mapping[str, tuple[float, float]] | None = None,
    return_time: float = math.inf,
    name: str = "chain",
) -> System:
    """A continuous-time system for `solve` and `generate`, from functions of a hashable state.

    `initial` is a state, or a dict of probabilities by state. `successors` gives pairs of a state
    and a rate, or a dict of them. `max_faults` cuts the states by `faults`; without that function
    nothing is cut.

    Bounds rest on two promises about the states that are cut. `reward_ranges` gives the least and
    the greatest value of a reward, or of `failure_frequency`, in any state. `return_time` bounds
    the mean time from any state to the first initial one; the long run and `mttf` need it.
    """
    law = dict(initial) if isinstance(initial, Mapping) else {_hashable(initial): 1.0}
    shares = [_number(p, "an initial probability", state, 0) for state, p in law.items()]
    if abs(math.fsum(shares) - 1) > 1e-12:
        raise InputError(f"the initial probabilities sum to {sum(shares):g}. Make them sum to 1.")
    rewards, ranges = dict(rewards or {}), dict(reward_ranges or {})
    for reward in rewards:
        if reward in known_measures(rewards.keys() - {reward}):
            raise InputError(f"{reward!r} is already a measure. Give the reward another name.")
    for reward, (least, most) in ranges.items():
        if reward not in (*rewards, "failure_frequency") or not least <= most:
            raise InputError(
                f"reward_ranges[{reward!r}] needs a reward, and its least value first."
            )
    if not return_time >= 0:
        raise InputError(f"return_time is {return_time!r}. Give a time in hours.")
    return Successors(
        name=name,
        initial={state: float(share) for state, share in law.items() if share > 0},
        successors=successors,
        up=up or (lambda state: True),
        faults=faults or (lambda state: 0),
        rewards=rewards,
        reward_ranges={"failure_frequency": (0.0, math.inf), **ranges},
        return_time=return_time,
    )


class SuccessorSpace:
    """Each function is called once for a state, however often N_F is raised."""

    def __init__(self, system: Successors, *, absorbing: bool) -> None:
        self.system, self.absorbing = system, absorbing
        self._facts: dict[Hashable, tuple[bool, float]] = {}
        self._moves: dict[Hashable, list[tuple[Hashable, float]]] = {}
        self._rewards: dict[Hashable, list[float]] = {}

    def truncate(self, max_faults: float, budget: Budget) -> Truncation:
        system, absorbing = self.system, self.absorbing
        kept: list[Hashable] = []
        numbering: dict[Hashable, int] = {}

        def number(state: Hashable) -> int:
            up, faults = self._facts_of(state)
            if (absorbing and not up) or faults > max_faults:
                return FAILED if absorbing and not up else TRUNCATED
            if numbering.setdefault(state, len(kept)) == len(kept):
                kept.append(state)
            return numbering[state]

        starts = np.array([number(state) for state in system.initial])
        rows: list[tuple[int, int, float, bool]] = []
        for source, state in enumerate(kept):
            moves = self._moves_of(state)
            rows += [(source, number(to), rate, self._facts[to][0]) for to, rate in moves]
            budget.check(_WEIGHT * len(self._facts), _WEIGHT * len(rows))
        table = np.array(rows, np.float64).reshape(-1, 4).T
        sources, targets, rates = table[0].astype(np.int32), table[1].astype(np.int32), table[2]
        size, cut = len(kept), TRUNCATED in targets or TRUNCATED in starts
        total = size + absorbing + cut

        up = np.array([self._facts[state][0] for state in kept], np.bool_)
        rewards = up_rewards(up)
        if not absorbing:
            rewards["failure_frequency"] = up * np.bincount(sources, rates * (1 - table[3]), size)
        for column, name in enumerate(system.rewards):
            rewards[name] = np.array([self._rewards[state][column] for state in kept], np.float64)
        return Truncation(
            rates=rate_matrix(sources, with_sinks(targets, size, absorbing), rates, total),
            initial=np.bincount(
                with_sinks(starts, size, absorbing), [*system.initial.values()], total
            ),
            size=size,
            absorbing=absorbing,
            max_faults=int(max_faults) if cut else None,
            rewards=rewards,
            state=kept.__getitem__,
            reward_range=self._range,
            comeback=lambda: Comeback(system.return_time),
            home=0 if starts[0] == 0 else None,
            may_end=absorbing,
            end=size if absorbing else None,
        )

    def _range(self, name: str) -> tuple[float, float]:
        if name in ("availability", "unavailability"):
            return 0.0, 1.0
        return self.system.reward_ranges.get(name, (-math.inf, math.inf))

    def _facts_of(self, state: Hashable) -> tuple[bool, float]:
        if state not in self._facts:
            faults = _number(self.system.faults(state), "faults", state, 0)
            self._facts[state] = bool(self.system.up(state)), faults
        return self._facts[state]

    def _moves_of(self, state: Hashable) -> list[tuple[Hashable, float]]:
        if state not in self._moves:
            self._rewards[state] = [
                _number(reward(state), f"the reward {name!r}", state, *self._range(name))
                for name, reward in self.system.rewards.items()
            ]
            moves = self.system.successors(state)
            pairs = moves.items() if isinstance(moves, Mapping) else moves
            self._moves[state] = [
                (_hashable(to), rate) for to, rate in pairs if _number(rate, "a rate", state, 0)
            ]
        return self._moves[state]


def _hashable(state: Any) -> Hashable:
    try:
        hash(state)
    except TypeError:
        raise InputError(f"the state {state!r} is not hashable. Use tuples, not lists.") from None
    return state


def _number(value: Any, what: str, state: Any, least: float, most: float = math.inf) -> float:
    if isinstance(value, numbers.Real | np.bool_):
        number = float(value)
        if math.isfinite(number) and least <= number <= most:
            return number
    raise InputError(
        f"{what} is {value!r} in the state {state!r}. It must be a finite number from "
        f"{least:g} to {most:g}."
    )
