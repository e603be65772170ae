"""Equation (6) and what follows from it, by another route than Chapter 3's.

The chapter balances each state and adds up Erlang distributions. Here the flow across each cut
between neighbouring states is balanced, which is equivalent, and waits are Laplace transforms.
"""

import math

import numpy as np
import pytest
import sympy as sp

import eanb

lam, spare, gamma, x, z = sp.symbols("lambda spare gamma x z", positive=True)
i, h = sp.symbols("i h", integer=True, nonnegative=True)
mu = lam + spare  # so that every symbolic queue is stable
q = gamma / (lam + gamma)

# Equation (6) as printed, with π_i = front · ratio^i for i ≥ 1.
DENOMINATOR = lam**3 + mu**2 * gamma
SIX = {
    "free": mu * gamma * (mu - lam) / DENOMINATOR,
    "busy": lam * gamma * (mu - lam) / DENOMINATOR,
    "front": lam**2 * (mu - lam) / DENOMINATOR,
    "ratio": (lam + gamma) / (mu + gamma),
}
# The CDF printed after it is 1 − DELAY · exp(−DECAY · t).
DELAY = lam * (lam + gamma) / (lam**2 + mu * gamma)
DECAY = gamma * (mu - lam) / (mu + gamma)


def powers(ratio):
    """Return ratio + ratio² + …, by SymPy's own summation, once it is shown to converge."""
    assert sp.factor(ratio).is_positive and sp.factor(1 - ratio).is_positive
    total = sp.summation(x**h, (h, 1, sp.oo))
    return total.args[0].expr.subs(x, ratio)


def broken(free, busy, front, ratio):
    """Name the conditions that a candidate for π does not meet."""
    # Down across the cut above i flows μ Σ_{h≥1} π_{i+h} q^h, which is `down` times ratio^i.
    down = mu * front * powers(ratio * q)
    residuals = {
        "above -1": lam * free - mu * busy,
        "above 0": lam * busy - down,
        "above i": gamma * front - down,  # for every i ≥ 1, after dividing by ratio^i
        "total": free + busy + front * powers(ratio) - 1,
    }
    return {name for name, residual in residuals.items() if sp.cancel(residual) != 0}


def test_a_jump_of_theorem_2_1_is_at_least_h_long_with_probability_q_to_the_h():
    shorter = sp.summation((1 - x) * x**i, (i, 0, h - 1))
    assert sp.simplify(1 - shorter - x**h).subs(x, q) == 0


def test_equation_six_balances_every_cut_and_sums_to_one():
    assert all(sp.factor(part).is_positive for part in SIX.values())
    assert broken(**SIX) == set()


@pytest.mark.parametrize(
    ("change", "expected"),
    [
        ({"free": SIX["busy"]}, {"above -1", "total"}),
        ({"busy": SIX["front"]}, {"above -1", "above 0", "total"}),
        ({"front": SIX["front"] * mu / lam}, {"above 0", "total"}),
        ({"ratio": lam / mu}, {"above 0", "above i", "total"}),
        ({"ratio": SIX["ratio"] * (1 - sp.Rational(1, 10**30))}, {"above 0", "above i", "total"}),
        ({name: SIX[name] * mu / (mu + lam) for name in ("free", "busy", "front")}, {"total"}),
    ],
    ids=["free", "busy", "front", "ratio", "ratio in the 30th digit", "scale"],
)
def test_an_altered_equation_six_fails(change, expected):
    assert broken(**SIX | change) == expected


def test_the_printed_cdf_has_the_transform_of_equation_five():
    def starts(stage):
        return lam * SIX["free"] + mu * SIX["front"] * powers(SIX["ratio"] * stage)

    mixture = starts(gamma / (gamma + z)) / starts(1)
    assert sp.cancel(mixture - (1 - DELAY + DELAY * DECAY / (DECAY + z))) == 0


def test_the_printed_cdf_tends_to_that_of_mm1():
    assert sp.cancel(sp.limit(DELAY, gamma, sp.oo) - lam / mu) == 0
    assert sp.cancel(sp.limit(DECAY, gamma, sp.oo) - (mu - lam)) == 0


@pytest.mark.parametrize(
    ("arrival", "service", "clock"), [(0.6, 1, 4), (0.05, 2, 0.5), (9, 10, 70), (3e-4, 1e-3, 0.02)]
)
def test_the_engine_gives_equation_six_and_its_cdf(arrival, service, clock):
    values = {lam: arrival, spare: service - arrival, gamma: clock}
    free, busy, front, ratio, delay, decay = (
        float(formula.subs(values)) for formula in (*SIX.values(), DELAY, DECAY)
    )
    depth = math.ceil(-35 / math.log(ratio))
    line = eanb.MMn(arrival_rate=arrival, service_rate=service, servers=1)

    expected = [free, busy, *front * ratio ** np.arange(1, depth + 1)]
    assert line.chain().at(clock, depth).pi == pytest.approx(expected, rel=1e-9, abs=1e-13)
    t = np.linspace(0, 8 / decay, 9)
    wait = line.approximate(clock, depth).wait
    assert wait.sf(t) == pytest.approx(delay * np.exp(-decay * t), rel=1e-8)


@pytest.mark.parametrize(
    ("arrival", "service", "n", "clock"), [(1, 1, 2, 3), (3, 0.5, 8, 25), (90, 1, 100, 200)]
)
def test_the_engine_gives_the_form_for_n_servers(arrival, service, n, clock):
    capacity = n * service
    ratio = (arrival + clock) / (capacity + clock)
    depth = math.ceil(-35 / math.log(ratio))
    line = eanb.MMn(arrival_rate=arrival, service_rate=service, servers=n)

    poisson = np.cumprod([1, *(arrival / service / np.arange(1, n + 1))])
    phases = poisson[-1] * arrival / clock * ratio ** np.arange(1, depth + 1)
    expected = np.r_[poisson, phases] / (poisson.sum() + phases.sum())
    assert line.chain().at(clock, depth).pi == pytest.approx(expected, rel=1e-9, abs=1e-13)

    all_busy = poisson[-1] * capacity / (capacity - arrival)
    erlang_c = all_busy / (poisson[:-1].sum() + all_busy)
    delay = erlang_c * (clock + arrival) / (clock + erlang_c * arrival)
    decay = clock * (1 - ratio)
    t = np.linspace(0, 8 / decay, 9)
    wait = line.approximate(clock, depth).wait
    assert wait.sf(t) == pytest.approx(delay * np.exp(-decay * t), rel=1e-8)
