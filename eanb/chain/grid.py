"""Cutting age into phases."""

from __future__ import annotations

import math
from bisect import bisect_right
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from eanb.chain.rules import Axis
from eanb.checks import Floats

ENDLESS = 10**9  # more phases than any chain can hold
FEWEST = 2  # phases between two marks, so that a curve can be drawn through them
MOST_KINKS = 2000  # of a patience law, that the grid follows


@dataclass(frozen=True)
class Grid:
    """The phases of all a chain's clocks, on one scale: age less the axis's target.

    A mark is a point on that scale where a rule changes or a clock starts. After `marks[s]` come
    `counts[s]` phases, each of mean length `widths[s]`. Unlike the paper's grid, a `balanced` one
    keeps the chain's throughput at λ, which leaves much less to extrapolate.
    """

    marks: tuple[float, ...]
    counts: tuple[int, ...]
    widths: tuple[float, ...]
    earliest: float
    balanced: bool = False

    @classmethod
    def uniform(cls, clocks: Sequence[Axis], gamma: float) -> Grid:
        """Make the paper's grid: every phase has rate γ, and marks round to the nearest phase."""
        marks, earliest = _marks(clocks)
        phases = [round(min(max(gamma * mark, -1e300), 1e300)) for mark in marks]
        counts = [min(right - left, ENDLESS) for left, right in pairwise(phases)]
        return cls(marks, (*counts, ENDLESS), (1 / gamma,) * len(marks), earliest)

    @classmethod
    def fitted(cls, clocks: Sequence[Axis], gamma: float, slowest: float = math.inf) -> Grid:
        """Make a grid of rate about γ that meets every mark exactly.

        No single γ makes whole numbers of phases out of arbitrary marks, so the rate differs a
        little from one stretch to the next. Well past the last mark it falls to `slowest`, as only
        a slow queue reaches that far.
        """
        marks, earliest = _marks(clocks, [FEWEST / gamma / 4**k for k in range(4)])
        counts, widths = [], []
        for left, right in pairwise(marks):
            phases = min(gamma * (right - left), ENDLESS)
            count = max(math.ceil(phases - 1e-6), FEWEST) if phases > 1e-9 else 0
            counts.append(count)
            widths.append((right - left) / count if 0 < count < ENDLESS else 1 / gamma)
        widths.append(widths[-1] if widths and widths[-1] * gamma > 0.5 else 1 / gamma)
        while 1.7 * widths[-1] * slowest < 1:
            counts.append(16 if len(widths) == len(marks) else 8)
            widths.append(min(2 * widths[-1], 1 / slowest))
        return cls(marks, (*counts, ENDLESS), tuple(widths), earliest, balanced=True)

    def refined(self, level: int) -> Grid:
        """Split every phase into `level` equal ones."""
        counts = tuple(count * level for count in self.counts)
        return replace(self, counts=counts, widths=tuple(w / level for w in self.widths))

    def _stretch(self, axis: Axis, age: float) -> int:
        return bisect_right(self.marks, age - (axis.target - self.earliest)) - 1

    def phase(self, axis: Axis, age: float) -> float:
        """Count an axis's phases up to one of its marks."""
        if age == math.inf:
            return math.inf
        return sum(self.counts[self._stretch(axis, 0) : self._stretch(axis, age)])

    def origin(self, axis: Axis) -> int:
        """Place an axis's age 0 on the common scale: −m_c, with the earliest target at 0."""
        return -sum(self.counts[self._stretch(axis, 0) : self.marks.index(0)])

    def limit(self, axis: Axis) -> float:
        """Give the largest value that an axis can take when nothing truncates it."""
        if axis.kind == "counter":
            return axis.limit
        last = self.phase(axis, axis.limit)
        return max(last, 1) if axis.kind == "queue" else last

    def breaks(self, axis: Axis, depth: int) -> list[int]:
        """List the phases at which a curve may bend, from 0 to `depth`."""
        ends = np.cumsum(self.counts[self._stretch(axis, 0) :])
        return sorted({0, depth, *ends[ends < depth].tolist()})

    def age(self, axis: Axis, phase: int) -> float:
        """Give the age at which a phase ends."""
        return float(self.lengths(axis, phase).sum())

    def phases_in(self, axis: Axis, age: float) -> int:
        """Count the phases that it takes to reach any age."""
        phases, first = 0, self._stretch(axis, 0)
        for count, width in zip(self.counts[first:], self.widths[first:], strict=True):
            taken = max(math.ceil(min(age / width - 1e-6, count)), 0)
            phases, age = phases + taken, age - taken * width
        return phases

    def lengths(self, axis: Axis, depth: int) -> Floats:
        """Give the mean length of each of an axis's phases 1 … `depth`."""
        first = self._stretch(axis, 0)
        stretch = np.searchsorted(np.cumsum(self.counts[first:]), np.arange(1, depth + 1))
        return np.array(self.widths[first:])[stretch]


def _marks(
    clocks: Sequence[Axis], grading: Sequence[float] = ()
) -> tuple[tuple[float, ...], float]:
    earliest = min((axis.target for axis in clocks), default=0.0)
    marks = {0.0}
    for axis in clocks:
        kinks = axis.patience.kinks if axis.patience else ()
        ages = {0.0, axis.limit, *axis.thresholds, *kinks[:MOST_KINKS]}
        if axis.patience and axis.patience.onset is not None:
            # A Weibull or lognormal law may start, or end, too sharply for even phases.
            ages |= {min(axis.patience.onset + step, axis.limit) for step in grading}
            ages |= {max(axis.limit - step, 0.0) for step in grading[2:]}
        marks |= {age - (axis.target - earliest) for age in ages if age < math.inf}
    return tuple(sorted(marks)), earliest
