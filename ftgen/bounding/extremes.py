"""The least and the greatest rewards and rates of an architecture, by number of faults."""

import functools

import numpy as np

from ftgen.bounding.intervals import Interval, times, truth
from ftgen.bounding.ranges import Ranges
from ftgen.compile.measures import CALLOUT_RATE
from ftgen.compile.rates import NO_TERM, Rate, Rates
from ftgen.compile.system import Architecture, Component


class Extremes:
    """Each interval is a pair of arrays, with an entry for each number of faults."""

    def __init__(self, system: Architecture, rates: Rates) -> None:
        self.system, self.rates = system, rates
        self.ranges = Ranges(system, rates.can_crash)
        self.faults = np.arange(system.size + 1)
        self.reward_range = functools.cache(self._reward_range)

    def holds(self, expression: int) -> tuple[np.ndarray, np.ndarray]:
        """Where a condition is sure to hold, and where it may."""
        sure, possible = truth(self.ranges.by_faults(expression))
        return sure > 0, possible > 0

    def rate(self, rate: Rate) -> Interval:
        value = 0.0 if rate.term == NO_TERM else self.rates.terms[rate.term].value
        low, high = self.ranges.by_faults(rate.shape)
        return times(value, np.maximum(low, 0)), times(value, np.maximum(high, 0))

    def fault_rate(self, *, covered: bool) -> Interval:
        """The total over all members, in a state where they can fail."""
        working = self.system.size - self.faults
        low, high, slowest = np.zeros(len(working)), np.zeros(len(working)), np.inf
        for component in self.system.components:
            own = self.rates.components[component.name]
            each = np.sum([self.rate(r) for r in (own.faults if covered else [own.uncovered])], 0)
            lightest, heaviest = _loads(component)
            members = len(component.members)
            low += times(np.maximum(members - self.faults, 0) * lightest, each[0])
            high += times(np.minimum(members, working) * heaviest, each[1])
            slowest = np.minimum(slowest, times(lightest, each[0]) if members else np.inf)
        return np.maximum(low, times(working, slowest)), high

    @functools.cached_property
    def unrepairable(self) -> int:
        """The number of members that have a mode which no crew serves."""
        components = self.system.components
        return sum(len(c.members) for c in components if any(not m.repair_rate for m in c.modes))

    def repair_rate(self) -> Interval:
        """The total over all members, while repair is under way."""
        each = [
            self.rate(rate)
            for component in self.system.components
            for mode, rate in zip(
                component.modes, self.rates.components[component.name].repairs, strict=True
            )
            if mode.repair_rate
        ]
        sizes = [crew.size for crew in self.system.crews]
        if not each or not sizes:
            return self.faults * 0.0, self.faults * 0.0
        fewest = np.minimum(np.maximum(self.faults - self.unrepairable, 1), min(sizes))
        most = np.minimum(self.faults, sum(sizes))
        return times(fewest, np.min(each, axis=0)[0]), times(most, np.max(each, axis=0)[1])

    def _reward_range(self, name: str) -> tuple[float, float]:
        system = self.system
        if name in system.rewards:
            return self.ranges.overall(system.rewards[name].node)
        if name == CALLOUT_RATE:
            return 0.0, float(self._other_steps().max()) if self.repair_rate()[1].any() else 0.0
        low, high = self.ranges.overall(system.up.node)
        if name == "failure_frequency":
            steps = self._other_steps() + self.fault_rate(covered=False)[1] + self.repair_rate()[1]
            return 0.0, float(steps.max()) if low < high else 0.0
        return (low, high) if name == "availability" else (1 - high, 1 - low)

    def _other_steps(self) -> np.ndarray:
        """The greatest rate of covered faults and events together."""
        events = sum(self.rate(rate)[1] for rate in self.rates.events)
        return self.fault_rate(covered=True)[1] + events


def _loads(component: Component) -> tuple[float, float]:
    """The least and the greatest share of the failure rate that a working member bears."""
    width = component.shape[-1]
    if component.active is None or component.active >= width:
        return 1.0, 1.0
    full_row = (component.active + component.spare_factor * (width - component.active)) / width
    return min(full_row, 1.0), max(full_row, 1.0)
