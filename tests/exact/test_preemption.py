"""The exact answer for discretionary priority, against closed forms and against its chain."""

import math

import numpy as np
import pytest
from systems import distance

import eanb


def team(rates, servers, cutoff, speed=1):
    return eanb.Discretionary(
        arrival_rates=rates, service_rate=speed, servers=servers, cutoff=cutoff
    )


@pytest.mark.parametrize("cutoff", [0, 1e-300, 1e-9, 0.3, 4, 1e300, math.inf])
@pytest.mark.parametrize("rates", [(0.6, 0.8), (1.98, 0), (0, 1.98), (1.9, 0.08), (0, 0)])
def test_with_one_server_each_attempt_is_a_race(rates, cutoff):
    result = team(rates, 1, cutoff, speed=2).solve()
    either, c = rates[0] + 2, min(cutoff, 1e3)
    cut = rates[0] / either * -math.expm1(-either * c)
    lost = cut / either - rates[0] / either * c * math.exp(-either * c)
    assert result.error <= 1e-8
    assert result.preemptions == pytest.approx(cut / (1 - cut), abs=1e-10)
    assert result.measures["wasted_work"] == pytest.approx(2 * lost / (1 - cut), abs=1e-10)


@pytest.mark.parametrize(
    "model",
    [
        team((0.2, 0.35), 4, 2, speed=0.2),
        team((14, 21), 50, 0.1),
        team((0.5, 0), 2, 1),
        team((0, 1), 2, 1),
    ],
    ids=lambda model: str(model.arrival_rates),
)
def test_the_chain_converges_to_it(model):
    exact, limit = model.solve(), model.extrapolate(1e-6)
    assert distance(exact, limit) <= limit.error <= 1e-6
    assert exact.measures == pytest.approx(limit.measures, abs=1e-6)
    assert exact.time_in_system == pytest.approx(limit.time_in_system, rel=1e-5)


def counted(high, low, n, most=40):
    """Solve an infinite cutoff by counting; return P(high waits) and the preemptions."""
    # A state is (busy servers, high waiting, low waiting, whether someone may be preempted).
    states = [(k, 0, 0, on) for k in range(n) for on in range(min(k, 1) + 1)]
    states += [(n, h, w, 0) for h in range(most + 1) for w in range(most + 1 - h)]
    states += [(n, 0, w, 1) for w in range(most + 1)]
    number, rates = {state: row for row, state in enumerate(states)}, np.zeros((len(states),) * 2)
    for (k, h, w, on), row in number.items():
        if k < n:
            moves = [((k + 1, 0, 0, on), high), ((k + 1, 0, 0, 1), low)]
        else:
            moves = [((n, h + 1 - on, w + on, 0), high), ((n, h, w + 1, on), low)]
        if h or w:
            moves += [((n, h - 1, w, 0) if h else (n, 0, w - 1, 1), n)]
        else:
            moves += [((k - 1, 0, 0, 0), on), ((k - 1, 0, 0, on), k - on)]
        for target, rate in moves:
            rates[row, number.get(target, row)] += rate
    balance = (rates - np.diag(rates.sum(axis=1))).T
    balance[0] = 1
    pi = np.linalg.solve(balance, np.eye(len(states))[0])
    busy, _, _, on = np.transpose(states)
    return pi[(busy == n) & (on == 0)].sum(), pi[(busy == n) & (on == 1)].sum() * high / low


@pytest.mark.parametrize(("high", "low", "n"), [(1, 0.5, 3), (0.2, 0.8, 2), (5.9, 0.1, 12)])
def test_an_infinite_cutoff_agrees_with_a_chain_that_counts(high, low, n):
    result = team((high, low), n, math.inf).solve()
    found = result.waits[0].sf(0), result.preemptions
    assert found == pytest.approx(counted(high, low, n), abs=1e-10)


@pytest.mark.parametrize("servers", [1, 30, 2000])
@pytest.mark.parametrize("share", [0.1, 0.99])
def test_in_heavy_traffic_the_number_present_is_that_of_one_queue(servers, share):
    total = 0.99 * servers
    model = team((share * total, (1 - share) * total), servers, 0.5)
    pooled = eanb.MMn(arrival_rate=total, service_rate=1, servers=servers).solve().wait
    present = np.dot(model.arrival_rates, model.solve().time_in_system)
    assert present == pytest.approx(total * (1 + pooled.mean()), rel=1e-9)


def test_a_large_team_in_heavy_traffic_agrees_with_the_simulator():
    model = team((150, 40), 200, 0.05)
    exact, simulated = model.solve(), model.simulate(1_000_000, seed=1)
    assert distance(exact, simulated) <= 2 * simulated.error
    # Both rise and fall with the time spent full, so their ratio is far steadier than either.
    ratios = [result.preemptions / result.waits[0].sf(0) for result in (exact, simulated)]
    assert ratios[0] == pytest.approx(ratios[1], rel=0.03)
