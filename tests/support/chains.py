"""Seeded random chains, and their exact transient values from mpmath."""

import mpmath
import numpy as np

from ftsolve import Chain


def random_chain(seed, size=6, orders=12, absorbing=0, spread=False):
    """Rates from 10^-orders to 1 on a random graph; the last `absorbing` states are sinks."""
    random = np.random.default_rng(seed)
    edges = random.random((size, size)) < 0.35
    edges[np.arange(size), (np.arange(size) + 1) % size] = True
    rates = edges * 10.0 ** random.uniform(-orders, 0, (size, size))
    rates[size - absorbing :] = 0
    return Chain(rates, random.dirichlet(np.ones(size)) if spread else 0)


def repairable_chain(seed, slow=3, fast=4, absorbing=1, failure=1e-4, spread=False):
    """Deferred repair: rare moves among the slow states, then fast ones that end in state 0."""
    random = np.random.default_rng(seed)
    live, size = slow + fast, slow + fast + absorbing
    rates = np.triu(failure * 10.0 ** random.uniform(-2, 0, (size, size)), 1)
    rates[live:] = 0
    rates[:, live:] *= 1e-2
    for state in range(slow, live):
        rates[state, state - 1 if state > slow else 0] = random.uniform(0.3, 1)
        rates[state, 0] += random.uniform(0.1, 0.5)
    law = np.append(random.dirichlet(np.ones(live)), np.zeros(absorbing))
    return Chain(rates, law if spread else 0)


def exact(chain, rewards, times, kind="instant", digits=80):
    """The values, rounded to doubles, in the shape that `transient` gives them."""
    columns = np.asarray(rewards, dtype=float).reshape(chain.size, -1)
    size, count = columns.shape
    values = []
    with mpmath.workdps(digits):
        # The rewards as further columns of the generator make its exponential hold their totals.
        generator = mpmath.zeros(size + count)
        generator[:size, :size] = mpmath.matrix(chain.rates.toarray().tolist())
        for state in range(size):
            generator[state, state] = -mpmath.fsum(generator[state, :size])
        generator[:size, size:] = mpmath.matrix(columns.tolist())
        law = mpmath.matrix([[*chain.initial.tolist(), *[0] * count]])
        for time in map(float, times):
            row = law * mpmath.expm(generator * time) / mpmath.fsum(law)
            if kind == "instant" or (kind == "mean" and time == 0):
                value = row[0, :size] * generator[:size, size:]
            else:
                value = row[0, size:] / (time if kind == "mean" else 1)
            values.append([float(entry) for entry in value])
    return np.array(values).reshape(len(times), *np.shape(rewards)[1:])


def assert_encloses(solution, truth):
    assert solution.lower.shape == np.shape(truth)
    inside = (solution.lower <= truth) & (truth <= solution.upper)
    assert inside.all(), f"{truth!r} is outside\n{solution!r}"
