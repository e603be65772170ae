"""Waiting-time distributions: what they all can do, and the two forms that methods share."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import gammaincc

from eanb import checks
from eanb.checks import Floats


def _elementwise(function: Callable[[Floats], Floats], x: Floats) -> Any:
    values = function(x.ravel()).reshape(x.shape)
    return values if x.ndim else float(values)


class Wait(ABC):
    """The distribution of the wait of one class's customers who are served.

    The methods behave as in `scipy.stats`: a number gives a number, an array an array.

    Attributes
    ----------
    atoms : dict
        The waits that have a probability of their own, such as 0 and a threshold, each with
        that probability.
    abandoned : float
        The share of all arrivals who leave before they are served.
    """

    def __init__(
        self,
        *,
        mean: float,
        atoms: Mapping[float, float],
        abandoned: float = 0.0,
        longest: float = math.inf,
    ) -> None:
        self.atoms = {float(t): min(float(p), 1.0) for t, p in sorted(atoms.items()) if p > 0}
        self.abandoned = min(max(float(abandoned), 0.0), 1.0)
        self._mean = max(float(mean), 0.0)
        self._longest = float(longest) if mean > 0 else 0.0

    @abstractmethod
    def _sf(self, t: Floats) -> Floats:
        """Return P(W > t) for a flat array of times from 0 up to, not including, the longest."""

    def _tail(self, t: Floats) -> Floats:
        tail = np.where(t < 0, 1.0, 0.0)
        inside = (t >= 0) & (t < self._longest)
        if inside.any():
            tail[inside] = np.clip(self._sf(t[inside]), 0, 1)
        return tail

    def _quantiles(self, q: Floats) -> Floats:
        times = np.where(q == 1, self._longest, 0.0)
        search = (q < 1) & (q > self.cdf(0))
        if search.any():
            wanted = q[search]
            # Markov's inequality bounds the quantile. Positive floats are ordered like their bit
            # patterns, so bisecting those lands on an atom exactly, in any unit of time.
            high = np.minimum(2 * self._mean / (1 - wanted), self._longest).view(np.int64)
            low = np.zeros_like(high)
            while (high - low > 1).any():
                middle = low + (high - low) // 2
                reached = 1 - self._tail(middle.view(float)) >= wanted
                low, high = np.where(reached, low, middle), np.where(reached, middle, high)
            times[search] = high.view(float)
        return times

    def sf(self, t: ArrayLike) -> Any:
        """Return P(W > t), the share of those served who wait longer than `t`."""
        return _elementwise(self._tail, checks.array("t", t))

    def cdf(self, t: ArrayLike) -> Any:
        """Return P(W ≤ t), which equation (5) approximates; it includes any atom at `t`."""
        return 1 - self.sf(t)

    def ppf(self, q: ArrayLike) -> Any:
        """Return the shortest time within which a share `q` of those served are served."""
        shares = checks.array("q", q)
        if ((shares < 0) | (shares > 1)).any():
            raise ValueError(f"q must be a probability between 0 and 1, not {q!r}")
        return _elementwise(self._quantiles, shares)

    def mean(self) -> float:
        """Return the mean wait of those served."""
        return self._mean

    def service_level(self, t: ArrayLike) -> Any:
        """Return the share of all arrivals, those who leave included, answered within `t`."""
        return (1 - self.abandoned) * self.cdf(t)

    def __repr__(self) -> str:
        left = f", abandoned {self.abandoned:.4f}" if self.abandoned else ""
        return f"<Wait: P(W > 0) {self.sf(0):.4f}, mean {self.mean():.4g}{left}>"


class ErlangMixture(Wait):
    """Equation (5): with probability `weights[i]`, a wait of i exponential stages.

    `weights` and `atoms` together sum to 1; `weights[0]` is the chance of no wait.
    """

    def __init__(
        self,
        weights: Floats,
        rate: float,
        atoms: Mapping[float, float] | None = None,
        abandoned: float = 0.0,
    ) -> None:
        atoms = dict(atoms or {})
        atoms[0.0] = atoms.get(0.0, 0.0) + weights[0]
        self._stages = np.flatnonzero(weights[1:]) + 1
        self._weights, self._rate = weights[self._stages], rate
        mean = float(self._weights @ self._stages) / rate + sum(t * p for t, p in atoms.items())
        super().__init__(mean=mean, atoms=atoms, abandoned=abandoned)

    def _sf(self, t: Floats) -> Floats:
        blocks = np.array_split(t, 1 + t.size * self._stages.size // 1_000_000)
        with np.errstate(over="ignore"):
            stages = [
                gammaincc(self._stages, self._rate * x[:, None]) @ self._weights for x in blocks
            ]
        return np.asarray(
            np.concatenate(stages) + sum(p * (t < at) for at, p in self.atoms.items())
        )


class Tabulated(Wait):
    """Straight lines through a table of P(W > t) that ends at 0; a time listed twice is an atom."""

    def __init__(self, times: Floats, tail: Floats, abandoned: float = 0.0) -> None:
        self._times, self._values = times, tail
        atoms = {0.0: 1 - tail[0]}
        for at in np.flatnonzero(np.diff(times) == 0):
            atoms[times[at]] = atoms.get(times[at], 0.0) + tail[at] - tail[at + 1]
        mean = float(np.diff(times) @ (tail[1:] + tail[:-1])) / 2
        super().__init__(mean=mean, atoms=atoms, abandoned=abandoned, longest=times[-1])

    def _sf(self, t: Floats) -> Floats:
        right = np.searchsorted(self._times, t, side="right")
        t0, t1 = self._times[right - 1], self._times[right]
        y0, y1 = self._values[right - 1], self._values[right]
        return np.asarray(y0 + (y1 - y0) * ((t - t0) / (t1 - t0)))
