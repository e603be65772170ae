"""Ciw, an independent simulator, against `simulate` and `solve` on the systems it can express."""

from dataclasses import replace

import ciw
import numpy as np
import pytest
from ciw.dists import Deterministic, Exponential, Uniform
from scipy import stats

import eanb

BATCHES, CUSTOMERS, TIMES = 30, 24_000, (0.0, 0.4, 1.2)
LIMIT = 4  # standard errors


def network(rates, servers, **options):
    """One group of servers, who work at rate 1, for classes a, b, …"""
    classes = dict(zip("abc", rates, strict=False))
    return ciw.create_network(
        arrival_distributions={c: [Exponential(rate)] for c, rate in classes.items()},
        service_distributions={c: [Exponential(1)] for c in classes},
        number_of_servers=[servers],
        **options,
    )


def due_dates(**targets):
    return [lambda line, now: min(line, key=lambda x: x.arrival_date + targets[x.customer_class])]


def observe(net):
    """Run Ciw, and list each class's observations of every quantity in order of arrival."""
    ciw.seed(1)
    run = ciw.Simulation(net)
    run.simulate_until_max_customers(CUSTOMERS, method="Arrive")
    seen = {}
    for customer in sorted(run.nodes[-1].all_individuals, key=lambda x: x.id_number)[500:-200]:
        first, last = customer.data_records[0], customer.data_records[-1]
        values = {"abandoned": last.record_type == "renege"}
        if not values["abandoned"]:
            values |= {t: first.waiting_time <= t for t in TIMES}
            values["mean"] = first.waiting_time
            values["stay"] = last.exit_date - first.arrival_date
            values["preemptions"] = len(customer.data_records) - 1
        for name, value in values.items():
            seen.setdefault(("abc".index(first.customer_class), name), []).append(value)
    return seen


def quantities(result):
    values = {}
    for c, wait in enumerate(result.waits):
        values |= {(c, t): wait.cdf(t) for t in TIMES}
        values |= {(c, "mean"): wait.mean(), (c, "abandoned"): wait.abandoned}
    if result.time_in_system:
        values |= {(c, "stay"): stay for c, stay in enumerate(result.time_in_system)}
        values[1, "preemptions"] = result.preemptions
    return values


def distance(seen, result):
    """The largest gap between Ciw and a result, in Ciw's standard errors."""
    gaps = []
    for key, value in quantities(result).items():
        means = [batch.mean() for batch in np.array_split(np.array(seen[key], float), BATCHES)]
        gaps.append(abs(np.mean(means) - value) / (stats.sem(means) + 1e-6))
    return max(gaps)


def mmn(rate, servers, patience=None):
    return eanb.MMn(arrival_rate=rate, service_rate=1, servers=servers, patience=patience)


def due(rates, targets, patience=None):
    return eanb.DueDate(
        arrival_rates=rates, service_rate=1, servers=2, targets=targets, patience=patience
    )


def priority(rates, servers, cutoff):
    return eanb.Discretionary(arrival_rates=rates, service_rate=1, servers=servers, cutoff=cutoff)


# Each case: Ciw's network, our model, and a change to our model that Ciw must be able to tell.
CASES = {
    "M/M/n": (network([1.8], 3), mmn(1.8, 3), {"arrival_rate": 2}),
    "exponential patience": (
        network([3], 2, reneging_time_distributions={"a": [Exponential(1 / 0.8)]}),
        mmn(3, 2, 0.8),
        {"patience": stats.gamma(2, scale=0.4)},
    ),
    "fixed patience": (
        network([3], 2, reneging_time_distributions={"a": [Deterministic(0.8)]}),
        mmn(3, 2, eanb.Fixed(0.8)),
        {"patience": eanb.Fixed(0.7)},
    ),
    "three due dates": (
        network([0.4, 0.5, 0.4], 2, service_disciplines=due_dates(a=1.5, b=0, c=0.5)),
        due((0.4, 0.5, 0.4), (1.5, 0, 0.5)),
        {"targets": (0.5, 0, 1.5)},
    ),
    "due dates with patience": (
        network(
            [1.5, 1],
            2,
            service_disciplines=due_dates(a=0.25, b=0.75),
            reneging_time_distributions={"a": [Exponential(1)], "b": [Uniform(0, 2)]},
        ),
        due((1.5, 1), (0.25, 0.75), (1, stats.uniform(0, 2))),
        {"targets": (0.25, 0.5)},
    ),
    "strict priority": (
        network([0.6, 0.6], 2, priority_classes={"a": 0, "b": 1}),
        priority((0.6, 0.6), 2, 0),
        {"cutoff": 0.1},
    ),
    "preemptive priority": (
        network([0.3, 0.25], 1, priority_classes=({"a": 0, "b": 1}, ["resample"])),
        priority((0.3, 0.25), 1, np.inf),
        {"cutoff": 1},
    ),
}


@pytest.mark.parametrize(("net", "model", "change"), CASES.values(), ids=CASES)
def test_ciw_agrees_and_could_have_disagreed(net, model, change):
    seen = observe(net)
    assert distance(seen, model.simulate(5 * CUSTOMERS, seed=1)) < LIMIT
    assert distance(seen, model.solve(tol=1e-3)) < LIMIT
    assert distance(seen, replace(model, **change).simulate(2 * CUSTOMERS, seed=1)) > LIMIT
