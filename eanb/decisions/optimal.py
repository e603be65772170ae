"""The two Markov decision problems that the paper proposes, at the end of Sections 4 and 5."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from eanb import checks
from eanb.chain import truncation
from eanb.chain.approximation import EDGE_LIMIT, Depth, space_at
from eanb.chain.grid import Grid
from eanb.chain.readout import Steady
from eanb.chain.rules import Axis
from eanb.chain.space import Space, TooLargeError, Window
from eanb.checks import Floats
from eanb.decisions.costs import Cost, phase_ends, wait
from eanb.decisions.iteration import Charges, best_policy
from eanb.decisions.policy import Policy, Router
from eanb.models.due_date import DueDate
from eanb.models.n_design import NDesign

BEYOND = 1e-4  # the probability that the first depths tried may leave out
OUTER = 0.02  # the share of the starts near an edge, or of the cost on it, that gives a warning
SHALLOWEST = 12  # phases
MOST_CHOSEN = 250_000  # states
REMEDY = "add a term that keeps growing, such as a multiple of the wait"


def optimize(
    model: NDesign | DueDate,
    *,
    cost: Sequence[Callable[[Floats], ArrayLike]],
    gamma: float,
    depth: Depth = None,
) -> Policy:
    """Find the routing rule with the least long-run cost, by policy iteration on a model's chain.

    In an `NDesign` it decides whether a b-server takes the first a-call, when all a-servers are
    busy (Section 5). In a `DueDate` it decides whom to serve, and whether to keep a server free for
    the first class although the second waits (Section 4). Each class is served in order of arrival.

    The paper's chain gains or loses O(1/γ) of its customers, and an optimiser would make use of
    that. So this is the chain of `extrapolate`, which loses customers only at the edge. Phase i is
    read as an age between (i − 1)/γ and i/γ, in the costs and the waits alike.

    Parameters
    ----------
    model : NDesign, or DueDate with two classes
        Stable, and without patience. Its own rule is the baseline, and applies in each queue's
        last phase, so that nobody can be left there for ever.
    cost : pair of callable
        For each class, a vectorised function of the wait, charged when service starts.
    gamma : float
        The rate γ of the Erlang clock. The costs have an error of O(1/γ): see `Policy.simulate`.
    depth : int or pair of int, optional
        The last phase D of each queue. By default it grows until the policy keeps away from it.

    Returns
    -------
    Policy

    Raises
    ------
    ValueError
        If `depth` is None and the policy follows the edge however far out it is put.

    Warns
    -----
    AccuracyWarning
        If a cost stops growing, so that the late wait for nothing; or if too much of the
        probability, the service starts or the cost lies at or near a queue's last phase.

    Examples
    --------
    >>> import eanb
    >>> centre = eanb.NDesign(
    ...     arrival_rates=(3, 2), service_rates=(1, 1), servers=(3, 4), threshold=0.5
    ... )
    >>> cost = (lambda w: 2 * (w > 0.5) + w, lambda w: (w > 0.5) + w)
    >>> policy = eanb.optimize(centre, cost=cost, gamma=10)
    >>> round(policy.cost / policy.baseline_cost, 1)
    0.7
    """
    _check(model)
    costs = checks.each("cost", cost, Cost, 2)
    gamma = checks.number("gamma", gamma, positive=True)
    declared, optional = model.chain()._declared, int(isinstance(model, DueDate))
    first = space_at(declared, gamma, depth)
    grid = replace(first.grid, balanced=True)
    level = {
        axis: each.name
        for axis, each in zip(declared.axes, costs, strict=True)
        if axis.arrival_rate and each.stops_growing(first.depth(axis) / gamma)
    }

    def solve(window: Window) -> Steady:
        charges = [
            c.by_phase(phase_ends(gamma, window[a][1]))
            for c, a in zip(costs, first.axes, strict=True)
        ]
        return Steady(best_policy(declared, grid, window, charges, optional))

    best = _deepen(solve, first, grid, level) if depth is None else solve(first.window)
    baseline = Steady(Space(declared, grid, best.space.window))
    ends = [phase_ends(gamma, best.space.depth(axis)) for axis in declared.axes]
    charges = [each.by_phase(ages) for each, ages in zip(costs, ends, strict=True)]

    for axis, name in level.items():
        checks.warn(
            f"{name} stops growing, so class {axis.name} waits for nothing once it is late, and "
            f"the policy may starve it: {REMEDY}"
        )
    if not _warn_of_edges(best, charges, "the policy, which may gain by parking a queue there"):
        _warn_of_edges(baseline, charges, "the model's own rule")
    fixed = sum(rate * each.fixed for rate, each in zip(model.arrival_rates, costs, strict=True))
    router = Router(model._system(), best.space, ends, optional)
    return Policy(
        waits=tuple(wait(best.served(axis), ends[axis.number]) for axis in declared.axes),
        names=("a", "b"),
        method=f"Erlang approximation, optimal policy, γ = {gamma:g}, "
        f"D = {tuple(map(best.space.depth, declared.axes))}",
        edge_mass=tuple(float(best.marginal(axis)[-1]) for axis in declared.axes),
        measures=best.measures(),
        cost=fixed + float(sum(map(np.sum, _bills(best, charges)))),
        baseline_cost=fixed + float(sum(map(np.sum, _bills(baseline, charges)))),
        gamma=gamma,
        phases=router.phases,
        decisions=router.decisions(),
        _router=router,
        _costs=costs,
    )


def _check(model: NDesign | DueDate) -> None:
    if not isinstance(model, NDesign | DueDate):
        raise TypeError(f"model must be an NDesign or a DueDate, not {model!r}")
    if len(model.arrival_rates) != 2:
        raise ValueError(f"model must have two classes, not {len(model.arrival_rates)}")
    if model.patience is not None:
        raise ValueError(
            "model must have patience=None: cost is charged when service starts, so those who "
            "leave would be free, and the best policy would be to let them"
        )
    model._require_stable()


def _deepen(
    solve: Callable[[Window], Steady], first: Space, grid: Grid, level: Mapping[Axis, str]
) -> Steady:
    """Move the edges out until the best policy keeps away from them."""
    fits = truncation.fitting(first.declared, grid, grid, MOST_CHOSEN)
    needed = truncation.search(first.declared, grid, BEYOND, fits, first.window)[1]
    window = start = {axis: (low, max(high, SHALLOWEST)) for axis, (low, high) in needed.items()}
    while fits(window):
        best, wider = solve(window), {}
        for axis, (low, high) in window.items():
            # The edge mass will not do: a policy can keep a queue just short of the edge.
            if (outer := _outer_share(best, axis)) > OUTER / 10:
                high = math.ceil(high * math.log(OUTER / 30) / math.log(min(outer, OUTER)))
            if best.marginal(axis)[0] > BEYOND:
                low = max(2 * low, -axis.servers)
            if axis in level and high > 5 * start[axis][1]:
                raise ValueError(
                    f"{level[axis]} stops growing, so it pays to starve class {axis.name} once it "
                    f"is late, and its waits grow with the depth: {REMEDY}"
                )
            wider[axis] = low, high
        if wider == window:
            return best
        window = wider
    raise TooLargeError(
        f"the queues need over {MOST_CHOSEN:,} states, the most that depth=None will choose: use a "
        "smaller gamma, or costs that grow faster with the wait, or give a depth"
    )


def _outer_share(steady: Steady, axis: Axis) -> float:
    """Give the share of a class that starts service in the last quarter of its phases."""
    flows = steady.flows[axis]
    starts = flows.between_ticks + flows.on_tick
    return float(starts[3 * steady.space.depth(axis) // 4 + 1 :].sum() / (flows.served or 1.0))


def _bills(steady: Steady, charges: Charges) -> list[Floats]:
    """Give each class's cost per unit of time, by the phase in which service starts."""
    return [
        flows.between_ticks * within + flows.on_tick * on_tick
        for flows, (within, on_tick) in zip(steady.flows.values(), charges, strict=True)
    ]


def _warn_of_edges(steady: Steady, charges: Charges, rule: str) -> bool:
    """Warn of each last phase that matters, and tell whether there was one."""
    bills, warned = _bills(steady, charges), False
    total = sum(np.abs(bill).sum() for bill in bills) or 1.0
    for axis, bill in zip(steady.flows, bills, strict=True):
        mass, outer = steady.marginal(axis)[-1], _outer_share(steady, axis)
        if mass > EDGE_LIMIT or max(outer, abs(bill[-1]) / total) > OUTER:
            warned = True
            checks.warn(
                f"raise the depth of {axis.name} from {steady.space.depth(axis)}, where arrivals "
                f"are forgotten: the edge mass is {mass:.2g}, the edge has "
                f"{abs(bill[-1]) / total:.1%} of the cost, and {outer:.1%} of the class start in "
                f"the last quarter of the phases under {rule}"
            )
    return warned
