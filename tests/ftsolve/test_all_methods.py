"""One suite for every method: it encloses the truth, says that it is wide, or refuses."""

import functools
import json
import re
import warnings

import numpy as np
import pytest
from scipy import sparse

from ftsolve import METHODS, Chain, NotApplicable, ToleranceWarning, transient
from support.chains import assert_encloses, exact, random_chain, repairable_chain

every_method = pytest.mark.parametrize("method", METHODS)
every_kind = pytest.mark.parametrize("kind", ["instant", "mean"])


def last_state(chain):
    return np.eye(chain.size)[-1]


def graded(chain):
    return np.linspace(3, 0.5, chain.size)


def signed(chain):
    return np.linspace(-2, 3, chain.size)


def two_columns(chain):
    return np.column_stack([last_state(chain), graded(chain)])


TWO_STATES = Chain([[0, 1e-3], [1, 0]])
CASES = {
    **{
        f"random {seed}": (
            random_chain(seed, size=5, absorbing=seed % 3, spread=seed % 2),
            last_state if seed % 3 else two_columns,
            [0.7, 300],
        )
        for seed in range(9)
    },
    "repairable": (repairable_chain(1, 2, 3, failure=1e-2), last_state, [20, 500]),
    "repairable, spread": (repairable_chain(2, 2, 3, 2, 1e-2, spread=True), last_state, [3, 200]),
    "prompt repair": (repairable_chain(7, 1, 3, failure=1e-2), last_state, [50, 2000]),
    "irreducible": (repairable_chain(3, 2, 3, 0, 1e-2), graded, [400, 0, 2, 400]),
    "tiny rate x time": (repairable_chain(4, 2, 2), last_state, [1e-30, 1e-9]),
    "rate x time 1e12": (repairable_chain(5, 2, 2, failure=1e-10), last_state, [1e12]),
    "rate x time 1e12, irreducible": (TWO_STATES, last_state, [1e12]),
    "negative rewards": (repairable_chain(6, 2, 3, 0, 1e-1, spread=True), signed, [1, 50]),
    "start partly absorbed": (
        Chain([[0, 1, 0], [2, 0, 0.1], [0, 0, 0]], [0.3, 0.2, 0.5]),
        last_state,
        [4],
    ),
    "unreachable fast state": (Chain([[0, 0, 1e-2], [1e9, 0, 0], [0, 0, 0]]), last_state, [10]),
}


@functools.cache
def truth_of(case, kind):
    chain, rewards, times = CASES[case]
    return exact(chain, rewards(chain), times, kind, digits=130 if "tiny" in case else 70)


def attempt(method, *arguments, **options):
    """The solution, or None if a named method refuses. It warns exactly when it is wide."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("error")
        warnings.simplefilter("always", ToleranceWarning)
        try:
            solution = transient(*arguments, method=method, **options)
        except NotApplicable:
            assert method != "auto"
            return None
    assert bool(caught) == (not solution.tolerance_met)
    json.dumps(solution.statistics)
    return solution


def assert_honest(solution, truth, tolerance=1e-6):
    if solution.guaranteed:
        assert_encloses(solution, truth)
    if solution.tolerance_met:
        size = np.maximum(abs(solution.lower), abs(solution.upper))
        assert (solution.upper - solution.lower <= tolerance * size).all()
        middle = (solution.lower + solution.upper) / 2
        np.testing.assert_allclose(middle, truth, rtol=10 * tolerance, atol=0)


@every_method
@every_kind
@pytest.mark.parametrize("case", CASES)
def test_against_mpmath(method, kind, case):
    chain, rewards, times = CASES[case]
    solution = attempt(method, chain, rewards(chain), times, kind=kind)
    if solution is not None:
        assert_honest(solution, truth_of(case, kind))
    if method in ("auto", "squaring"):
        assert solution.guaranteed and solution.tolerance_met


@every_method
def test_no_method_passes_by_refusing_everything(method):
    for case in ("repairable", "prompt repair", "irreducible"):
        chain, rewards, times = CASES[case]
        for kind in ("instant", "mean"):
            solution = attempt(method, chain, rewards(chain), times, kind=kind, tolerance=1e-2)
            if solution is not None and (solution.lower > 0.8 * solution.upper).all():
                return
    pytest.fail(f"{method} solves no ordinary chain")


@every_method
def test_a_method_that_does_not_cover_a_chain_names_a_state(method):
    """Two closed classes that both earn, and that neither absorb nor lead back."""
    rates = np.zeros((5, 5))
    rates[[0, 0, 1, 2, 3, 4], [1, 3, 2, 1, 4, 3]] = [1e-2, 2e-2, 1, 2, 3, 4]
    chain, rewards = Chain(rates, names=lambda state: f"<{state}>"), [0, 1, 0, 0, 2]
    try:
        with warnings.catch_warnings(action="ignore", category=ToleranceWarning):
            solution = transient(chain, rewards, [30], method=method)
    except NotApplicable as refusal:
        assert re.search(rf"^{method} needs .*, but states? <\d>", str(refusal))
    else:
        assert_honest(solution, exact(chain, rewards, [30]))


@every_method
def test_a_tolerance_below_doubles_is_flagged(method):
    chain, rewards, times = CASES["repairable"]
    solution = attempt(method, chain, rewards(chain), times, tolerance=1e-20)
    if solution is not None:
        assert not solution.tolerance_met
        assert_honest(solution, truth_of("repairable", "instant"))


@every_method
@pytest.mark.parametrize(
    ("chain", "rewards", "time", "value"),
    [
        pytest.param(TWO_STATES, [2, 5], 0, 2, id="time 0"),
        pytest.param(Chain([[0]]), [-4], 10, -4, id="one state"),
        pytest.param(
            Chain(sparse.csr_array((2, 2)), [0.25, 0.75]), [4, 8], 9, 7, id="no transition"
        ),
        pytest.param(Chain([[0, 1], [0, 0]], 1), [3, 7], 1e12, 7, id="absorbing start"),
        pytest.param(Chain([[0, 1, 0], [1, 0, 0], [1, 0, 0]]), [0, 0, 1], 5, 0, id="out of reach"),
        pytest.param(TWO_STATES, [6, 6], 1e30, 6, id="constant reward"),
    ],
)
def test_plain_cases_are_answered_at_once(method, chain, rewards, time, value):
    for kind, factor in (("instant", 1), ("mean", 1), ("total", time)):
        solution = attempt(method, chain, rewards, time, kind=kind, tolerance=1e-14)
        assert solution.guaranteed and solution.tolerance_met
        assert_encloses(solution, np.array([value * factor], dtype=float))


@every_method
def test_a_generator_with_its_diagonal(method):
    chain, rewards, times = CASES["repairable"]
    generator = Chain(chain.rates - sparse.diags_array(chain.exit_rates))
    plain, solution = (attempt(method, each, rewards(chain), times) for each in (chain, generator))
    assert (solution is None) == (plain is None)
    if solution is not None:
        assert_honest(solution, truth_of("repairable", "instant"))


@pytest.mark.parametrize("seed", range(20))
def test_auto_meets_a_tight_tolerance_at_any_stiffness(seed):
    chain = random_chain(100 + seed, size=4 + seed % 3, absorbing=seed % 2, spread=seed % 4 == 0)
    kind = ("instant", "mean", "total")[seed % 3]
    times = [10.0 ** (seed % 7 - 3), 10.0 ** (6 + seed % 7)]
    solution = attempt("auto", chain, two_columns(chain), times, kind=kind, tolerance=1e-10)
    assert solution.guaranteed and solution.tolerance_met
    assert_encloses(solution, exact(chain, two_columns(chain), times, kind, digits=110))
