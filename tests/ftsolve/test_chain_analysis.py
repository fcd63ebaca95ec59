import mpmath
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse

import ftsolve
from ftsolve import Chain, NotApplicable, ToleranceWarning
from ftsolve.equilibrium import averages
from support.chains import assert_encloses, exact, random_chain
from support.equilibrium import clock, discounted, queue, settled, side_by_side, tangled_chain

pytestmark = pytest.mark.filterwarnings("error")


def assert_is(result, expected, rtol=1e-9):
    assert_allclose(result.lower, expected, rtol=rtol, atol=0)
    assert_allclose(result.upper, expected, rtol=rtol, atol=0)


def cycle(size):
    return Chain(np.roll(np.eye(size), 1, axis=1), discrete=True)


def test_course_two_machines():
    chain = Chain([[0.81, 0.18, 0.01], [0, 0.9, 0.1], [0, 0, 1]], discrete=True)
    works = 0.9 ** np.array([[5], [10]])
    laws = ftsolve.transient_law(chain, [5, 10])
    assert_is(laws, np.hstack([works**2, 2 * works * (1 - works), (1 - works) ** 2]))
    assert_allclose(laws.values[0], [0.34, 0.48, 0.17], atol=0.01)  # printed for 10 days
    assert [each.closed for each in ftsolve.communicating_classes(chain)] == [False, False, True]
    assert_is(ftsolve.limiting_law(chain), [0, 0, 1])
    assert_is(ftsolve.mean_time_to(chain, [2]), 2 / 0.1 - 1 / 0.19)


@pytest.mark.parametrize(
    ("matrix", "discrete", "weights"),
    [
        ([[1 / 2, 0, 1 / 2], [1, 0, 0], [1 / 3, 1 / 3, 1 / 3]], True, [4, 1, 3]),
        ([[0, 0.5, 0.5], [0.25, 0.5, 0.25], [0.25, 0.25, 0.5]], True, [1, 2, 2]),
        ([[0, 0.3, 0.7, 0], [10, 0, 0, 0], [0, 0, 0, 10], [10, 0, 0, 0]], False, [100, 3, 7, 7]),
        ([[0, 1, 0, 0], [10, 0, 1, 0], [0, 0, 0, 10], [10, 0, 1, 0]], False, [1100, 100, 11, 10]),
        ([[0, 0.4, 0], [0.3, 0, 0.2], [0, 0.6, 0]], False, [9, 12, 4]),
    ],
    ids=["three states", "Oz", "two kinds of failure", "spare router", "parallel routers"],
)
def test_course_limiting_laws(matrix, discrete, weights):
    chain, law = Chain(matrix, discrete=discrete), np.divide(weights, sum(weights))
    assert_is(ftsolve.limiting_law(chain), law)
    assert_is(ftsolve.stationary_laws(chain), [law])
    assert_is(ftsolve.transient_law(chain, [1e12, np.inf]), [law, law], rtol=1e-6)


def test_course_engineering_school():
    p, q, r = 0.7, 0.2, 0.1
    rows = [[q, p, 0, r, 0], [0, q, p, r, 0], [0, 0, q, r, p], [0, 0, 0, 1, 0], [0, 0, 0, 0, 1]]
    for year in range(3):
        passes = (p / (1 - q)) ** (3 - year)
        result = ftsolve.absorption(Chain(rows, year, discrete=True))
        assert_is(result.probabilities, [0, 0, 0, 1 - passes, passes])


def test_course_sojourns():
    assert_is(
        ftsolve.absorption(Chain([[-5, 2, 3], [0, -0.5, 0.5], [0, 0, 0]])).sojourns, [0.2, 0.8, 0]
    )
    assert_is(ftsolve.absorption(Chain(np.diag([4, 3, 2], 1))).mean_time, 13 / 12)
    routers = Chain([[0, 1, 0, 0], [10, 0, 1, 0], [0, 0, 0, 10], [10, 0, 1, 0]])
    assert_is(ftsolve.absorption(routers, [2]).sojourns, [11, 1, 0, 0])


def test_light_bulbs():
    bulbs, wear, visits = np.arange(1, 31), 1e-3, 0.1
    rates = np.diag(wear * bulbs, -1)
    rates[:-1, -1] = visits
    law = ftsolve.limiting_law(Chain(rates, 30)).values
    assert_allclose(law[0], np.prod(bulbs * wear / (bulbs * wear + visits)), rtol=1e-12)
    assert_allclose(law[1:] @ bulbs, visits * 30 / (wear + visits), rtol=1e-12)


def test_classes_and_periods():
    matrix = sparse.block_diag([[[0]], cycle(6).rates, cycle(3).rates, [[1]]]).toarray()
    matrix[0, [1, 7]] = 0.5
    matrix[4] = np.isin(np.arange(11), [1, 5]) / 2  # loops of 4 and of 6 steps
    found = ftsolve.communicating_classes(Chain(matrix, discrete=True))
    assert [(each.states.tolist(), each.closed, each.period) for each in found] == [
        ([0], False, None),
        ([1, 2, 3, 4, 5, 6], True, 2),
        ([7, 8, 9], True, 3),
        ([10], True, 1),
    ]
    assert {each.period for each in ftsolve.communicating_classes(Chain(matrix))} == {1}
    laws = ftsolve.stationary_laws(Chain(matrix, discrete=True)).values
    assert_allclose(laws @ matrix, laws, rtol=1e-12)
    assert_allclose(laws[:, [1, 7, 10]], np.diag([1 / 5, 1 / 3, 1]), rtol=1e-12)


def test_a_periodic_chain_cycles_and_its_limit_is_the_mean():
    assert_is(ftsolve.transient_law(cycle(3), [1e12, 2, 0]), np.eye(3)[[1, 2, 0]])
    assert_is(ftsolve.limiting_law(cycle(3)), [1 / 3] * 3)
    assert_is(ftsolve.transient(cycle(3), [1, 0, 0], [1e12, 1e12 + 2]), [0, 1])
    assert_is(ftsolve.transient(cycle(3), [0, 0, 1], [2, 3, 3e12], kind="total"), [0, 1, 1e12])


@pytest.mark.parametrize("by_sweeps", [False, True])
@pytest.mark.parametrize("seed", range(30))
def test_random_limits_and_absorption_against_mpmath(seed, by_sweeps, monkeypatch, recwarn):
    if by_sweeps:
        monkeypatch.setattr(averages, "eliminate", lambda *_: None)
        monkeypatch.setattr(averages, "WORK_LIMIT", 1e4)
    chain = tangled_chain(seed)
    times, rate = discounted(chain)
    law = np.array([settled(time * rate) for time in times])
    assert_encloses(ftsolve.limiting_law(chain), law)
    result = ftsolve.absorption(chain)
    sojourns = np.where(law > 0, 0.0, [settled(time) for time in times])
    assert_encloses(result.sojourns, sojourns)
    assert_encloses(result.mean_time, [sojourns.sum()])
    entries, rate = discounted(chain, np.flatnonzero(law).tolist())
    assert_encloses(result.probabilities, [settled(time * rate) for time in entries])
    assert by_sweeps or not recwarn.list


def test_whole_law_of_two_clocks_by_sweeps():
    (first, one), (second, other) = clock(120), clock(100)
    law = ftsolve.limiting_law(Chain(side_by_side(first, second)))
    assert law.method == "gauss-seidel"
    assert_encloses(law, np.kron(one, other))


def test_whole_law_by_sweeps_with_entries_that_underflow():
    law = ftsolve.limiting_law(Chain(side_by_side(*[queue(2, 1e-30, 1)] * 13)))
    assert law.method == "gauss-seidel"
    assert_encloses(law, 1e-30 ** np.bitwise_count(np.arange(2**13)).astype(float))


@pytest.mark.parametrize("seed", range(4))
def test_transient_laws_against_mpmath(seed):
    chain = random_chain(seed, absorbing=seed % 2, spread=seed > 1)
    for times in ([0, 1e-9, 3], [1e12, 5]):
        assert_encloses(ftsolve.transient_law(chain, times), exact(chain, np.eye(6), times))


def test_an_initial_probability_that_rounds_to_one_is_not_exact():
    law = ftsolve.transient_law(Chain(np.zeros((2, 2)), [1, 1e-40]), 1)
    assert law.lower[0] < 1 == law.upper[0]


def test_transient_law_of_a_large_chain():
    law = ftsolve.transient_law(Chain(side_by_side(*[queue(2, 1e-3, 0)] * 12)), 2.0)
    failed = np.bitwise_count(np.arange(2**12)).astype(float)
    assert_encloses(law, (-np.expm1(-2e-3)) ** failed * np.exp(-2e-3 * (12 - failed)))


@pytest.mark.parametrize("steps", [[1, 2, 40], [3, 1e6 + 1, 1e12]])
@pytest.mark.parametrize("seed", range(6))
def test_discrete_rewards_against_mpmath(seed, steps):
    moves = random_chain(seed, orders=14, absorbing=seed % 2).rates.toarray()
    moves += np.diag(np.arange(6) % 2 * 1e-2)
    chain = Chain(moves / moves.sum(axis=1, keepdims=True), discrete=True)
    rewards = np.eye(6)[4] + 1e-9 * np.eye(6)[1]
    with mpmath.workdps(60):
        matrix = mpmath.eye(7)
        for i, row in enumerate(chain.rates.toarray().tolist()):
            matrix[i, :] = mpmath.matrix([[*(p / mpmath.fsum(row) for p in row), rewards[i]]])
        rows = [list((matrix ** int(n))[0, :]) for n in steps]
        instant = [float(mpmath.fdot(row[:6], rewards.tolist())) for row in rows]
    rows = np.array(rows, dtype=float)
    floor = {"absolute_tolerance": 1e-200, "tolerance": 1e-11}
    assert_encloses(ftsolve.transient(chain, rewards, steps, **floor), instant)
    assert_encloses(ftsolve.transient(chain, rewards, steps, kind="total", **floor), rows[:, 6])
    assert_encloses(ftsolve.transient_law(chain, steps, **floor), rows[:, :6])


def test_many_steps_of_a_chain_of_middling_size():
    flips = side_by_side(*[queue(2, 1 / 8, 1 / 8)] * 7, queue(2, 2.0**-40, 0)).toarray()
    chain = Chain(flips + np.diag(1 - flips.sum(axis=1)), discrete=True)
    solution = ftsolve.transient(chain, np.arange(256) % 2, 1e12)
    assert_encloses(solution, [-np.expm1(1e12 * np.log1p(-(2.0**-40)))])


def test_large_discrete_chain_settles_early_or_is_refused(monkeypatch):
    flips = side_by_side(*[queue(2, 1 / 32, 1 / 16)] * 12)
    chain = Chain(flips + sparse.diags_array(1 - flips.sum(axis=1)), discrete=True)
    steps, bit = np.array([1, 20, 1e12]), np.arange(2**12) % 2
    fading = (29 / 32) ** steps
    assert_encloses(ftsolve.transient(chain, bit, steps), (1 - fading) / 3)
    total = ftsolve.transient(chain, bit, steps[1:], kind="total")
    assert_encloses(total, ((steps - (1 - fading) * 32 / 3) / 3)[1:])
    monkeypatch.setattr("ftsolve.discrete.WORK_LIMIT", 1e7)
    with pytest.raises(NotApplicable, match="fewer steps"):
        ftsolve.transient(cycle(500), np.arange(500), 1e12)
    with pytest.raises(NotApplicable, match="limiting_law"):
        ftsolve.transient_law(chain, 1e12)


def test_tables_show_names_as_text_and_wide_intervals_as_intervals(monkeypatch):
    chain = Chain([[0, 1, 3], [0, 0, 0], [0, 0, 0]], names=["<b>", "left\x1b", "right"])
    for result in (ftsolve.communicating_classes(chain), ftsolve.absorption(chain)):
        assert "&lt;b&gt;" in result._repr_html_()
        assert "left\\x1b" in repr(result)
    assert "right         0.75" in repr(ftsolve.limiting_law(chain))
    monkeypatch.setattr(averages, "eliminate", lambda *_: None)
    monkeypatch.setattr(averages, "WORK_LIMIT", 1e4)
    with pytest.warns(ToleranceWarning):
        shown = repr(ftsolve.limiting_law(Chain(queue(500, 1, 1))))
    assert "wider than asked" in shown and "[0, " in shown and "460 smaller" in shown
