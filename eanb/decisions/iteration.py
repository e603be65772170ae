"""Policy iteration on a model's own rules.

Each model names two decisions, both about the one class that a server may refuse: whether a server
who is "finishing" takes its first in line, and whether an "idle" one does so as a phase ends.
"""

from __future__ import annotations

from collections.abc import Sequence
from itertools import product

import numpy as np

from eanb.chain.grid import Grid
from eanb.chain.rules import Declaration
from eanb.chain.space import Space, Window
from eanb.chain.transitions import Transitions, transitions
from eanb.checks import Floats
from eanb.decisions.choices import Choices
from eanb.decisions.costs import Cost, phase_ends
from eanb.decisions.outcome import Outcome

ACTIONS = np.array(list(product((False, True), repeat=2)))  # finishing, idle
MOST_STATES = 500_000
MOST_ROUNDS = 200


def iterate(
    declared: Declaration, grid: Grid, window: Window, costs: Sequence[Cost], optional: int
) -> tuple[Outcome, Outcome]:
    """Return the policy with the least long-run cost, and the model's own, from which it began.

    `optional` is the number of the class that a server may refuse.
    """

    def space(**decisions: object) -> Space:
        return Space(declared, grid, window, {"may hold": True, **decisions}, MOST_STATES)

    own = space()
    versions = [transitions(space(finishing=f, idle=i)) for f, i in ACTIONS]
    choices = Choices(own, [*versions, transitions(own)])
    charges = [cost.by_phase(phase_ends(own, a)) for cost, a in zip(costs, own.axes, strict=True)]
    rates = np.array([_cost_rates(own, version, charges) for version in versions])
    choice = np.argmin([choices.differ(a, len(ACTIONS)) for a in range(len(ACTIONS))], axis=0)

    # In a queue's last phase the model's own rule stands. Otherwise the queue could be left there
    # for ever, where nobody pays because nobody starts, and nobody more arrives.
    free = np.all([own.column(axis) < own.depth(axis) for axis in own.axes], axis=0)
    states = like = np.arange(own.size)
    # A class without arrivals costs nothing, so it has no say: decide as if it were not there.
    guest, host = own.axes[optional], own.axes[1 - optional]
    free &= guest.arrival_rate > 0
    if host.arrival_rate == 0:
        like = states - free * np.maximum(own.column(host), 0) * own.strides[host]

    pi, values = choices.evaluate(choice, rates[choice, states])
    baseline = Outcome(own, pi, costs)
    for _ in range(MOST_ROUNDS):
        drift, size = choices.drift(values)
        outlook = rates + drift[: len(ACTIONS)]
        better = free & (outlook.min(axis=0) < outlook[choice, states] - 1e-9 * size.max(axis=0))
        improved = np.where(better, outlook.argmin(axis=0), choice)[like]
        if (improved == choice).all():
            best = space(finishing=ACTIONS[choice, 0], idle=ACTIONS[choice, 1])
            return Outcome(best, pi, costs), baseline
        choice = improved
        pi, values = choices.evaluate(choice, rates[choice, states])
    raise ValueError("policy iteration did not settle: the costs span too many orders of magnitude")


def _cost_rates(
    space: Space, version: Sequence[Transitions], charges: Sequence[tuple[Floats, Floats]]
) -> Floats:
    """Give the rate at which cost is run up in each state."""
    rates = np.zeros(space.size)
    for each in version:
        if each.starts is not None:
            phase = np.maximum(space.column(space.axes[each.starts])[each.source], 0)
            rates[each.source] += each.rate * charges[each.starts][each.kind == "tick"][phase]
    return rates
