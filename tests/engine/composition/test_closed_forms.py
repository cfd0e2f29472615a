"""Extreme inputs, against closed forms in high-precision arithmetic."""

import math
import random
from decimal import Decimal, localcontext
from fractions import Fraction

import numpy as np
import pytest

from dftvg.core.arrays import WORKING_ELEMENTS
from dftvg.engine.composition.k_of_n import Vote
from dftvg.engine.composition.shares import failure_shares
from dftvg.engine.composition.unrepaired import Unrepaired
from dftvg.engine.markov import solvers
from dftvg.engine.markov.convergence import Effort
from dftvg.engine.markov.parametric import parametric_ctmc
from tests.engine.composition.models import METHODS, Raw, build, force, mean_time_to_failure, measures, stages


@pytest.fixture(autouse=True)
def many_digits():
    with localcontext(prec=700, Emin=-(10**17)):
        yield


@pytest.fixture(params=METHODS)
def each_method(request, monkeypatch):
    force(monkeypatch, request.param)


def close(expected):
    return pytest.approx(np.array(expected, float), rel=1e-9, abs=1e-295)


def decay(rate, time):
    exponent = Decimal(rate) * Decimal(time)
    return (-exponent).exp() if exponent < 10_000 else Decimal(0)


def terms(rates):
    """The survival of stages with distinct rates is the sum of weight * exp(-rate * t) over these."""
    rates = [Decimal(rate) for rate in rates]
    return [(math.prod((other / (other - rate) for other in rates if other != rate), start=1), rate) for rate in rates]


def survival(rates, time):
    return sum(weight * decay(rate, time) for weight, rate in terms(rates))


def erlang_survival(count, jumps):
    return decay(1, jumps) * sum(Decimal(jumps) ** k / math.factorial(k) for k in range(count))


LINES = {
    "stiff": [1e-13, 10.0, 3e-7, 2e-13],
    "nearly equal": [1e-4, 1e-4 * (1 + 1e-15), 1e-4 * (1 + 1e-8), 1e-4 * (1 - 1e-12)],
    "tiny": [1e-100, 3e-100, 2e-95],
    "huge": [1e100, 3e100, 2e95],
    "both": [1e40, 1e-40, 1.0],
}


@pytest.mark.parametrize("rates", LINES.values(), ids=LINES)
def test_a_line_of_stages(each_method, rates):
    times = np.array([1e-12, 1e-6, 1e-2, 1, 30, 200]) / min(rates)
    drive = 1e-3 / min(rates)
    found = measures([build(stages(rates, degraded_from=1))], times, drive, degraded=True)
    alive = [survival(rates, time) for time in times]
    assert found["reliability"] == close(alive)
    assert found["unreliability"] == close([1 - each for each in alive])
    assert found["flod"] == close([(1 - decay(rates[0], time)) * (1 - survival(rates[1:], drive)) for time in times])
    assert found["mdr"] == close([decay(rates[-1], time) for time in times])
    assert found["mdr_on_entry_complement"] == close([1 - survival(rates[1:], time) for time in times])
    assert found["mtdf"] == close([sum(1 / rate for rate in rates[1:])] * len(times))


@pytest.mark.parametrize("rates", [*LINES.values(), [1e100, 1e-100, 1.0]], ids=[*LINES, "widest"])
def test_mean_times_of_two_lines(each_method, rates):
    others = [0.7 * min(rates), 5 * max(rates)]

    def integral(first):
        return sum(a * b / (x + y) for a, x in terms(first) for b, y in terms(others))

    parts = [build(stages(rates, degraded_from=2)), build(stages(others))]
    found = measures(parts, [1.0], 1.0, degraded=True, names=["mttf", "mtdf"])
    assert found["mttf"] == close([integral(rates)])
    assert found["mtdf"] == close([integral(rates) - integral(rates[:2])])


def test_erlang_with_hundreds_of_stages(each_method):
    times = [20.0, 150.0, 300.0, 700.0]
    found = measures([build(stages([1.0] * 300))], times, 0.0, degraded=False)
    assert found["reliability"] == close([erlang_survival(300, time) for time in times])
    assert found["unreliability"] == close([1 - erlang_survival(300, time) for time in times])


def test_the_first_of_two_erlangs(each_method):
    chain = build(stages([1.0] * 120))
    expected = sum(Fraction(math.comb(i + j, i), 2 ** (i + j + 1)) for i in range(120) for j in range(120))
    assert mean_time_to_failure([chain, chain]) == close(expected)


@pytest.mark.parametrize("drive", [1e-5, 1.0, 1e6])
def test_a_short_drive_beside_a_vote(drive):
    """The degraded state is safe, so all of FLOD is the vote's Q(t + d) - Q(t)."""
    entry, rate, lifetime = 2e-5, 3e-4, 1e4
    degrading = build(Raw([(0, 1, 0, 1)], [1, 0], ["up", "degraded"], [entry]))
    found = measures([degrading, Vote(2, [build(stages([rate]))] * 3)], [lifetime], drive, degraded=True)
    expected = 0
    for weight, total in ((3, 2 * Decimal(rate)), (-2, 3 * Decimal(rate))):
        both = total + Decimal(entry)
        expected += weight * (1 - decay(total, drive)) * Decimal(entry) / both * (1 - decay(both, lifetime))
    assert found["flod"] == close([expected])


def test_a_drive_on_a_plateau(each_method):
    """The other part has long since failed or become safe, but for a tiny rest."""
    degrading = build(Raw([(0, 1, 0, 1)], [1, 0], ["up", "degraded"], [1e-12]))
    other = build(Raw([(0, 1, 0, 1), (0, 2, 0, 1)], [1, 0, 0], ["up", "up", "failed"], [50.0]))
    found = measures([degrading, other], [1e9], 1e-9, degraded=True)
    assert found["flod"] == close([1e-12 / (100 + 1e-12) * -math.expm1(-1e-7) / 2])
    assert found["mttf"][0] == found["mtdf"][0] == math.inf


def test_mtdf_is_finite_where_mttf_is_not(each_method):
    edges = [(0, 1, 0, 1), (0, 2, 0, 3), (2, 3, 1, 1)]
    chain = build(Raw(edges, [1, 0, 0, 0], ["up", "up", "degraded", "failed"], [1.0, 1e-6]))
    coin = build(Raw([], [0.5, 0.5], ["up", "failed"], []))
    found = measures([chain, coin], [1.0], 1.0, degraded=True)
    assert found["mttf"][0] == math.inf
    assert found["mtdf"] == close([0.5 * 0.75 * 1e6])


def test_the_slightest_chance_to_live_for_ever_makes_mttf_infinite():
    edges = [(0, 1, 0, 1), (1, 2, 0, 1), (0, 3, 1, 1), (1, 3, 1, 1)]
    assert mean_time_to_failure([build(Raw(edges, [1, 0, 0, 0], ["up"] * 3 + ["failed"], [1e-100, 1e100]))]) == math.inf


def test_a_vote_of_100_in_200():
    rng = random.Random(1)
    rates = [rng.uniform(1e-6, 1e-5) for _ in range(200)]
    with localcontext(prec=40):
        counts = [Decimal(1)]
        for rate in rates:
            alive = decay(rate, 1e4)
            counts = [a * alive + b * (1 - alive) for a, b in zip([*counts, 0], [0, *counts], strict=True)]
    vote = Vote(100, [build(stages([rate])) for rate in rates])
    assert measures([vote], 1e4, 0.0, degraded=False)["unreliability"] == close([sum(counts[100:])])
    assert sum(share.sum() for share in failure_shares([vote], 1e4).by_leaf) == close(sum(counts[100:]))


@pytest.mark.parametrize(("needed", "count"), [(100, 200), (150, 200), (2000, 2000), (1, 2000)])
def test_mttf_of_a_vote_over_copies(needed, count):
    vote = Vote(needed, [build(stages([1e-3]))] * count)
    assert mean_time_to_failure([vote]) == close(sum(1e3 / (count - k) for k in range(needed)))


def test_a_deep_and_stiff_chain_is_squared_in_little_room():
    """Collocation would need very fine grids, and the matrices of all 205 squarings would take 150 MB."""
    chain, effort = build(stages([1e60] + [1.0] * 300)), Effort(8, None)
    method, _ = solvers.choose(chain, 30.0, effort)
    assert method == "squaring"
    curve = solvers.forward_curve(chain, method, np.eye(1, 302), 30.0, effort)
    expected = [
        decay(1, time) * sum(Decimal(time) ** k / math.factorial(k) for k in range(300, 400)) for time in (20, 30)
    ]
    with np.errstate(divide="ignore"):
        assert curve.at(np.array([20.0, 30.0]), effort.checkpoint)[0] == close(expected)
    assert curve.nbytes <= 8 * WORKING_ELEMENTS


def test_votes_nested_thousands_deep():
    vote = event = build(stages([1.0]))
    for _ in range(2999):
        vote = Vote(2, [vote, event])
    found = measures([vote, build(Raw([], [1], ["degraded"], []))], [5.0], 0.0, degraded=True)
    assert found["unreliability"] == close([(1 - decay(1, 5)) ** 3000])
    assert found["mttf"] == close([sum(1 / k for k in range(1, 3001))])
    assert found["mdr"] == close([decay(1, 5)])


@pytest.mark.parametrize(("decades", "lifetimes"), [(1, [1e-3, 2.0, 30.0]), (9, [1e-3, 1e5, 3e9])])
def test_a_large_chain_agrees_with_its_vote(decades, lifetimes):
    """All 4,096 subsets of twelve events: sparse matrices, against the closed forms that a vote is made of."""
    rates = np.logspace(0, -decades, 12)
    source, symbol = np.nonzero(np.arange(4096)[:, None] >> np.arange(12) & 1 == 0)
    down = np.bitwise_count(np.arange(4096))
    edges = source, source | 1 << symbol, symbol, np.ones(len(source))
    chain = Unrepaired(parametric_ctmc(4096, *edges, down == 0, down == 12, down < 0), rates)
    vote = Vote(12, [build(stages([rate])) for rate in rates])
    other = build(stages([rates[-1], 2 * rates[-1]], degraded_from=1))
    found, expected = (measures([part, other], lifetimes, 0.5, degraded=True) for part in (chain, vote))
    for name, values in expected.items():
        assert found[name] == close(values), name
