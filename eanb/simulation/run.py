"""One run: the warm-up, the measurement and its result."""

from __future__ import annotations

import sys
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from tqdm import tqdm

from eanb import checks
from eanb.checks import Floats
from eanb.results import Result
from eanb.simulation.estimates import PIECES, SimulatedWait, Tally, correlation, ratio
from eanb.simulation.loop import Log, Loop
from eanb.simulation.system import System

Cost = Callable[[Floats], ArrayLike]

CHUNK = 4096  # The most arrivals that are drawn and logged at once.
BAR_DELAY = 3  # seconds
MAX_CUSTOMERS = 10**12
FEW = 200  # Fewer served customers of a class than this make for doubtful intervals.
MAX_MEMORY = 0.5  # Pieces this correlated leave batches whose variance is about 10% too small.


def _watched() -> bool:
    """Tell a terminal or a live notebook from a log file, or a notebook that a program runs."""
    shell = sys.modules["IPython"].get_ipython() if "IPython" in sys.modules else None
    if kernel := getattr(shell, "kernel", None):
        request = kernel.get_parent() if hasattr(kernel, "get_parent") else {}
        return bool(request.get("content", {}).get("allow_stdin"))
    return sys.stderr is not None and sys.stderr.isatty()


def _logs(loop: Loop, count: int, bar: Any) -> Iterator[Log]:
    for done in range(0, count, CHUNK):
        size = min(CHUNK, count - done)
        yield loop.advance(size)
        bar.update(size)


def _warm_up(loop: Loop, customers: int, bar: Any) -> list[Floats]:
    """Run until the empty start is forgotten, and return some typical waits of each class.

    A tenth of the run is ample whenever the run is long enough for its intervals. On top of that
    come ten service times, to fill a large centre, and the warm-up is doubled for as long as the
    queues keep growing, as they do near a load of 1 or with much patience.
    """
    system = loop.system
    busy = min(loop.rate / min(system.service_rates), 20 * sum(system.servers))
    step = int(1000 + customers / 10 + 10 * busy) // 32
    samples: list[deque[list[float]]] = [deque(maxlen=32) for _ in system.names]
    done, before = 0, 0.0
    while True:
        bar.total += 32 * step
        backlog = 0.0
        for _ in range(32):
            for log in _logs(loop, step, bar):
                for sample, waits, atoms in zip(samples, log.waits, log.atoms, strict=True):
                    delays = [wait for wait in waits if wait]
                    sample.append([*delays[:: len(delays) // 64 + 1], *atoms])
            backlog += loop.waiting / 32
        done += 32 * step
        if backlog < 1.1 * before + 5 or done > max(2 * customers, 250_000):
            return [np.concatenate(sample) for sample in samples]
        before, step = backlog, done // 32


def _function(name: str, value: Cost) -> Cost:
    if not callable(value):
        raise TypeError(f"{name} must be a function of the wait, not {value!r}")
    return value


def _charge(cost: Cost, waits: Floats, atoms: dict[float, int]) -> float:
    waits = np.append(waits, np.repeat(list(atoms), list(atoms.values())))
    charges = np.asarray(cost(waits) if waits.size else waits, float)
    if charges.shape not in ((), waits.shape):
        raise ValueError(f"cost must give one number a wait, not the shape {charges.shape}")
    total = np.broadcast_to(charges, waits.shape).sum()
    if not np.isfinite(total):
        raise ValueError(f"cost must be finite, but is not on waits up to {waits.max():.6g}")
    return float(total)


def _check_length(
    names: Sequence[str], tallies: list[Tally], present: Floats, customers: int
) -> None:
    """Refuse a run that says nothing about a class, and warn of one that says too little."""
    name, tally = min(zip(names, tallies, strict=True), key=lambda pair: pair[1].served.sum())
    served, left = int(tally.served.sum()), int(tally.left.sum())
    if not served:
        why = f"all {left:,} left first" if left else "too rare for it, or never given a server"
        raise ValueError(
            f"nobody of class {name!r} was served in a run of customers={customers:,} ({why}), "
            "so their wait cannot be estimated"
        )
    if served < FEW:
        problem = f"only {served} of class {name!r} were served"
    elif max(correlation(present - present.mean()), *map(Tally.memory, tallies)) > MAX_MEMORY:
        problem = "the system changes too slowly for so short a run"
    else:
        return
    checks.warn(
        f"customers={customers:,} is too few for the confidence intervals to be trusted: {problem}"
    )


def simulate(
    system: System,
    customers: int = 100_000,
    seed: int | None = None,
    progress: bool | None = None,
    cost: Sequence[Cost] | None = None,
) -> Result:
    """Simulate a system in continuous time, and estimate its waits in the steady state.

    Parameters
    ----------
    system : System
    customers : int
        How many arrivals to measure, over all classes, after the warm-up.
    seed : int, optional
        The same seed gives the same result.
    progress : bool, optional
        Whether to show a progress bar. By default one appears after three seconds, in a terminal
        or a live notebook.
    cost : sequence of callable, optional
        For each class, a vectorised function of the wait, charged when service starts. It adds
        the measures "cost", per unit of time, and "cost_error", its 95% half-width.

    Returns
    -------
    Result
        Its waits are `SimulatedWait`.

    Warns
    -----
    AccuracyWarning
        If the run is visibly too short for its confidence intervals.
    """
    customers = checks.whole("customers", customers, most=MAX_CUSTOMERS)
    if seed is not None:
        seed = checks.whole("seed", seed, least=0)
    if progress is not None and not isinstance(progress, bool | np.bool_):
        raise TypeError(f"progress must be True, False or None, not {progress!r}")
    classes = len(system.names)
    if cost is not None:
        cost = checks.each("cost", cost, _function, classes)

    loop = Loop(system, np.random.default_rng(seed))
    sizes = np.diff(np.arange(PIECES + 1) * customers // PIECES)
    costs, present, time_in_system = np.zeros(PIECES), np.zeros(PIECES), np.zeros(classes)
    overflowed, preemptions, wasted_time = 0, 0, 0.0
    shown, delay = (_watched(), BAR_DELAY) if progress is None else (progress, 0)
    with tqdm(total=customers, unit_scale=True, leave=False, disable=not shown, delay=delay) as bar:
        scale = 1 / max(system.service_rates)
        tallies = [Tally(typical, scale) for typical in _warm_up(loop, customers, bar)]
        for piece, size in enumerate(sizes.tolist()):
            for log in _logs(loop, size, bar):
                for c, tally in enumerate(tallies):
                    times = np.array(log.waits[c])
                    tally.add(piece, times, log.atoms[c], log.left[c])
                    if cost is not None and loop.real[c]:
                        costs[piece] += _charge(cost[c], times, log.atoms[c])
                time_in_system += log.time_in_system
                overflowed += log.overflowed
                preemptions += log.preemptions
                wasted_time += log.wasted_time
            present[piece] = loop.waiting + sum(system.servers) - sum(loop.free)

    _check_length(system.names, tallies, present, customers)
    waits = tuple(SimulatedWait(tally, c in loop.patience) for c, tally in enumerate(tallies))
    served = np.array([tally.served.sum() for tally in tallies])
    measures = {}
    if len(system.servers) > 1:
        measures["overflow"] = overflowed / (served[0] + tallies[0].left.sum())
    if system.cutoff is not None:
        measures["preemptions"] = preemptions / served[1]
        measures["wasted_work"] = wasted_time * system.service_rates[0] / served[1]
    if cost is not None:
        measures["cost"], measures["cost_error"] = ratio(costs * loop.rate, sizes.astype(float))
    return Result(
        waits=waits,
        names=system.names,
        method=f"simulation of {customers:,} customers",
        error=max(wait.error for wait in waits),
        measures={name: float(value) for name, value in measures.items()},
        time_in_system=None if system.cutoff is None else tuple((time_in_system / served).tolist()),
    )
