import math
import pickle

import numpy as np
import pytest
from scipy import integrate, linalg

from eanb.exact import due_date, erlang_c


def solve(rates, servers, targets):
    result = due_date(rates, 1.0, servers, targets)
    assert 0 < result.error < 1e-8
    return result.waits


def counted_tail(rates, servers, targets, tagged, t, size=200):
    """P(W > t) from the full list of probabilities of the number ahead, stepped through time."""
    rates, stops = np.array(rates), targets[tagged] - np.array(targets)
    load = rates.sum() / servers
    ahead = (1 - load) * load ** np.arange(size)
    times = np.unique(np.minimum([*stops, 0, t], t))
    for start, length in zip(times, np.diff(times), strict=False):
        generator = rates[stops > start].sum() * np.eye(size, k=1) + servers * np.eye(size, k=-1)
        generator -= np.diag(generator.sum(axis=1))
        generator[0, 0] -= servers * (start >= 0)
        ahead = ahead @ linalg.expm(generator * length)
    return erlang_c(servers, rates.sum()) * ahead.sum()


def test_figure_6():
    a, b = solve((3.5, 2.5), 8, (0.25, 1.25))
    times = [0, 0.25, 0.5, 1.25, 2]
    expected_a = [0.64301891, 0.84960856, 0.92754676, 0.98698548, 0.99715408]
    expected_b = [0.64301891, 0.75597579, 0.81754603, 0.92052327, 0.97938520]
    assert a.cdf(times) == pytest.approx(expected_a, abs=1e-8)
    assert b.cdf(times) == pytest.approx(expected_b, abs=1e-8)


def test_unordered_tied_and_rare_classes_match_the_counted_queue():
    system = (1.0, 0.0, 1.5, 0.7, 0.2), 4, (3.0, 0.5, 0.0, 1.2, 3.0)
    for tagged, wait in enumerate(solve(*system)):
        for t in 0.4, 4.0:
            assert wait.sf(t) == pytest.approx(counted_tail(*system, tagged, t), abs=1e-10)


@pytest.mark.parametrize("targets", [(5, 5), (0, 5e-324)])
def test_equal_targets_are_first_come_first_served(targets):
    times = np.array([0, 0.01, 0.2])
    for wait in solve((1000, 980), 2000, targets):
        assert wait.sf(times) == pytest.approx(erlang_c(2000, 1980) * np.exp(-20 * times))


@pytest.mark.parametrize("rates", [(1, 2, 3), (0, 7.92, 0), (4, 3.92, 0), (7, 0.9, 0.0992)])
def test_distant_targets_give_cobhams_means(rates):
    spare = 1 - np.append(0, np.cumsum(rates)) / 8
    cobham = erlang_c(8, sum(rates)) / 8 / (spare[:-1] * spare[1:])
    assert [w.mean() for w in solve(rates, 8, (0, 1e9, 2e9))] == pytest.approx(cobham, rel=1e-8)


@pytest.mark.parametrize(
    ("classes", "servers", "load"), [(100, 5, 0.8), (4, 2000, 0.99), (3, 1, 0.9999), (2, 3, 1e-9)]
)
def test_the_rate_weighted_mean_wait_is_that_of_mmn(classes, servers, load):
    rng = np.random.default_rng(classes)
    shares, targets = rng.dirichlet(np.ones(classes)), rng.random(classes) / servers / (1 - load)
    means = np.array([w.mean() for w in solve(shares * servers * load, servers, targets)])
    expected = erlang_c(servers, servers * load) / servers / (1 - load)
    assert shares @ means == pytest.approx(expected, rel=1e-9, abs=0)
    assert (np.diff(means[np.argsort(targets)]) > 0).all()


def test_too_large_a_system_is_refused():
    with pytest.raises(ValueError, match="100 different targets .* arrival_rates"):
        due_date([0.01 - 1e-14] * 100, 1, 1, range(100))


def test_nobody_waits_without_traffic():
    assert [(w.cdf(0), w.mean()) for w in solve((0, 0), 1, (0, 1))] == [(1, 0), (1, 0)]


def test_the_mean_is_the_area_under_the_tail():
    wait = solve((3.5, 2.5), 8, (0.25, 1.25))[1]
    area = integrate.quad(wait.sf, 0, 1)[0] + integrate.quad(wait.sf, 1, math.inf)[0]
    assert wait.mean() == pytest.approx(area, rel=1e-8)


@pytest.mark.parametrize("unit", [1e-6, 3600])
def test_the_unit_of_time_changes_nothing(unit):
    result = due_date((3.5 / unit, 2.5 / unit), 1 / unit, 8, (0.25 * unit, 1.25 * unit))
    result, times = pickle.loads(pickle.dumps(result)), np.linspace(0, 3, 9)
    assert result.names == ("a", "b")
    for wait, base in zip(result.waits, solve((3.5, 2.5), 8, (0.25, 1.25)), strict=True):
        assert wait.cdf(times * unit) == pytest.approx(base.cdf(times), abs=1e-11)
