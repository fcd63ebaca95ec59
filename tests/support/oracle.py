"""Every measure of a description, from its brute-force chain.

Randomization and Grassmann-Taksar-Heyman elimination never subtract, so they run in mpmath on small
chains, and in doubles, still to about 13 digits, on those for which mpmath is too slow.
"""

import math
from typing import NamedTuple

import mpmath
import networkx as nx
import numpy as np

from support.enumeration import Enumeration

MPMATH_STATES = 64
# The enumeration rounds its rates to doubles, and so does ftgen, in another order.
SLACK = 1e-12


class Truth(NamedTuple):
    """A value, and the size of the terms that were added up to give it."""

    value: float
    scale: float


def assert_encloses(result, truth):
    assert result.guaranteed, result
    slack = SLACK * truth.scale if math.isfinite(truth.value) else 0
    if not math.isnan(truth.value):
        assert result.lower - slack <= truth.value <= result.upper + slack, (result, truth)


def assert_matches(result, truth, tolerance):
    assert_encloses(result, truth)
    if math.isinf(truth.value):
        assert result.lower == result.upper, result
    elif not math.isnan(truth.value):
        assert result.upper - result.lower <= 2 * tolerance * truth.scale, (result, truth)


def stationary(rates):
    """The stationary law of an irreducible chain, from its dense rates."""
    rates = rates.copy()
    for last in range(len(rates) - 1, 0, -1):
        into, out = np.flatnonzero(rates[:last, last]), np.flatnonzero(rates[last, :last])
        rates[into, last] /= rates[last, out].sum()
        rates[np.ix_(into, out)] += np.outer(rates[into, last], rates[last, out])
    law = np.ones(len(rates), rates.dtype)
    for state in range(1, len(rates)):
        law[state] = law[:state] @ rates[:state, state]
    return law / law.sum()


class PlainChain:
    """The states reachable from `initial` by `steps`, a dict of dicts of rates."""

    def __init__(self, steps, initial, precise):
        graph = nx.DiGraph({state: list(targets) for state, targets in steps.items()})
        self.states = [state for layer in nx.bfs_layers(graph, list(initial)) for state in layer]
        number = {state: index for index, state in enumerate(self.states)}
        self.real, dtype = (mpmath.mpf, object) if precise else (float, float)
        self.initial = np.array([self.real(initial.get(s, 0)) for s in self.states], dtype)
        self.rates = np.zeros((len(number), len(number)), dtype)
        for state in self.states:
            for target, rate in steps[state].items():
                self.rates[number[state], number[target]] = self.real(rate)
        closed = [group for group in nx.attracting_components(graph) if group <= number.keys()]
        self.closed = [sorted(number[state] for state in group) for group in closed]

    def at(self, time):
        """The law at `time`, and the mean time spent in each state until then."""
        if time == math.inf:
            return self.in_the_long_run()
        leaving = self.rates.sum(axis=1)
        pace = self.real(1.1 * leaving.max() + 0.1)
        mean = mpmath.mpf(pace) * time
        weights = [mpmath.exp(-mean)]
        while len(weights) < mean or weights[-1] > 1e-45:
            weights.append(weights[-1] * mean / len(weights))
        later = np.cumsum([0, *weights[:0:-1]])[::-1]
        starts, ends = np.nonzero(self.rates)
        move, stay = self.rates[starts, ends] / pace, 1 - leaving / pace
        current, law, sojourn = self.initial, 0, 0
        for weight, tail in zip(weights, later, strict=True):
            law = law + current * self.real(weight)
            sojourn = sojourn + current * self.real(tail / pace)
            flow, current = current[starts] * move, current * stay
            np.add.at(current, ends, flow)
        return law, sojourn

    def in_the_long_run(self):
        recurrent = [state for group in self.closed for state in group]
        passing = sorted(set(range(len(self.states))) - set(recurrent))
        law, sojourn = self.initial * 0, self.initial * 0
        if passing:
            # State 0 stands for all closed classes, and starts the chain afresh.
            renewed = np.zeros((len(passing) + 1,) * 2, self.rates.dtype)
            renewed[0, 1:] = self.initial[passing]
            renewed[1:, 0] = self.rates[np.ix_(passing, recurrent)].sum(axis=1)
            renewed[1:, 1:] = self.rates[np.ix_(passing, passing)]
            shares = stationary(renewed)
            sojourn[passing] = shares[1:] / shares[0]
        entering = self.initial + sojourn @ self.rates
        for group in self.closed:
            law[group] = stationary(self.rates[np.ix_(group, group)]) * entering[group].sum()
        sojourn[recurrent] = math.inf
        return law, sojourn


def weighted(weights, values):
    terms = [weight * value for weight, value in zip(weights, values, strict=True) if value]
    return Truth(float(sum(terms)), float(sum(map(abs, terms))))


def measures_of(chain, rewards, time):
    law, sojourn = chain.at(time)
    found = {}
    for name in rewards[chain.states[0]]:
        values = [rewards[state][name] for state in chain.states]
        instant = weighted(law, values)
        if time == math.inf and instant.scale:
            drifts = abs(instant.value) > 1e-9 * instant.scale
            total = Truth(math.copysign(math.inf, instant.value) if drifts else math.nan, 0)
        else:
            total = weighted(sojourn, values)
        found[name], found[f"total_{name}"] = instant, total
        found[f"mean_{name}"] = instant if time == math.inf else Truth(*(x / time for x in total))
    found["failures"] = found["total_failure_frequency"]
    found["callouts"] = found.pop("total_callouts")
    del found["mean_callouts"]
    return found


def true_values(description, times, precise=None):
    """{(measure, time): Truth}. `mttf` has the time None; a total with no clear limit is NaN."""
    rules = Enumeration(description)
    steps = rules.chain()
    rewards = {state: rules.rewards(state, steps[state]) for state in steps}
    return chain_values(steps, rules.initial(), rewards, times, precise)


@mpmath.workdps(30)
def chain_values(steps, initial, rewards, times, precise=None):
    precise = len(steps) <= MPMATH_STATES if precise is None else precise
    whole = PlainChain(steps, initial, precise)
    stopped = {state: steps[state] if rewards[state]["availability"] else {} for state in steps}
    until_down = PlainChain(stopped, initial, precise)
    truths = {}
    for time in {*times, math.inf}:
        first = measures_of(until_down, rewards, time)
        if time == math.inf:
            truths["mttf", None] = first["total_availability"]
        if time in times:
            truths["unreliability", time] = first["unavailability"]
            truths |= {(k, time): v for k, v in measures_of(whole, rewards, time).items()}
    return truths
