"""The paper's method: one engine, on which every model is a declaration.

A `builder.Chain` collects `rules`. A `grid` cuts age into phases, which gives a `space` of states
and their `transitions`; `stationary` finds π (by `elimination`) and `readout` the waits.
`approximation` does that once, `extrapolation` at several γ (through `curve`), and `truncation`
chooses the depths for both.
"""

from eanb.chain.builder import Chain
from eanb.chain.rules import Axis
from eanb.chain.solution import Solution

__all__ = ["Axis", "Chain", "Solution"]
