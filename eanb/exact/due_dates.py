"""The due-date system of Section 4, for any number of classes."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from eanb.checks import Floats
from eanb.exact.curves import ROUNDING, Panels, Piecewise, decay
from eanb.exact.erlang import delay_probability
from eanb.results import Result, class_names

MAX_WORK = 1e9  # targets × (basis size)³: some seconds


def due_date(
    arrival_rates: Sequence[float], service_rate: float, servers: int, targets: Sequence[float]
) -> Result:
    """Solve exactly the system that equations (19)–(23) approximate.

    Tag a class-c customer who arrives at time 0. Those of class d are ahead if they arrive before
    k_c − k_d. All servers are busy with probability Erlang C, and given that, the number waiting
    ahead goes up at the total rate of the classes that still count and down at nμ. It is
    geometric at time k_c − max k and is held at zero until time 0; from then on, a step down from
    zero starts the tagged customer's service.
    """
    capacity, total = servers * service_rate, math.fsum(arrival_rates)
    delayed = delay_probability(servers, total / service_rate, (capacity - total) / capacity)
    dates, group = np.unique(np.asarray(targets, float), return_inverse=True)
    loads = np.minimum(np.cumsum(np.bincount(group, arrival_rates)), total) / capacity

    size = 24 + 24 * math.atanh(loads[-1])
    if len(dates) * size**3 > MAX_WORK:
        raise ValueError(
            f"{len(dates)} different targets are too many to solve exactly when arrival_rates come "
            f"within {1 - loads[-1]:.0e} of the capacity: merge classes or lower the load"
        )
    waits, rougher = (
        _waits(loads, dates, capacity, delayed, round(share * size)) for share in (1, 0.8)
    )
    times = np.append(0, np.geomspace(0.01, 30 / (1 - loads[-1]) ** 2, 100)) / capacity
    gap = max(np.abs(a.sf(times) - b.sf(times)).max() for a, b in zip(waits, rougher, strict=True))
    return Result(
        waits=tuple(waits[g] for g in group),
        names=class_names(len(group)),
        method="exact",
        error=min(float(gap + ROUNDING + 1e-15 / (1 - loads[-1])), 1.0),
    )


def _waits(
    loads: Floats, dates: Floats, capacity: float, delayed: float, size: int
) -> list[Piecewise]:
    """Return the wait for each of the increasing `dates`; `loads[d]` is that of dates 0 to d."""
    shift, first = _basis(loads[-1], size)
    identity = np.eye(size)

    def geometric(ratio: float) -> Floats:
        return np.asarray(np.linalg.solve(identity - ratio * shift, first), float)

    # Every customer sees the classes stop counting in the same order, the latest date first, so
    # one pass serves all. `more` is P(more than j ahead) for those who have yet to arrive.
    ones, more = geometric(1), loads[-1] * geometric(loads[-1])
    ahead = np.empty((0, size))
    pieces: list[list[Panels]] = [[] for _ in dates]
    for d in reversed(range(len(dates))):
        ahead = np.vstack([first + more @ (shift.T - identity), ahead])
        load, duration = (loads[d - 1], dates[d] - dates[d - 1]) if d else (0.0, math.inf)
        generator = capacity * (shift - identity + load * (shift.T - identity))
        panels, moved = decay(generator, ahead, delayed * ones, duration)
        for c, tail in enumerate(panels.coefficients, start=d):
            pieces[c].append(Panels(panels.starts + (dates[c] - dates[d]), panels.widths, tail))
        # Held at zero, the distance from equilibrium dies out just as the tagged wait does.
        settled = load * geometric(load)
        ahead, more = ahead @ moved, settled + (more - settled) @ moved
    return [Piecewise(Panels(*map(np.concatenate, zip(*p, strict=True)))) for p in pieces]


def _basis(load: float, size: int) -> tuple[Floats, Floats]:
    """Return `shift` and `first`, so that a row x stands for the sequence x @ shift**j @ first.

    Listing P(j ahead) would take 30/(1 − ρ) numbers. Mixtures of a few dozen geometric sequences,
    with ratios from ρ down to 0, do as well. Made orthonormal (the Takenaka–Malmquist basis),
    they turn a step down in j into `shift` and a step up into its transpose.
    """
    ratios = np.tanh(math.atanh(load) * (1 + np.cos(np.linspace(0, math.pi, size))) / 2)
    shift, carried = np.zeros((size, size + 1)), np.eye(1, size + 1, size)[0]
    for i, ratio in enumerate(ratios):
        norm = math.sqrt((1 - ratio) * (1 + ratio))
        shift[i], carried = norm * carried, -ratio * carried
        shift[i, i], carried[i] = ratio, norm
    return shift[:, :-1], shift[:, -1]
