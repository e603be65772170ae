"""Solving πG = 0 while keeping the chain sparse.

Written out, Theorem 2.1's jump gives a state one entry for every phase below it. Here the jump is
a walk down the line instead: one extra node a phase, which stops there with probability λ/(λ+γ)
and otherwise steps down. Dropping the walk's nodes afterwards leaves the same π.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse.csgraph import breadth_first_order
from scipy.sparse.linalg import LinearOperator, gcrotmk, splu

from eanb.chain.space import Ints, Space
from eanb.chain.transitions import Transitions
from eanb.checks import Floats

SHIFT = 1e-13


class Network:
    """The states that can be reached from the empty system, and the nodes of their walks.

    Attributes
    ----------
    nodes : array of int
        In the order of elimination. Node ``s`` is state s; node ``(c + 1) * space.size + s`` is a
        walk down axis c that has come to state s.
    rates : sparse array
        The rates between nodes, in that order.
    """

    def __init__(self, space: Space, transitions: Sequence[Transitions]) -> None:
        self.space = space
        links = [*_entries(space, transitions), *_walks(space)]
        source, target, rate = (np.concatenate(part) for part in zip(*links, strict=True))
        forbidden = (len(space.axes) + 1) * space.size
        target[target < 0] = forbidden
        graph = sparse.csr_array((rate, (source, target)), shape=(forbidden + 1,) * 2)
        reached = breadth_first_order(graph, _empty(space), return_predecessors=False)
        if (reached == forbidden).any():
            raise _blame(space, transitions, reached)

        self._local = all(_is_local(space, each) for each in transitions if len(space.axes) > 2)
        self.nodes = _dissect(space, np.sort(reached))
        place = np.full(forbidden + 1, -1, np.int32)
        place[self.nodes] = np.arange(self.nodes.size)
        self._start = place[reached[0]]
        keep = (place[source] >= 0) & (source != target)
        entries = rate[keep], (place[source[keep]], place[target[keep]])
        self.rates = sparse.csr_array(entries, shape=(self.nodes.size,) * 2)

    def stationary(self) -> Floats:
        """Return π, with an entry for each state of the space."""
        out = self.rates.sum(axis=1)
        is_state = self.nodes < self.space.size
        if sum(self.space.depth(queue) > 1 for queue in self.space.declared.queues) > 2:
            weights = self._iterate(out, is_state)
        else:
            weights = self._eliminate(out)
        pi = np.zeros(self.space.size)
        pi[self.nodes[is_state]] = np.maximum(weights[is_state], 0)
        return np.asarray(pi / pi.sum())

    def _eliminate(self, out: Floats) -> Floats:
        """Use inverse iteration: fixing π in one state fails when that state's mass underflows."""
        solve, pace = _factor(out, self.rates, self._local), _pace(out)
        visits = np.zeros(out.size)
        visits[self._start] = 1
        for _ in range(50):
            before, visits = visits, pace * solve(visits)
            visits /= visits.sum()
            if np.abs(visits - before).sum() < 1e-7:  # what error remains is about its square
                return visits / pace
        raise ValueError("the chain mixes too slowly to be solved: its rates are too far apart")

    def _iterate(self, out: Floats, is_state: NDArray[np.bool_]) -> Floats:
        """Balance the flows into the walks iteratively: with three queues, LU fills in too much."""
        links = self.rates.tocoo()
        into_walk = is_state[links.row] & ~is_state[links.col]
        jumps = sparse.csr_array((links.data * into_walk, (links.row, links.col)), links.shape)
        jumps.eliminate_zeros()
        follow = _factor(out, self.rates - jumps, self._local)
        guess = jumps.T @ follow(np.eye(1, out.size, self._start)[0])
        guess /= guess.sum()

        def imbalance(flow: Floats) -> Floats:
            return np.asarray(flow - jumps.T @ follow(flow) + guess * flow.sum())

        operator = LinearOperator(links.shape, imbalance, dtype=float)
        flow, failed = gcrotmk(operator, guess, guess, rtol=1e-11, m=15, k=10, maxiter=200)
        if failed:
            raise ValueError("the chain's balance equations did not converge: use a smaller depth")
        return follow(flow)

    def generator(self) -> sparse.csr_array:
        """Return G between the reachable states, in their order, with every jump written out."""
        order = np.argsort(self.nodes)
        count = int(np.count_nonzero(self.nodes < self.space.size))
        rates = self.rates[order][:, order]
        walks = sparse.diags_array(1 / rates[count:].sum(axis=1)) @ rates[count:]
        landing, onward = walks[:, :count], walks[:, count:]
        while onward.nnz:
            landing, onward = landing + onward @ landing, onward @ onward
        moves = rates[:count, :count] + rates[:count, count:] @ landing
        moves = moves - sparse.diags_array(moves.diagonal())
        generator = sparse.csr_array(moves - sparse.diags_array(moves.sum(axis=1)))
        generator.eliminate_zeros()
        return generator


class Choices:
    """Several versions of a two-axis chain's transitions, of which a policy picks one a state.

    Unlike a `Network` it keeps every state, because a better policy may go where this one does not.

    It also keeps every customer. The paper's chain adds λ/γ of them whenever a queue forms and
    loses as many with each start on a tick, and an optimiser learns to start everyone that way.
    Here arrivals join a queue only on its ticks (see `_tick_walks`), and no tick is skipped.
    """

    def __init__(self, space: Space, versions: Sequence[Sequence[Transitions]]) -> None:
        size, self._last = space.size, len(versions) - 1
        walks = list(_tick_walks(space))
        nodes = np.unique(np.concatenate([np.arange(size), *(walk[0] for walk in walks)]))
        self._nodes = _dissect(space, nodes)
        place = np.zeros(3 * size, np.int32)
        place[self._nodes] = np.arange(nodes.size)
        self._states = place[:size]

        # One block of rows a version. The walks, which they share, follow the last.
        blocks = []
        for number, version in enumerate(versions):
            aged = [_aged_first(space, each) for each in version]
            links = [*_entries(space, aged), *(walks if number == self._last else ())]
            source, target, rate = (np.concatenate(part) for part in zip(*links, strict=True))
            keep = source != target
            entries = rate[keep], (source[keep], place[target[keep]])
            height = place.size if number == self._last else size
            blocks.append(sparse.csr_array(entries, shape=(height, nodes.size)))
        self._rates = sparse.vstack(blocks, format="csr")
        self._out = self._rates.sum(axis=1)

    def differ(self, one: int, other: int) -> NDArray[np.bool_]:
        """Tell in which states two versions have different transitions."""
        size = self._states.size
        first, second = (self._rates[v * size : (v + 1) * size] for v in (one, other))
        return np.asarray(abs(first - second).sum(axis=1) > 0)

    def evaluate(self, choice: Ints, cost: Floats) -> tuple[Floats, Floats]:
        """Give a policy's π, and at every node its relative value h, from Gh = g − cost.

        The factors' tiny shift acts as a rare restart from the empty system, where h is 0. So there
        is a solution even under a policy that all but never leaves some corner of the grid.
        """
        size = self._states.size
        rows = self._nodes + self._last * size
        rows[self._states] = choice * size + np.arange(size)
        solve = _factor(self._out[rows], self._rates[rows], local=True)
        time = np.maximum(solve(np.eye(1, rows.size, self._states[0])[0])[self._states], 0)
        pi, excess = time / time.sum(), np.zeros(rows.size)
        excess[self._states] = cost - pi @ cost
        return pi, solve(excess, "T")

    def drift(self, values: Floats) -> tuple[Floats, Floats]:
        """Give Gh for each version and state, and the size of the terms that cancel in it."""
        count = (self._last + 1) * self._states.size
        leaving = self._out[:count].reshape(self._last + 1, -1) * values[self._states]
        return (self._rates @ values)[:count].reshape(leaving.shape) - leaving, np.abs(leaving)


def _factor(out: Floats, rates: sparse.csr_array, local: bool) -> Callable[..., Floats]:
    """Factor the transpose of −G, and return its solver; a second argument "T" solves with −G."""
    matrix = (sparse.diags_array(out + SHIFT * _pace(out), format="csr") - rates).T
    # The diagonal dominates, so elimination needs no pivoting.
    factors = splu(
        matrix,
        permc_spec="NATURAL" if local else "COLAMD",
        diag_pivot_thresh=0,
        relax=1,
        panel_size=1 if out.size < 100_000 else 4,
        options={"SymmetricMode": local, "Equil": False},
    )
    return factors.solve  # type: ignore[no-any-return]


def _pace(out: Floats) -> Floats:
    """Give each node's total rate, or a stand-in where there is no way out."""
    return np.where(out > 0, out, out.max() or 1.0)


def _into_walk(space: Space, number: int, state: Ints) -> Ints:
    """Give the walk's node at each state, or the state itself where nobody is left in line."""
    waiting = (state >= 0) & (space.column(space.axes[number])[state] > 0)
    return state + waiting * ((number + 1) * space.size)


def _entries(
    space: Space, transitions: Sequence[Transitions]
) -> Iterator[tuple[Ints, Ints, Floats]]:
    for each in transitions:
        target = each.target if each.leaves is None else _into_walk(space, each.leaves, each.target)
        yield each.source, target, each.rate


def _walks(space: Space) -> Iterator[tuple[Ints, Ints, Floats]]:
    """Spell out Theorem 2.1. Those behind the first in line are thinned by their patience."""
    for queue in space.declared.queues:
        state = np.flatnonzero(space.column(queue) > 0)
        node = state + (queue.number + 1) * space.size
        present = space.survival(queue)[space.column(queue)[state] - 1]
        yield node, state, space.arrival_rate(queue) * present
        below = space.number[space.cells[state] - space.strides[queue]].astype(np.intp)
        yield node, _into_walk(space, queue.number, below), space.tick_rate(queue)[state]


def _tick_walks(space: Space) -> Iterator[tuple[Ints, Ints, Floats]]:
    """Find the next in line when each tick so far has brought λ/γ customers on average.

    That is one customer with probability λ/γ, which is exactly a Poisson stream, so the jump is
    Theorem 2.1's with a length of at least 1. If λ > γ, each tick brings a geometric number.
    """
    gamma = 1 / space.grid.widths[0]
    for queue in space.declared.queues:
        state, rate = np.flatnonzero(space.column(queue) > 0), space.arrival_rate(queue)
        node = state + (queue.number + 1) * space.size
        below = space.number[space.cells[state] - space.strides[queue]].astype(np.intp)
        ticked = (space.column(queue)[state] > 1).astype(float)
        yield node, state, ticked * max(rate - gamma, 0.0)
        yield node, below, np.full(state.size, min(rate, gamma))
        yield node, _into_walk(space, queue.number, below), ticked * max(gamma - rate, 0.0)


def _aged_first(space: Space, each: Transitions) -> Transitions:
    """Let the tick on which a service starts move the queue up a phase, like any other."""
    if each.kind != "tick" or each.leaves is None:
        return each
    queue = space.axes[each.leaves]
    phase = space.column(queue)[each.target]
    step = ((phase > 0) & (phase < space.depth(queue))) * space.strides[queue]
    return replace(each, target=space.number[space.cells[each.target] + step].astype(np.intp))


def _empty(space: Space) -> int:
    """Find the state with every axis at its lowest, where the system starts."""
    if space.number[0] < 0:
        raise ValueError("a restriction rules out the empty system, with every axis at its lowest")
    return 0


def _blame(space: Space, transitions: Sequence[Transitions], reached: Ints) -> ValueError:
    for each in transitions:
        wrong = each.source[(each.target < 0) & np.isin(each.source, reached)]
        if wrong.size:
            return ValueError(
                f"the rule {each.label} cannot apply where {space.describe(wrong[0])}: a rate must "
                "be finite and not negative, and a move must be whole, end in a state that exists, "
                "and leave it to arrive() and serve() to change a queue in which someone waits"
            )
    return ValueError("a restriction rules out a state that a queue's next in line can be in")


def _is_local(space: Space, each: Transitions) -> bool:
    columns = map(space.column, space.axes)
    return all(np.abs(x[each.target] - x[each.source]).max() <= 1 for x in columns)


def _dissect(space: Space, nodes: Ints) -> Ints:
    """Order nodes by nested dissection: both halves of the grid, then the line between them."""
    sides = list(space.shape)
    places = [np.arange(side) for side in sides]
    lows = [np.zeros(side, int) for side in sides]
    highs = [np.full(side, side - 1) for side in sides]
    columns = [space.column(axis) - space.window[axis][0] for axis in space.axes]
    key, undecided = np.zeros(space.size, np.int64), np.ones(space.size, bool)
    while max(sides) > 3:
        c = sides.index(max(sides))
        middle = (lows[c] + highs[c]) // 2
        left, right = places[c] < middle, places[c] > middle
        highs[c], lows[c] = (
            np.where(left, middle - 1, highs[c]),
            np.where(right, middle + 1, lows[c]),
        )
        sides[c] //= 2
        part = (2 - 2 * left - right)[columns[c]]
        key = 3 * key + part * undecided
        undecided &= part < 2
    return nodes[np.argsort(key[nodes % space.size], kind="stable")]
