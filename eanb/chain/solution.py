"""A solved chain laid open, for teaching."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy import sparse

from eanb.chain.readout import Steady


class Solution:
    """A chain at one γ and depth, with its stationary distribution. `Chain.at` makes one.

    Attributes
    ----------
    names : tuple of str
        The names of the axes.
    states : array of int
        One row, such as (i, j), for each state that can be reached, in increasing order.
    pi : array of float
        The stationary probability π of each of those states.
    transitions : list
        Each rule's transitions: the arrays ``source`` and ``target`` (rows of `states`) and
        ``rate``; its ``label`` and ``kind``; and the number of the axis, or None, whose first in
        line ``leaves`` (Theorem 2.1's jump follows the move) and whose service ``starts``.
    """

    def __init__(self, steady: Steady) -> None:
        space, self._network = steady.space, steady.network
        reached = np.sort(self._network.nodes[self._network.nodes < space.size])
        self.names = tuple(axis.name for axis in space.axes)
        self.states = np.column_stack([space.column(axis)[reached] for axis in space.axes])
        self.pi = steady.pi[reached]
        row = np.full(space.size, -1)
        row[reached] = np.arange(reached.size)
        found = [replace(t, source=row[t.source], target=row[t.target]) for t in steady.transitions]
        self.transitions = [t.where(t.source >= 0) for t in found if (t.source >= 0).any()]

    def generator(self) -> sparse.csr_array:
        """Return the generator G as the paper writes it, with Theorem 2.1's jumps written out.

        Returns
        -------
        scipy.sparse.csr_array
            Equations (1)–(2), (7)–(12) or (19)–(23), in the order of `states`.
        """
        return self._network.generator()

    def __repr__(self) -> str:
        return f"<Solution: {len(self.states):,} states ({', '.join(self.names)})>"
