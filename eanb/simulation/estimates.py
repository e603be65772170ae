"""From simulated waits to a distribution with confidence intervals, by batch means."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import stdtrit

from eanb import checks
from eanb.checks import Floats
from eanb.waits import Tabulated

BATCHES = 20
PIECES = 8 * BATCHES  # Shorter stretches show whether the batches are long enough.
QUANTILE = float(stdtrit(BATCHES - 1, 0.975))


def ratio(totals: Floats, counts: Floats) -> tuple[Any, Any]:
    """Estimate a total per count, with its 95% half-width, from pieces or batches in rows."""
    totals = totals.reshape(BATCHES, -1, *totals.shape[1:]).sum(axis=1)
    counts = counts.reshape(BATCHES, -1).sum(axis=1)
    estimate = totals.sum(axis=0) / counts.sum()
    # Unlike a sum of squares, hypot neither overflows nor underflows in any unit of time.
    spread = np.hypot.reduce(totals - np.multiply.outer(counts, estimate), axis=0)
    standard_error = spread * (BATCHES / (BATCHES - 1)) ** 0.5 / counts.sum()
    return estimate, QUANTILE * standard_error


def share(hits: Floats, counts: Floats) -> tuple[Any, Any, Any]:
    """Estimate a probability, and the two ends of its 95% interval.

    This is Wilson's interval, for as many independent trials as would be as noisy as the batches.
    Long waits are rare and come in clusters, and a symmetric interval would miss too often.
    """
    p, width = ratio(hits, counts)
    variance = p * (1 - p)
    k = np.maximum(width**2 / np.maximum(variance, 1e-15), QUANTILE**2 / counts.sum())
    middle, half = (p + k / 2) / (1 + k), np.sqrt(k * variance + k**2 / 4) / (1 + k)
    return p, np.clip(middle - half, 0, p), np.clip(middle + half, p, 1)


def correlation(excess: Floats) -> float:
    """Give the correlation between neighbours in a series with mean 0, counted in customers."""
    # The small term keeps a series that varies only by rounding from looking correlated.
    return float(excess[1:] @ excess[:-1] / (excess @ excess + 1e-6))


class Tally:
    """One class's waits, counted in a fixed amount of memory.

    The bins' edges are `typical` waits, so that no bin holds much probability, and for the tails
    a geometric ladder around the time `scale`.
    """

    def __init__(self, typical: Floats, scale: float) -> None:
        ladder = scale * 2 ** np.arange(-30, 30, 1 / 16)
        self.edges = np.unique(np.concatenate([[0, np.inf], typical, ladder]))
        self.bins = np.zeros((BATCHES, self.edges.size))
        self.atoms: dict[float, Floats] = defaultdict(lambda: np.zeros(BATCHES))
        self.served, self.left, self.waited = np.zeros((3, PIECES))
        self.longest = 0.0

    def add(self, piece: int, waits: Floats, atoms: Mapping[float, int], left: int) -> None:
        """Count, for one piece of the run, the waits, those at an atom, and those who left."""
        batch, delays = piece * BATCHES // PIECES, waits[waits > 0]
        self.bins[batch] += np.bincount(self.edges.searchsorted(delays), minlength=self.edges.size)
        self.longest = delays.max(initial=self.longest)
        for age, count in atoms.items():
            self.atoms[age][batch] += count
        self.served[piece] += waits.size + sum(atoms.values())
        self.waited[piece] += delays.sum() + sum(age * count for age, count in atoms.items())
        self.left[piece] += left

    def table(self) -> tuple[Floats, Floats]:
        """Give times, with each atom's listed twice, and how many of each batch waited longer."""
        edges = np.append(self.edges[self.edges < self.longest], self.longest)
        bins = self.bins[:, : edges.size]
        above = bins.sum(axis=1, keepdims=True) - bins.cumsum(axis=1)
        ages = list(self.atoms)
        times = np.sort(np.append(np.union1d(edges, ages), ages))
        longer = np.array([np.interp(times, edges, row) for row in above])
        for age, counts in self.atoms.items():
            longer[:, : times.searchsorted(age) + 1] += counts[:, None]
        return times, longer

    def memory(self) -> float:
        """Give the correlation between the waits of neighbouring pieces of the run."""
        mean = self.waited.sum() / self.served.sum()
        return correlation(self.waited / mean - self.served) if mean else 0.0


class SimulatedWait(Tabulated):
    """A waiting-time distribution estimated by simulation.

    Attributes
    ----------
    error : float
        The widest 95% half-width of any CDF value.
    mean_error, abandoned_error : float
        The 95% half-widths of ``mean()`` and of `abandoned`.
    """

    def __init__(self, tally: Tally, impatient: bool) -> None:
        times, longer = tally.table()
        tail, self._least, self._most = share(longer, tally.served)
        abandoned, least, most = share(tally.left, tally.served + tally.left)
        super().__init__(times, tail, abandoned)
        self._mean, self.mean_error = map(float, ratio(tally.waited, tally.served))
        self.abandoned_error = float(max(abandoned - least, most - abandoned)) if impatient else 0.0
        self.error = float((self._most - self._least).max() / 2)

    def band(self, t: ArrayLike) -> tuple[Any, Any]:
        """Return the two ends of a 95% confidence interval for ``cdf(t)``, at each `t` alone."""
        times = checks.array("t", t)
        low, high = (
            1 - np.interp(times, self._times, tail, left=1) for tail in (self._most, self._least)
        )
        return (low, high) if times.ndim else (float(low), float(high))
