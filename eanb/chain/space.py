"""The states of a chain on one grid, and the value of a formula in all of them."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from eanb.chain.grid import Grid
from eanb.chain.rules import Axis, Declaration, Expr
from eanb.checks import Floats

Ints = NDArray[np.intp]
Window = Mapping[Axis, tuple[int, int]]

MAX_STATES = 1_500_000
MAX_BOX = 40_000_000  # combinations of axis values, before `Chain.restrict` thins them
RARE = 1e-30


class TooLargeError(ValueError):
    """A chain has more states than may be solved."""


class Space:
    """All states inside a window, which gives each axis its first and last value.

    `policy` overrules the model's `Decision` formulas by name, with a value for each state.
    """

    def __init__(
        self,
        declared: Declaration,
        grid: Grid,
        window: Window,
        policy: Mapping[str, Any] | None = None,
        most: float = MAX_STATES,
    ) -> None:
        self.declared, self.grid, self.window, self.policy = declared, grid, window, policy or {}
        self.axes = declared.axes
        self.shape = tuple(window[axis][1] - window[axis][0] + 1 for axis in self.axes)
        self._known: dict[Expr, Any] = {}
        box = math.prod(self.shape)
        if box > (MAX_BOX if declared.restrictions else most):
            raise self._refusal(box, most)

        values = np.ix_(*(np.arange(window[a][0], window[a][1] + 1) for a in self.axes))
        self._columns = dict(zip(self.axes, values, strict=True))
        allowed = np.ones(self.shape, bool)
        for restriction in declared.restrictions:
            allowed &= self.value(restriction)
        self.size = int(np.count_nonzero(allowed))
        if self.size > most:
            raise self._refusal(self.size, most)

        self.cells = np.flatnonzero(allowed)
        self.number = np.full(box, -1, np.int32)
        self.number[self.cells] = np.arange(self.size)
        places = np.unravel_index(self.cells, self.shape)
        self._columns = {a: x + window[a][0] for a, x in zip(self.axes, places, strict=True)}
        self._known = {}
        self.strides = {a: math.prod(self.shape[c + 1 :]) for c, a in enumerate(self.axes)}

    def _refusal(self, size: int, most: float) -> TooLargeError:
        sides = " × ".join(f"{side:,}" for side in self.shape[:8]) + " × …" * (len(self.shape) > 8)
        count = f"{size:,}" if size < 10**18 else f"about 10^{len(str(size)) - 1}"
        return TooLargeError(
            f"a grid of {sides} has {count} states, and the limit is {int(most):,}: "
            "use a smaller gamma or depth, or fewer servers or classes"
        )

    def column(self, axis: Axis) -> Ints:
        """Give an axis's value in every state."""
        if axis not in self._columns:
            raise ValueError(f"{axis!r} belongs to another chain")
        return self._columns[axis]

    def value(self, formula: Any) -> Any:
        """Evaluate a formula; a constant stays as it is."""
        if not isinstance(formula, Expr):
            return formula
        if formula not in self._known:
            with np.errstate(all="ignore"):  # whoever uses the value checks it where it matters
                self._known[formula] = formula._compute(self)
        return self._known[formula]

    def everywhere(self, formula: Any) -> Any:
        """Evaluate a formula, or a constant, into one value a state."""
        return np.broadcast_to(self.value(formula), self.size)

    def describe(self, state: int) -> str:
        """Spell out one state, for an error message."""
        return ", ".join(f"{axis.name} = {self.column(axis)[state]}" for axis in self.axes)

    def depth(self, axis: Axis) -> int:
        """Give an axis's last phase, the paper's D."""
        return max(self.window[axis][1], 0)

    def ages(self, axis: Axis) -> Floats:
        """Give the age at the end of each phase 0 … D."""
        return np.concatenate([[0.0], np.cumsum(self.grid.lengths(axis, self.depth(axis)))])

    def arrival_rate(self, queue: Axis) -> float:
        """Give λ; a class without arrivals gets a few, too rare to disturb the others."""
        everyone = sum(each.arrival_rate for each in self.declared.queues) or math.inf
        return max(queue.arrival_rate, RARE * min(everyone, 1 / max(self.grid.widths)), 1e-200)

    def survival(self, queue: Axis) -> Floats:
        """Give P(patience > age) at the end of each phase 0 … D."""
        ages = self.ages(queue)
        if queue.patience is None:
            return np.ones_like(ages)
        # A little past the end, so that rounding cannot put a jump on the wrong side of it.
        survival = queue.patience.sf(ages + 1e-6 * np.diff(ages, prepend=0))
        return np.where(np.arange(ages.size) < self.grid.limit(queue), survival, 0.0)

    def tick_rate(self, axis: Axis) -> Floats:
        """Give the rate of an axis's next move up, equation (1): γ, but λ from phase 0."""
        first = self.arrival_rate(axis) if axis.kind == "queue" else 0.0
        rates = np.concatenate([[first], 1 / self.grid.lengths(axis, self.depth(axis))])
        phase = self.column(axis)
        return np.where(phase >= 0, rates[np.maximum(phase, 0)], 0.0)
