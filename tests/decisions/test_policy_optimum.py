"""The optimum against a linear program, known rules, exact answers and simulation."""

import warnings
from collections import defaultdict
from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from scipy import sparse
from scipy.optimize import linprog

import eanb

CENTRE = eanb.NDesign(arrival_rates=(1.5, 1), service_rates=(1, 1.2), servers=(2, 2), threshold=0.5)
DESK = eanb.DueDate(arrival_rates=(1, 0.8), service_rate=1, servers=3, targets=(0.25, 1.25))
DEADLINE = (lambda w: 6 * (w > 0.5) + w, lambda w: (w > 0.5) + w)
LINEAR = (lambda w: w, lambda w: w)


def truncated(model, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", eanb.AccuracyWarning)
        return eanb.optimize(model, **options)


class WrittenOut:
    """The decision process from its description, state by state, with no code of eanb's."""

    def __init__(self, model, cost, gamma, depth):
        self.model, self.cost, self.gamma, self.depth = model, cost, gamma, depth
        self.design = isinstance(model, eanb.NDesign)
        self.servers = model.servers if self.design else (model.servers, 0)
        self.speeds = model.service_rates if self.design else (model.service_rate, 0)
        self.guest, self.host = (0, 1) if self.design else (1, 0)
        sides = (range(-n, d + 1) for n, d in zip(self.servers, depth, strict=True))
        self.states = list(product(*sides))

    def own_rule(self, i, j):
        if self.design:
            m = round(self.gamma * self.model.threshold)
            return i > m, i >= m
        m_a, m_b = (round(self.gamma * k) for k in self.model.targets)
        return i <= 0 or (j - m_b, -m_b) > (i - m_a, -m_a), True

    def row(self, state, finishing, idle):
        """Give the rates to other states, and the rate of cost."""
        gamma, guest, host = self.gamma, self.guest, self.host
        rates, charged = defaultdict(float), [0.0]

        def moved(x, c, step):
            return tuple(value + step * (axis == c) for axis, value in enumerate(x))

        def serve(c, rate, x, on_tick=False):
            charged[0] += rate * self.cost[c]((x[c] - (0 if on_tick else 0.5)) / gamma)
            x = moved(x, c, on_tick and x[c] < self.depth[c])
            none = 1 - self.model.arrival_rates[c] / gamma  # that a tick brought nobody
            for h in range(1, x[c] + 1):
                rates[moved(x, c, -h)] += rate * none ** (h - 1) * (1 - none if h < x[c] else 1)

        takes = idle and state[host] < 0 and state[guest] >= 0
        aged = state
        for c, rate in enumerate(self.model.arrival_rates):
            x, finishes = state[c], self.speeds[c] * (self.servers[c] + min(state[c], 0))
            if c == guest and takes and x == 0:
                rates[moved(state, host, 1)] += rate
            elif c == guest and takes:
                serve(c, gamma, moved(state, host, 1), on_tick=True)
            elif x <= 0:
                rates[moved(state, c, 1)] += rate
            elif x < self.depth[c]:
                aged = moved(aged, c, 1)
            if c == host and finishing and state[guest] > 0:
                serve(guest, finishes, state)
            elif x > 0:
                serve(c, finishes, state)
            elif finishes:
                rates[moved(state, c, -1)] += finishes
        rates[aged] += gamma
        return rates, charged[0]

    def least_cost(self, choose):
        """Minimise over the long-run shares of time in each state and action."""
        number = {state: s for s, state in enumerate(self.states)}
        entries, costs = [], []
        for state in self.states:
            free = choose and state[0] < self.depth[0] and state[1] < self.depth[1]
            for action in product((False, True), repeat=2) if free else [self.own_rule(*state)]:
                rates, cost = self.row(state, *action)
                entries += [(rate, number[to], len(costs)) for to, rate in rates.items()]
                entries.append((-sum(rates.values()), number[state], len(costs)))
                entries.append((1.0, len(number), len(costs)))
                costs.append(cost)
        rate, row, column = zip(*entries, strict=True)
        balance = sparse.csr_array((rate, (row, column)))
        tight = {"primal_feasibility_tolerance": 1e-10, "dual_feasibility_tolerance": 1e-10}
        found = linprog(costs, A_eq=balance, b_eq=[0] * len(number) + [1], options=tight)
        assert found.success
        return found.fun


@pytest.mark.parametrize("seed", range(8))
def test_the_optimum_is_the_linear_programs(seed):
    rng = np.random.default_rng(seed)
    rates, (fine, slope) = rng.uniform(0.4, 1.1, 2), rng.uniform(0.3, 9, 2)
    if seed % 2:
        model = replace(DESK, arrival_rates=rates, targets=rng.integers(0, 4, 2) / 4)
    else:
        model = replace(CENTRE, arrival_rates=rates, threshold=rng.integers(0, 4) / 4)
    cost = (lambda w: 3 * fine * (w > 0.25) + slope * w, lambda w: (w > 0.75) + w)
    policy = truncated(model, cost=cost, gamma=4, depth=(9, 12))
    program = WrittenOut(model, cost, 4, (9, 12))
    assert policy.cost == pytest.approx(program.least_cost(choose=True), rel=1e-6)
    assert policy.baseline_cost == pytest.approx(program.least_cost(choose=False), rel=1e-6)
    assert policy.cost < 0.999 * policy.baseline_cost


@pytest.mark.parametrize("dearer", [0, 1])
def test_one_server_and_linear_costs_give_priority_to_the_dearer_class(dearer):
    model = eanb.DueDate(arrival_rates=(0.25, 0.25), service_rate=1, servers=1, targets=(0, 0))
    prices = np.roll([3, 1], dearer)
    cost = [lambda w, price=price: price * w for price in prices]
    policy = eanb.optimize(model, cost=cost, gamma=3)
    i, j = np.meshgrid(*policy.phases, indexing="ij")
    near = (i < 15) & (j < 15)
    assert (policy.decisions[near & (i > 0) & (j > 0)] == dearer).all()
    assert (policy.decisions[near & (i <= 0) & (j > 0)] == 1).all()
    # Cobham's means are 0.5/0.75 and 0.5/(0.75 × 0.5).
    found = policy.simulate(100_000, seed=1).measures
    assert abs(found["cost"] - 0.25 * (3 * 2 / 3 + 4 / 3)) < 1.5 * found["cost_error"]


def test_without_b_calls_every_a_call_overflows_at_once():
    model = replace(CENTRE, arrival_rates=(1.5, 0))
    policy = eanb.optimize(model, cost=LINEAR, gamma=5)
    i, j = np.meshgrid(*policy.phases, indexing="ij")
    assert (policy.decisions[(i >= (j >= 0)) & (i < 10) & (j < 10)] == 0).all()
    found = policy.simulate(100_000, seed=1).measures
    exact = 1.5 * replace(model, threshold=0).solve().waits[0].mean()
    assert abs(found["cost"] - exact) < 1.5 * found["cost_error"]


def test_nothing_is_gained_where_every_busy_rule_costs_the_same():
    """On the paper's own chain, serving b on a tick loses customers, and seems to gain a lot."""
    model = eanb.DueDate(arrival_rates=(2, 3), service_rate=1, servers=8, targets=(0, 0))
    policy = eanb.optimize(model, cost=LINEAR, gamma=20, depth=(95, 95))
    assert 0.98 < policy.cost / policy.baseline_cost <= 1
    assert sum(p for age, p in policy.waits[1].atoms.items() if age) < 1e-5


@pytest.mark.parametrize("model", [CENTRE, DESK])
@pytest.mark.parametrize("gamma", [0.5, 1, 4])
def test_the_cost_is_that_of_the_waits_of_all_who_arrive(model, gamma):
    """So no customer is gained or lost, also where γ is below an arrival rate."""
    policy = eanb.optimize(model, cost=DEADLINE, gamma=gamma, depth=(45, 70))
    (a, b), (rate_a, rate_b) = policy.waits, model.arrival_rates
    total = rate_a * (6 * a.sf(0.5) + a.mean()) + rate_b * (b.sf(0.5) + b.mean())
    assert policy.cost == pytest.approx(total, rel=1e-4)


@pytest.mark.parametrize("model", [CENTRE, DESK])
def test_the_costs_converge_on_the_real_system_and_the_gain_survives(model):
    found = [truncated(model, cost=DEADLINE, gamma=g, depth=9 * g) for g in (4, 6, 10)]

    def limit(values):
        return np.polyfit([1 / policy.gamma for policy in found], values, 2)[-1]

    (a, b), (rate_a, rate_b) = model.solve().waits, model.arrival_rates
    exact = rate_a * (6 * a.sf(0.5) + a.mean()) + rate_b * (b.sf(0.5) + b.mean())
    assert limit([policy.baseline_cost for policy in found]) == pytest.approx(exact, rel=0.02)

    run = found[-1].simulate(200_000, seed=1)
    cost, error = run.measures["cost"], run.measures["cost_error"]
    assert abs(limit([policy.cost for policy in found]) - cost) < 1.5 * error
    assert cost + 2 * error < exact
    for c in (0, 1):
        expected = limit([policy.waits[c].cdf([0, 0.5, 1]) for policy in found])
        assert run.waits[c].cdf([0, 0.5, 1]) == pytest.approx(expected, abs=0.015)


def test_with_nothing_to_gain_the_simulated_policy_is_the_models_own_rule():
    with pytest.warns(eanb.AccuracyWarning, match="stops growing"):
        policy = eanb.optimize(CENTRE, cost=(lambda w: 2, lambda w: 1), gamma=4)
    assert policy.cost == policy.baseline_cost == 1.5 * 2 + 1
    ours, theirs = policy.simulate(20_000, seed=1), CENTRE.simulate(20_000, seed=1)
    assert ours.overflow == theirs.overflow
    for one, other in zip(ours.waits, theirs.waits, strict=True):
        assert one.mean() == pytest.approx(other.mean(), rel=1e-9)
        assert one.cdf(0.5) == pytest.approx(other.cdf(0.5), abs=1e-9)


def test_a_server_is_kept_free_for_an_urgent_class():
    cost = (lambda w: 20 * (w > 0) + w, lambda w: w)
    policy = eanb.optimize(replace(DESK, servers=4), cost=cost, gamma=4)
    i, j = np.meshgrid(*policy.phases, indexing="ij")
    assert (policy.decisions[(i == -1) & (j < 4)] == -1).all()
    assert (policy.decisions[i == -4] == 1).all()
    a, b = policy.simulate(50_000, seed=1).waits
    assert [a.sf(0), b.sf(0)] == pytest.approx([w.sf(0) for w in policy.waits], abs=0.02)
    assert a.sf(0) < 0.3 * b.sf(0)


@pytest.mark.parametrize("unit", [60, 1 / 3600, 7e5])
def test_the_units_of_time_and_cost_change_nothing(unit):
    model = replace(CENTRE, arrival_rates=(1.5 / unit, 1 / unit), threshold=0.5 * unit)
    model = replace(model, service_rates=(1 / unit, 1.2 / unit))
    cost = [lambda w, each=each: unit**2 * each(w / unit) for each in DEADLINE]
    policy = eanb.optimize(model, cost=cost, gamma=6 / unit)
    reference = eanb.optimize(CENTRE, cost=DEADLINE, gamma=6)
    assert policy.cost == pytest.approx(reference.cost * unit, rel=1e-9)
    assert np.array_equal(policy.decisions, reference.decisions)


def test_a_fixed_charge_on_everyone_changes_no_decision():
    plain = truncated(DESK, cost=DEADLINE, gamma=4, depth=12)
    dear = truncated(DESK, cost=(DEADLINE[0], lambda w: 1000 + DEADLINE[1](w)), gamma=4, depth=12)
    assert dear.cost == pytest.approx(plain.cost + 0.8 * 1000, abs=1e-9)
    assert np.array_equal(dear.decisions, plain.decisions)


def test_a_large_centre_keeps_only_the_likely_numbers_of_free_servers():
    model = eanb.DueDate(arrival_rates=(60, 60), service_rate=1, servers=150, targets=(0, 0.1))
    cost = (lambda w: 50 * (w > 0) + w, lambda w: w)
    policy = eanb.optimize(model, cost=cost, gamma=100)
    assert policy.phases[0][0] > -150
    whole = eanb.optimize(model, cost=cost, gamma=100, depth=[x[-1] for x in policy.phases])
    assert policy.cost == pytest.approx(whole.cost, rel=0.005)
