"""Adaptive, regenerative and detecting randomization: what each saves, refuses and guarantees."""

import functools
import math

import numpy as np
import pytest
from scipy import linalg, sparse, stats

from ftsolve import Chain, NotApplicable, SolverError, ToleranceWarning, method_named, transient
from support.chains import assert_encloses, exact, repairable_chain

every_kind = pytest.mark.parametrize("kind", ["instant", "mean"])
may_be_wide = pytest.mark.filterwarnings("ignore::ftsolve.ToleranceWarning")

PROMPT = repairable_chain(11, 1, 3, failure=1e-3)
SPREAD = repairable_chain(12, 1, 3, 2, failure=1e-2, spread=True)
DEFERRED = repairable_chain(13, 3, 2, failure=1e-3)
IRREDUCIBLE = repairable_chain(14, 1, 3, 0, failure=1e-2, spread=True)


def last_state(chain):
    return np.eye(chain.size)[-1]


@functools.cache
def truth(chain, times, kind):
    return exact(chain, last_state(chain), times, kind)


def solve(name, chain, times, kind="instant", tolerance=1e-6, **options):
    """The probability of the last state, checked against mpmath."""
    method = method_named(name, **options)
    found = transient(
        chain, last_state(chain), times, kind=kind, method=method, tolerance=tolerance
    )
    assert_encloses(found, truth(chain, tuple(times), kind))
    assert found.guaranteed == (name != "regenerative-laplace")
    return found


@every_kind
def test_adaptive_saves_steps_while_the_chain_is_slow(kind):
    rates = np.diag([1e-4, 2e-4, 3e-4, 4e-4, 0.1], 1)
    rates[4, 0] = 1.0
    chain, rewards = Chain(rates), np.arange(6) > 0
    adaptive, standard = (
        transient(chain, rewards, [100], kind=kind, method=name, tolerance=1e-4)
        for name in ("adaptive", "standard")
    )
    assert_encloses(adaptive, exact(chain, rewards, [100], kind))
    assert adaptive.statistics["adapted_steps"] == 4
    assert adaptive.statistics["steps"] <= 4 < 100 < standard.statistics["steps"]


@every_kind
def test_adaptive_hands_over_to_standard(kind):
    """Only on a large chain are the steps saved worth the cost of the weights."""
    copies = 3000
    rates = np.diag([1e-7, 1e-7, 1e-7, 1e-3], 1)
    rates[3, 0] = 1.0
    large = Chain(sparse.block_diag([sparse.csr_array(rates)] * copies), spread_over(copies))
    rewards, times = np.tile([0, 1, 2, 3, 4], copies), [300, 400]
    method = method_named("adaptive", combined=True)
    found = transient(
        large, rewards, times, kind=kind, method=method, tolerance=0, absolute_tolerance=1e-9
    )
    assert_encloses(found, exact(Chain(rates), rewards[:5], times, kind))
    assert found.statistics["switch_time"] == 300
    assert found.statistics["steps"] < 200


def spread_over(copies):
    return np.tile([1 / copies, 0, 0, 0, 0], copies)


@every_kind
@pytest.mark.parametrize("combined", [False, True])
def test_adaptive_keeps_the_digits_of_a_tiny_value(kind, combined):
    chain = Chain(np.diag(10.0 ** np.array([-15, -14, -12, -9, 0]), 1))
    found = solve("adaptive", chain, [3, 40], kind, combined=combined)
    assert found.tolerance_met and found.upper.max() < 1e-40


@every_kind
@pytest.mark.parametrize("name", ["regenerative", "regenerative-laplace"])
@pytest.mark.parametrize("chain", [PROMPT, SPREAD, IRREDUCIBLE])
def test_cycles_hardly_lengthen_with_time(name, kind, chain):
    early, late = (solve(name, chain, [time], kind) for time in (1e3, 1e7))
    assert early.tolerance_met and late.tolerance_met
    assert late.statistics["steps"] < 2 * early.statistics["steps"] < 400
    assert (late.statistics["L"] > 0) == (chain is not PROMPT)


@every_kind
def test_laplace_inversion_of_a_long_cycle(kind):
    found = solve("regenerative-laplace", DEFERRED, [1e5], kind, 1e-8)
    assert found.tolerance_met and found.statistics["K"] > 10_000


@pytest.mark.parametrize("time", [30, 1e4])
def test_the_cycle_is_cut_where_the_thesis_cuts_it(time):
    rate, error = DEFERRED.exit_rates.max() * (1 + 1e-4), 1e-9
    onward = (DEFERRED.rates.toarray() - np.diag(DEFERRED.exit_rates)) / rate + np.eye(6)
    onward[:, [0, -1]] = 0
    counts = np.arange(int(2 * rate * time) + 200)
    excess = np.cumsum(stats.poisson.sf(counts, rate * time)[::-1])[::-1]
    law, length = onward[0], 1
    while law.sum() * excess[length] > error / 2:
        law, length = law @ onward, length + 1
    found = transient(
        DEFERRED,
        last_state(DEFERRED),
        time,
        method="regenerative",
        tolerance=0,
        absolute_tolerance=error,
    )
    assert found.statistics["K"] == length


@pytest.mark.parametrize("state", range(4))
def test_any_recurrent_state_may_regenerate(state):
    found = solve("regenerative", IRREDUCIBLE, [5, 200], regenerative_state=state)
    assert found.tolerance_met and found.statistics["regenerative_state"] == state


@may_be_wide
@every_kind
@pytest.mark.parametrize("chain", [PROMPT, SPREAD])
@pytest.mark.parametrize("spread", [1, 1.2])
def test_bounding_regenerative_solves_the_slowed_and_the_hastened_chain(kind, chain, spread):
    times = [4, 3000]
    found = solve("bounding-regenerative", chain, times, kind, 1e-9, D=spread, regenerative_state=0)
    rates = chain.exit_rates[1:4]
    for end, changed in (
        (found.lower, np.minimum(rates, spread * rates.min())),
        (found.upper, np.maximum(rates, rates.max() / spread)),
    ):
        matrix = chain.rates.toarray()
        matrix[1:4] *= (changed / rates)[:, None]
        expected = exact(Chain(matrix, chain.initial), last_state(chain), times, kind, digits=30)
        np.testing.assert_allclose(end, expected, rtol=1e-8, atol=0)


@may_be_wide
def test_bounding_regenerative_narrows_as_its_option_rises():
    found = [solve("bounding-regenerative", PROMPT, [100], D=spread) for spread in (1, 1.2, 100)]
    widths = [float(each.upper[0] - each.lower[0]) for each in found]
    assert widths[0] > widths[1] > widths[2] and found[2].tolerance_met
    assert found[0].statistics["steps"] < found[2].statistics["steps"]


@may_be_wide
def test_bounding_regenerative_with_a_fast_regenerative_state():
    fastest = int(PROMPT.exit_rates.argmax())
    found = solve("bounding-regenerative", PROMPT, [10], regenerative_state=fastest)
    assert found.lower[0] > 0 and found.upper[0] < 1


@every_kind
@pytest.mark.parametrize(
    ("name", "chain"),
    [("steady-detection", IRREDUCIBLE), ("quasi-stationary", PROMPT), ("quasi-stationary", SPREAD)],
)
def test_detection_stops_whatever_the_time(name, chain, kind):
    found = solve(name, chain, [0.1, 40, 300, 2e3, 1e5, 1e7, 1e15], kind, 1e-9)
    assert found.tolerance_met and found.statistics["steps"] < 200


def test_quasi_stationary_detection_follows_a_reward_that_dies_out():
    chain, rewards = Chain([[0, 1, 0.5], [2, 0, 0.1], [0, 0, 0]]), [1, 3, 0]
    found = transient(chain, rewards, [500], method="quasi-stationary")
    generator = chain.rates.toarray()[:2, :2] - np.diag(chain.exit_rates[:2])
    expected = linalg.expm(500 * generator)[0] @ rewards[:2]
    assert found.lower[0] <= expected <= found.upper[0] < 1e-70
    assert found.statistics["steps"] < 100


@every_kind
@pytest.mark.parametrize("steps", [1, 2, 7, 40])
@pytest.mark.parametrize(
    "name",
    ["adaptive", "regenerative", "bounding-regenerative", "steady-detection", "quasi-stationary"],
)
def test_a_run_that_is_cut_short_is_wide_but_right(name, steps, kind):
    with pytest.warns(ToleranceWarning):
        found = solve(name, DEFERRED, [5, 3000], kind, max_steps=steps)
    assert found.statistics["steps"] <= max(steps, 2)
    assert found.statistics["cut_short"] or name == "bounding-regenerative"


NAMES = ["start", "left", "left too", "right", "right too"]
FORKED = Chain(
    [[0, 1, 0, 1, 0], [0, 0, 1, 0, 0], [0, 1, 0, 0, 0], [0, 0, 0, 0, 1], [0, 0, 0, 1, 0]],
    names=NAMES,
)
ONE_WAY = Chain(np.diag([1.0] * 4, 1), names=NAMES)


@pytest.mark.parametrize(
    ("name", "options", "chain", "message"),
    [
        ("steady-detection", {}, FORKED, "single closed class.*left.*right"),
        ("quasi-stationary", {}, FORKED, "lead to an absorbing one, but state left"),
        ("quasi-stationary", {}, ONE_WAY, "lead to one another, but states start and left"),
        ("regenerative", {}, FORKED, "regenerative state left .*but state right"),
        ("regenerative-laplace", {"regenerative_state": 3}, FORKED, "right .*but state left"),
        ("regenerative", {"regenerative_state": 4}, ONE_WAY, "right too is absorbing"),
        ("bounding-regenerative", {}, FORKED, "rewards of 0 .*state right too"),
    ],
)
def test_a_refusal_names_the_condition_and_a_state(name, options, chain, message):
    with pytest.raises(NotApplicable, match=message):
        transient(chain, last_state(chain), 1, method=method_named(name, **options))


@pytest.mark.parametrize("name", ["adaptive", "regenerative", "regenerative-laplace"])
def test_too_much_work_is_refused_before_it_starts(name):
    chain = repairable_chain(5, 2, 2, failure=1e-10)
    with pytest.raises(NotApplicable, match="limit on work"):
        transient(chain, last_state(chain), 1e12, method=name)


@pytest.mark.parametrize(
    ("name", "option", "value"),
    [
        *(("regenerative", "max_steps", value) for value in (0, 2.5, math.inf, True, "9")),
        ("regenerative", "regenerative_state", 99),
        ("adaptive", "combined", "yes"),
        ("irk3", "explicit_start", 1),
        *(("bounding-regenerative", "D", value) for value in (0.5, math.nan, "2")),
    ],
)
def test_a_bad_option_is_named(name, option, value):
    with pytest.raises(SolverError, match=f"^{option} is"):
        transient(PROMPT, last_state(PROMPT), 1, method=method_named(name, **{option: value}))
