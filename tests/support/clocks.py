"""Small models with clocks, and their values by quadrature."""

import math

from scipy.integrate import quad

import ftgen


def clock_model(states, *transitions, clocks=("x",)):
    """Each transition is (from, to, rate), and optionally what it sets."""
    keys = ("from", "to", "rate", "set")
    steps = [dict(zip(keys, transition, strict=False)) for transition in transitions]
    return ftgen.load({"kind": "chain", "clocks": clocks, "states": states, "transitions": steps})


def alternating(failure, repair, **working):
    """One unit that is as good as new after each repair."""
    states = {"working": working, "broken": {"up": False}}
    new = {"x": 0}
    return clock_model(
        states, ("working", "broken", failure, new), ("broken", "working", repair, new)
    )


def tank():
    """A level that rises as 1 - x or falls as -1 - x. It is uniform on (-1, 1) in the long run."""
    rewards = {"square": "x**2", "high": "1 if x > 0.5 else 0"}
    states = {
        "filling": {"speed": {"x": "1 - x"}, "rewards": rewards},
        "draining": {"speed": {"x": "-1 - x"}, "rewards": rewards},
    }
    return clock_model(states, ("filling", "draining", 1), ("draining", "filling", 1))


def integral(function, end):
    return quad(function, 0, end, epsabs=0, epsrel=1e-11, limit=200)[0]


def wear_long_run(degraded_life):
    """Unavailability and failure frequency of the first example, by the renewal theorem.

    `degraded_life(x)` is the mean life left to a unit that is degraded at age x.
    """
    stress = 1e-4

    def alive(x):
        return math.exp(-stress * x - (x / 1000) ** 1.5) * (1 + stress * degraded_life(x))

    repair = 2 * math.gamma(4 / 3)
    cycle = integral(alive, 20_000) + repair
    return repair / cycle, 1 / cycle


def faster_wear(x, factor=1):
    """The life left at age x if age runs at speed 2, and the hazard is multiplied by `factor`."""

    def survival(u):
        return math.exp(-factor / 2 * (((x + 2 * u) / 1000) ** 1.5 - (x / 1000) ** 1.5))

    return integral(survival, 20_000)
