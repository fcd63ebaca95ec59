import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.stats import binom

from ftsolve import (
    Chain,
    NotApplicable,
    SolverError,
    mean_jumps,
    mean_sojourn,
    mean_visits,
    method_named,
    transient,
)
from support.chains import assert_encloses, exact, random_chain
from support.equilibrium import queue

pytestmark = pytest.mark.filterwarnings("ignore::ftsolve.ToleranceWarning")


def renewal(step):
    return method_named("renewal", step=step)


@pytest.fixture(scope="module")
def common_cause():
    """Mercier's test system, by the number of failed units."""
    failed = np.arange(501)
    before, after = failed[:, None], failed[None]
    rates = 1e-7 * binom.pmf(after - before, 500 - before, 0.1)
    rates += 1e-6 * binom.pmf(before - after, before, 0.1)
    return Chain(rates + np.diag(1e-6 * (500 - failed[:-1]), 1) + np.diag(1e-5 * failed[1:], -1))


@pytest.mark.parametrize(
    ("quantity", "arguments", "step", "value"),
    [
        (mean_visits, ([0], 25_000), 400, 1.021126730),
        (mean_jumps, (range(11), range(11, 501), 90_000), 300, 1.304912603),
        (mean_sojourn, (range(6), 60_000), 50, 13_022.86935),
        (mean_sojourn, (range(200, 501), 60_000), 50, 1.891976636e-10),
    ],
    ids=["example 5", "example 6", "example 7", "example 7, tiny"],
)
def test_examples_of_the_paper(common_cause, quantity, arguments, step, value):
    coarse = quantity(common_cause, *arguments, method=renewal(step))
    assert_encloses(coarse, [value])
    assert coarse.upper < 1.25 * coarse.lower
    refined = quantity(common_cause, *arguments, method="renewal")
    assert_encloses(refined, [value])
    assert refined.tolerance_met
    assert_allclose(quantity(common_cause, *arguments, tolerance=1e-10).lower, value, rtol=1e-9)


@pytest.mark.parametrize("dense", [True, False])
def test_the_ends_are_those_of_algorithm_3(dense, monkeypatch):
    monkeypatch.setattr("ftsolve.methods.renewal._DENSE_STATES", 1000 * dense)
    chain, h, inside = random_chain(1, orders=1), 0.25, np.arange(6) < 2
    b, rates = chain.exit_rates, chain.rates.toarray()
    stay = np.diag(np.exp(-b * h))
    jump = (np.eye(6) - stay) @ (rates / b[:, None])
    g = [inside * -np.expm1(-b * k * h) / b for k in range(13)]
    ahead = behind = g[0]
    for k in range(12):
        x = g[k + 1] - stay @ g[k]
        ahead = np.linalg.solve(np.eye(6) - jump, stay @ ahead + x)
        behind = (stay + jump) @ behind + x
    solution = mean_sojourn(chain, inside, 3.0, method=renewal(h))
    assert_allclose([*solution.lower, *solution.upper], [behind[0], ahead[0]], rtol=1e-8)


@pytest.mark.parametrize("dense", [True, False])
@pytest.mark.parametrize("kind", ["instant", "mean"])
@pytest.mark.parametrize("seed", range(4))
def test_times_on_and_off_the_grid(seed, kind, dense, monkeypatch):
    monkeypatch.setattr("ftsolve.methods.renewal._DENSE_STATES", 1000 * dense)
    chain = random_chain(seed, orders=3, absorbing=seed % 2, spread=seed > 1)
    rewards, times = np.eye(6)[:, [0, 5]], [0.01, 0.5, 1.03, 7]
    solution = transient(chain, rewards, times, kind=kind, method=renewal(0.05))
    assert_encloses(solution, exact(chain, rewards, times, kind))
    assert (solution.upper - solution.lower)[-1].max() < 0.1


def test_width_is_proportional_to_the_step():
    chain = Chain(queue(3, 1, 2))
    wide, narrow = (mean_visits(chain, [0], 4, method=renewal(h)) for h in (2**-6, 2**-9))
    assert_allclose(wide.upper - wide.lower, 8 * (narrow.upper - narrow.lower), rtol=0.05)


def test_counts_of_a_two_state_chain():
    chain, t = Chain(queue(2, 1, 3), [0.5, 0.5]), np.array([0, 2.0])
    first = 0.75 * t + np.expm1(-4 * t) / 16
    assert_encloses(mean_sojourn(chain, [0], t), first)
    assert_encloses(mean_jumps(chain, [0], [1], t), first)
    assert_encloses(mean_visits(chain, [0], t), 0.5 + 3 * (t - first))
    assert mean_visits(chain, [0], np.inf).lower == np.inf
    flip = Chain([[0, 1], [1, 0]], discrete=True)
    assert_encloses(mean_visits(flip, [0], [0, 1, 2, 5]), [1, 1, 2, 3])


def test_refusals():
    chain = Chain(queue(2, 1, 300), names=["up", "down"])
    with pytest.raises(NotApplicable, match="too long for state down"):
        mean_sojourn(chain, [0], 10, method=renewal(1))
    with pytest.raises(NotApplicable, match="over its limit"):
        mean_sojourn(Chain(queue(5000, 1, 1)), [0], 1e9, method="renewal")
    for step in (0, -1, np.nan, "fine"):
        with pytest.raises(SolverError, match="positive"):
            renewal(step)
