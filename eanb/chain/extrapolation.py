"""Taking γ to infinity by Richardson extrapolation.

Level L splits each phase of one base grid into L, and cuts each queue at the same age. Every
number read from the chain is then a smooth function of 1/L, whose value at 0 is the answer.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from eanb import checks
from eanb.chain import truncation
from eanb.chain.curve import Curve, limit_wait
from eanb.chain.grid import Grid
from eanb.chain.readout import Steady
from eanb.chain.rules import Declaration
from eanb.chain.space import Space, TooLargeError, Window
from eanb.chain.truncation import HIGH, Edge, Tail
from eanb.checks import Floats
from eanb.results import Result

LEVELS = (2, 3, 4, 5, 6, 7, 8, 10, 12, 16, 20, 24, 32, 48, 64, 96, 128, 192, 256)
ORDER = 6  # the most levels in one extrapolation; more would amplify rounding
BASE = 1 / 3  # the base grid's γ, as a multiple of the chain's fastest rate
MOST_STATES = 400_000
FINEST = 1e-10
POLE = 0.4
EXPO = 0.55
SAFETY = 2.5


class Level:
    """All that is kept of the chain at one level."""

    def __init__(self, level: int, steady: Steady) -> None:
        self.level = level
        self.curves = [Curve(steady, axis, level) for axis in steady.space.declared.classes]
        self.measures = steady.measures()
        self.tails = truncation.tails(steady)


def _weights(levels: Sequence[Level]) -> Floats:
    """Weigh levels so that their sum is the polynomial through them, taken at γ = ∞."""
    x = [1 / (each.level + POLE) for each in levels]
    return np.array([math.prod(b / (b - a) for b in x if b != a) for a in x])


def _change(levels: Sequence[Level]) -> float:
    """Measure how far the last level moved the answer."""
    now, before = levels[-ORDER:], levels[-ORDER:-1]
    weights = _weights(now) - np.append(_weights(before), 0)
    changes = [abs(weights @ [each.measures[name] for each in now]) for name in now[0].measures]
    for curves in zip(*(each.curves for each in now), strict=True):
        probes = [curve.probe(curves[-1]) for curve in curves]
        changes.append(np.abs(weights @ probes).max())
    return float(max(changes))


def _beyond(levels: Sequence[Level]) -> dict[Edge, Tail]:
    """Estimate the limit's tails. A coarse clock overstates them, so extrapolate these too."""
    before, last = levels[-2:]
    found = {}
    for (axis, side), tail in last.tails.items():
        ratio = max(tail.mass, 1e-300) / max(before.tails[axis, side].mass, 1e-300)
        mass = tail.mass * min(ratio, 2) ** (before.level / (last.level - before.level))
        per_step = last.level if side == HIGH and axis.kind != "counter" else 1
        found[axis, side] = Tail(min(mass, 1.0), tail.decay * per_step)
    return found


def _space(declared: Declaration, base: Grid, window: Window, level: int) -> Space:
    grid = base.refined(level)
    return Space(declared, grid, truncation.scaled(window, base, grid), most=MOST_STATES)


def _fits(declared: Declaration, base: Grid, window: Window, level: int) -> bool:
    try:
        _space(declared, base, window, level)
    except TooLargeError:
        return False
    return True


def extrapolate(declared: Declaration, tol: float) -> Result:
    """Add levels until the error is within `tol`, or the next one is too large."""
    allowed = max(tol, FINEST) / 20
    base = Grid.fitted(declared.clocks, BASE * truncation.natural_rate(declared))
    roomy = MOST_STATES * (LEVELS[0] / LEVELS[2]) ** len(declared.queues)
    pilot = base.refined(LEVELS[0])
    window, _ = truncation.search(declared, pilot, allowed**EXPO, roomy)
    window = truncation.scaled(window, pilot, base)
    levels: list[Level] = []
    changes: list[float] = []
    error = cut = 1.0
    while len(levels) < len(LEVELS):
        level = LEVELS[len(levels)]
        if len(levels) >= 2 and not _fits(declared, base, window, level):
            break
        levels.append(Level(level, Steady(_space(declared, base, window, level))))
        if len(levels) == 1:
            continue
        beyond = _beyond(levels)
        wider = truncation.widened(window, base, beyond, allowed * 2)
        if (
            len(levels) > 2
            and wider != window
            and _fits(declared, base, wider, max(level, LEVELS[3]))
        ):
            window, levels, changes = truncation.widened(window, base, beyond, allowed), [], []
            continue
        changes.append(_change(levels))
        cut = 2 * sum(tail.mass for tail in beyond.values())
        error = min(_remaining(changes) + cut, 1.0)
        if len(levels) >= 5 and (error <= max(tol, FINEST) or error < 1.2 * cut):
            break

    used = levels[-ORDER:]
    weights, slack = _weights(used), min(max(tol / 100, FINEST), 1e-7)
    error += slack
    if error > tol:
        cause = (
            "the queues reach further than a chain of this size can follow (is the system stable?)"
            if error < 2 * cut
            else "the chain cannot be made finer"
        )
        checks.warn(f"tol={tol:g} is out of reach, as {cause}: the error is about {error:.0e}")
    classes = zip(*(each.curves for each in used), strict=True)
    measures = {name: [each.measures[name] for each in used] for name in used[0].measures}
    return Result(
        waits=tuple(limit_wait(curves, weights, slack) for curves in classes),
        names=tuple(axis.name for axis in declared.classes),
        method=f"extrapolated from {len(used)} values of γ",
        error=error,
        measures={name: _combine(weights, values) for name, values in measures.items()},
    )


def _combine(weights: Floats, values: Sequence[float]) -> float:
    """Extrapolate one number; rounding must not turn a share negative."""
    limit = float(weights @ values)
    return max(limit, 0.0) if min(values) >= 0 else limit


def _remaining(changes: Sequence[float]) -> float:
    """Estimate the error from the changes so far."""
    last = changes[-1]
    if len(changes) < 3:
        return 2 * last
    ratio = min(max(0.2, *(b / max(a, 1e-300) for a, b in pairwise(changes[-3:]))), 0.8)
    # One change can be small by luck, so it counts for no less than the trend before it.
    last = max(last, changes[-2] * ratio / 2)
    return SAFETY * last * ratio / (1 - ratio)
