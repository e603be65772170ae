"""Section 5's systems against the closed forms of their limit cases."""

import math
from dataclasses import replace

import numpy as np
import pytest
from systems import FIGURE_5, FIGURE_6, distance

import eanb

T = np.linspace(0, 4, 33)
BANK = eanb.BackOffice(
    arrival_rate=3, service_rates=(1, 0.5), servers=(4, 3), threshold=0.5, escalation=0.3
)


def erlang_c(load, n):
    waiting = load**n / math.factorial(n) * n / (n - load)
    return waiting / (waiting + sum(load**i / math.factorial(i) for i in range(n)))


def test_a_back_office_that_never_helps_is_two_queues_in_tandem():
    result = replace(BANK, threshold=math.inf).solve()
    front, back = result.waits
    np.testing.assert_allclose(front.sf(T), erlang_c(3, 4) * np.exp(-T), atol=1e-4)
    np.testing.assert_allclose(back.sf(T), erlang_c(1.8, 3) * np.exp(-0.6 * T), atol=1e-4)
    assert result.overflow == 0


def test_a_back_office_without_escalations_is_an_n_design_without_b_calls():
    result = replace(BANK, escalation=0).solve()
    exact = eanb.NDesign(
        arrival_rates=(3, 0), service_rates=(1, 0.5), servers=(4, 3), threshold=0.5
    ).solve()
    np.testing.assert_allclose(result.waits[0].cdf(T), exact.waits[0].cdf(T), atol=1e-4)
    assert result.overflow == pytest.approx(exact.overflow, abs=1e-4)


@pytest.mark.parametrize("verb", ["solve", "extrapolate"])
@pytest.mark.parametrize("n", [1, 4])
def test_no_cutoff_gives_cobhams_means(n, verb):
    high, low = 0.3 * n, 0.4 * n
    model = eanb.Discretionary(arrival_rates=(high, low), service_rate=1, servers=n, cutoff=0)
    result = getattr(model, verb)(1e-5)
    first = erlang_c(high + low, n) / n
    means = [first / 0.7, first / (0.7 * 0.3)]
    assert [wait.mean() for wait in result.waits] == pytest.approx(means, rel=2e-4)
    assert result.preemptions == 0


@pytest.mark.parametrize("verb", ["solve", "extrapolate"])
def test_an_infinite_cutoff_with_one_server_is_preemptive_priority(verb):
    model = eanb.Discretionary(arrival_rates=(0.3, 0.4), service_rate=1, servers=1, cutoff=math.inf)
    result = getattr(model, verb)()
    np.testing.assert_allclose(result.waits[0].sf(T), 0.3 * np.exp(-0.7 * T), atol=1e-4)
    assert result.time_in_system == pytest.approx([1 / 0.7, 1 / (0.7 * 0.3)], rel=1e-3)
    assert result.preemptions == pytest.approx(0.3, abs=1e-4)
    assert result.measures["wasted_work"] == pytest.approx(0.3 / 1.3, abs=1e-4)


@pytest.mark.parametrize("patience", [0.7, eanb.Fixed(0.4)])
def test_equal_targets_and_equal_patience_are_one_queue(patience):
    pooled = eanb.MMn(arrival_rate=9, service_rate=1, servers=8, patience=patience).solve().wait
    model = replace(FIGURE_6, arrival_rates=(5, 4), targets=(1, 1), patience=(patience,) * 2)
    for wait in model.solve().waits:
        np.testing.assert_allclose(wait.service_level(T), pooled.service_level(T), atol=2e-4)
        assert wait.abandoned == pytest.approx(pooled.abandoned, abs=1e-4)


def test_patience_that_ends_before_the_threshold_keeps_the_groups_apart():
    result = replace(FIGURE_5, patience=(eanb.Fixed(0.2), 3)).solve()
    own = eanb.MMn(arrival_rate=7, service_rate=0.33, servers=20, patience=eanb.Fixed(0.2))
    np.testing.assert_allclose(result.waits[0].cdf(T), own.solve().wait.cdf(T), atol=1e-4)
    assert result.overflow == 0


@pytest.mark.parametrize("model", [replace(FIGURE_5, arrival_rates=(6, 8)), FIGURE_6])
def test_abandonment_vanishes_as_patience_grows(model):
    results = [replace(model, patience=(mean, mean)).solve() for mean in (1e6, 1e12)]
    for result, mean in zip(results, (1e6, 1e12), strict=True):
        assert distance(result, model.solve()) < 1e-4
        for wait in result.waits:
            assert wait.abandoned == pytest.approx(wait.mean() / mean, rel=0.02)
