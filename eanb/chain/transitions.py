"""From rules to transitions: what the model declared, and the ageing that comes with it."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from eanb.chain.rules import Axis, Rule
from eanb.chain.space import Ints, Space
from eanb.checks import Floats

# A transition that a rule must not make has one of these as its target.
RESTRICTED, RATE, FRACTION, RANGE, QUEUE = range(-1, -6, -1)
FAULTS = {
    RESTRICTED: "it leads to a state that a restriction rules out",
    RATE: "its rate is negative or not finite",
    FRACTION: "its move is not a whole number",
    RANGE: "it takes an axis below −servers, or a counter above its limit",
    QUEUE: "only arrive() and serve() may add to a line or shorten it, or waits go uncounted",
}


@dataclass(frozen=True, eq=False)
class Transitions:
    """One rule's transitions, as arrays with an entry for each state in which it applies.

    Attributes
    ----------
    source, target : array of int
        State numbers.
    rate : array of float
    label : str
    kind : str
        "arrive", "step", "serve", "tick", "ageing", "abandon" or (in extrapolation) "phantom".
    leaves : int or None
        The axis whose first in line leaves: Theorem 2.1's jump down it follows the move.
    starts : int or None
        The axis of the class whose service starts.
    """

    source: Ints
    target: Ints
    rate: Floats
    label: str
    kind: str
    leaves: int | None = None
    starts: int | None = None

    def where(self, keep: Any) -> Transitions:
        """Select some of the transitions."""
        return replace(
            self, source=self.source[keep], target=self.target[keep], rate=self.rate[keep]
        )


def transitions(space: Space) -> list[Transitions]:
    """List every transition of the chain."""
    declared = space.declared
    # Where a rule serves the first in line at the tick, that queue does not also move up.
    free = {axis: np.ones(space.size, bool) for axis in declared.clocks}
    for rule in declared.rules:
        if rule.kind == "tick" and rule.queue is not None:
            free[rule.queue] &= ~space.everywhere(rule.where)
    found = [each for rule in declared.rules for each in _follow(space, rule, free)]
    return [each for each in (*found, *_age(space, free)) if each.source.size]


def _follow(space: Space, rule: Rule, free: Mapping[Axis, Any]) -> Iterator[Transitions]:
    queue, where = rule.queue, space.everywhere(rule.where)
    if rule.kind == "arrive" and queue is not None:
        where = where & free[queue]
    rate = space.everywhere(rule.rate).astype(float)
    source = np.flatnonzero(where & (rate != 0))
    move = {axis: space.everywhere(step)[source] for axis, step in rule.move.items()}
    target, rate = _moved(space, source, move), rate[source]
    for axis, step in move.items():
        if axis.kind == "queue":
            start = space.column(axis)[source]
            highest = 1 if rule.kind == "arrive" and axis is queue else 0
            target[(step != 0) & ((start > 0) | (start + step > highest))] = QUEUE
    target[~np.isfinite(rate) | (rate < 0)] = RATE
    found = Transitions(source, target, np.where(target < 0, 1.0, rate), rule.label, rule.kind)
    if queue is None:
        yield found
    elif rule.kind != "arrive":
        yield replace(found, leaves=queue.number, starts=queue.number)
    else:
        joins = space.column(queue)[source] + move.get(queue, 0) > 0
        yield replace(found.where(~joins), starts=queue.number)
        joining, stays = found.where(joins), space.survival(queue)[0]
        yield replace(joining, rate=joining.rate * stays * _real(space, queue)[0])
        if stays < 1:
            here, rate = joining.source, joining.rate * (1 - stays)
            yield Transitions(here, here, rate, "abandon", "abandon", leaves=queue.number)


def _age(space: Space, free: Mapping[Axis, Any]) -> Iterator[Transitions]:
    """Let every running clock tick, equations (7)–(9); a tick may end a customer's patience."""
    rates = {}
    for axis, may_move in free.items():
        phase = np.maximum(space.column(axis), 0)
        rates[axis] = space.tick_rate(axis) * (may_move & (phase > 0))
        if axis.kind == "queue":
            survival = space.survival(axis)
            patient = survival / np.maximum(np.append(1.0, survival[:-1]), 1e-300)
            for kind, stays in ("abandon", np.minimum(patient, 1)), ("phantom", _real(space, axis)):
                if stays[1:].min(initial=1) < 1:
                    leaving = rates[axis] * (1 - stays[phase])
                    here = np.flatnonzero(leaving)
                    yield Transitions(here, here, leaving[here], kind, kind, leaves=axis.number)
                    rates[axis] = rates[axis] * stays[phase]
    # Clocks tick together as far as their rates allow: the slowest takes all the others along.
    done = np.zeros(space.size)
    for _ in rates:
        ticking = {axis: rate > done * (1 + 1e-12) for axis, rate in rates.items()}
        slowest = np.min([np.where(ticking[axis], rates[axis], np.inf) for axis in rates], axis=0)
        source = np.flatnonzero(slowest < np.inf)
        move = {axis: ticking[axis][source].astype(int) for axis in rates}
        for axis in move:
            if axis.kind == "timer":
                phase = space.column(axis)[source]
                move[axis] *= np.where(phase >= space.grid.limit(axis), -phase, 1)
        rate = slowest[source] - done[source]
        yield Transitions(source, _moved(space, source, move), rate, "ageing", "ageing")
        done = slowest


def _real(space: Space, queue: Axis) -> Floats:
    """Give the share of the moves up from each phase 0 … D that a balanced grid keeps.

    Theorem 2.1 puts λ/γ customers, on average, behind one who has only just arrived, and likewise
    adds some wherever the phases lengthen. That phantom load vanishes as γ grows, but it can make
    a coarse chain unstable. Dropping this many customers cancels it.
    """
    if not space.grid.balanced:
        return np.ones(space.depth(queue) + 1)
    lengths = np.append(0.0, space.grid.lengths(queue, space.depth(queue) + 1))
    rate = space.arrival_rate(queue) * space.survival(queue)
    return np.asarray(np.minimum((1 + rate * lengths[:-1]) / (1 + rate * lengths[1:]), 1))


def _moved(space: Space, source: Ints, move: Mapping[Axis, Any]) -> Ints:
    """Find where a move leads. An axis at the window's edge is held there; the others go on."""
    cell = space.cells[source]
    fault = np.zeros(source.size, np.intp)
    for axis, step in move.items():
        if step.dtype.kind == "f":
            whole = np.isfinite(step) & (step == np.round(step))
            step = np.where(whole, step, 0).astype(int)
            fault[~whole] = FRACTION
        start = space.column(axis)[source]
        end = start + step
        highest = axis.limit if axis.kind == "counter" else np.inf
        fault[(end < -axis.servers) | (end > highest)] = RANGE
        cell = cell + (np.clip(end, *space.window[axis]) - start) * space.strides[axis]
    return np.where(fault, fault, space.number[cell])
