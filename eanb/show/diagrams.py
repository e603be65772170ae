"""Routing diagrams (the paper's Figure 1) and state diagrams (its Figure 4)."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.patches import Circle

import eanb
from eanb.results import class_names
from eanb.show import style
from eanb.show.style import GREY, INK, colour

MAX_STATES = 600
MAX_QUEUES = 6

# Points are complex numbers. A queue's head is at height HEAD and the servers are at SERVERS.
HEAD, SERVERS, RADIUS = 3.9j, 1.3j, 0.72


def _arrow(path: Any, size: float, heads: int = 1) -> list[Any]:
    """Return the strokes of an arrow along a path, as arrays of (x, y)."""
    path = np.asarray(path, dtype=complex)
    back = size * np.exp(1j * np.angle(path[-2] - path[-1]))
    barbs = np.array([np.exp(0.45j), 0, np.exp(-0.45j)])
    strokes = [path, *(path[-1] + back * (barbs + k) for k in range(heads))]
    return [np.column_stack([z.real, z.imag]) for z in strokes]


def _route(ax: Axes, path: Sequence[complex], color: str, dashed: bool = False) -> None:
    shaft, head = _arrow(path, 0.22)
    ax.plot(*shaft.T, color=color, linewidth=1.3, linestyle="--" if dashed else "-")
    ax.plot(*head.T, color=color, linewidth=1.3)


def _say(ax: Axes, at: complex, text: str, align: str = "center", color: str = INK) -> None:
    ax.text(at.real, at.imag, text, ha=align, va="center", color=color, fontsize=9)


def _queue(ax: Axes, x: float, c: int, arrivals: str = "") -> None:
    y = HEAD.imag
    ax.plot(x + np.array([-0.4, -0.4, 0.4, 0.4]), [y + 1.3, y, y, y + 1.3], color=colour(c))
    ax.hlines(y + np.array([0.3, 0.6, 0.9]), x - 0.4, x + 0.4, color=colour(c), linewidth=0.9)
    if arrivals:
        _route(ax, [x + HEAD + 1.9j, x + HEAD + 1.15j], colour(c))
        _say(ax, x + HEAD + 2.25j, arrivals)


def _serve(ax: Axes, queue: float, group: float, c: int, dashed: bool = False) -> None:
    start, centre = queue + HEAD, group + SERVERS
    end = centre + (RADIUS + 0.05) * np.exp(1j * np.angle(start - centre))
    _route(ax, [start, end], colour(c), dashed)


def _group(ax: Axes, x: float, servers: int, rate: float, color: str, side: int = 1) -> None:
    ax.add_patch(Circle((x, SERVERS.imag), RADIUS, facecolor="white", edgecolor=color, lw=1.5))
    _say(ax, x + SERVERS, f"n = {servers}")
    _say(ax, x + SERVERS + side * 0.9, f"μ = {rate:.3g}", "left" if side > 0 else "right")
    _route(ax, [x + SERVERS - RADIUS * 1j, x - 0.1j], GREY)


def _one_group(ax: Axes, model: Any, rates: Sequence[float], names: Sequence[str]) -> Any:
    if len(rates) > MAX_QUEUES:
        raise ValueError(f"model has {len(rates)} classes; a diagram has room for {MAX_QUEUES}")
    places = 3.2 * (np.arange(len(rates)) - (len(rates) - 1) / 2)
    for c, (x, rate, name) in enumerate(zip(places, rates, names, strict=True)):
        _queue(ax, x, c, f"{name}λ = {rate:.3g}")
        _serve(ax, x, 0, c)
    _group(ax, 0, model.servers, model.service_rate, INK)
    return places


def _two_groups(ax: Axes, model: Any, arrivals: Sequence[str]) -> Any:
    places = (-1.9, 1.9)
    for c, x in enumerate(places):
        _queue(ax, x, c, arrivals[c])
        _serve(ax, x, x, c)
        _group(ax, x, model.servers[c], model.service_rates[c], colour(c), side=2 * c - 1)
    if model.threshold < np.inf:
        _serve(ax, *places, 0, dashed=True)
        _say(ax, 0.75 + 3.1j, f"after\nk = {model.threshold:.3g}", color=colour(0))
    return places


def routing(model: Any, *, ax: Axes | None = None) -> style.Figure:
    """Draw a model's queues, its servers and the routes between them, as in Figure 1.

    `model` is an `MMn`, `NDesign`, `DueDate`, `BackOffice` or `Discretionary`. A dashed route is
    taken only after a wait, or on a condition.
    """
    fig, ax = style.panel(ax, width=5.2)
    match model:
        case eanb.MMn():
            places = _one_group(ax, model, [model.arrival_rate], [""])
        case eanb.DueDate():
            names = [f"{name}: " for name in class_names(len(model.targets))]
            places = _one_group(ax, model, model.arrival_rates, names)
            for c, (x, target) in enumerate(zip(places, model.targets, strict=True)):
                _say(ax, x - 0.55 + HEAD + 0.6j, f"due at\n{target:.3g}", "right", colour(c))
            _say(ax, SERVERS - 0.9, "earliest due\ndate first", "right")
        case eanb.Discretionary():
            places = _one_group(ax, model, model.arrival_rates, ["high: ", "low: "])
            back = [0.6 + 1.75j, 2.9 + 1.75j, 2.9 + 4.05j, 2.1 + 4.05j]
            _route(ax, back, colour(1), dashed=True)
            text = f"preempted\nif served\nfor < {model.cutoff:.3g}"
            _say(ax, 3.05 + 2.9j, text, "left", colour(1))
        case eanb.NDesign():
            rates = zip("ab", model.arrival_rates, strict=True)
            places = _two_groups(ax, model, [f"{name}: λ = {rate:.3g}" for name, rate in rates])
        case eanb.BackOffice():
            places = _two_groups(ax, model, [f"front: λ = {model.arrival_rate:.3g}", ""])
            up = [-1.18 + 1.3j, -0.45 + 1.3j, -0.45 + 5.7j, 1.9 + 5.7j, 1.9 + 5.05j]
            _route(ax, up, colour(1))
            _say(ax, 1.9 + HEAD + 2.25j, f"back: {100 * model.escalation:.3g}% escalate")
        case _:
            raise TypeError(f"model must be one of eanb's five models, not {model!r}")
    patience = getattr(model, "patience", None)
    for c, law in enumerate(patience if isinstance(patience, tuple) else [patience]):
        if law is not None and law != np.inf:
            start = places[c] + 0.4 + HEAD + 0.75j
            _route(ax, [start, start + 0.8], GREY, dashed=True)
            _say(ax, start + 0.12 + 0.45j, "abandon", "left", GREY)
    half = max(4.6, places[-1] + 2.2)
    ax.set(xlim=(-half, half), ylim=(-0.2, 6.5), aspect="equal")
    ax.set_axis_off()
    # There are no ticks or labels, so the drawing can have their margins.
    box, margin = ax.get_position(original=True), 0.55 / fig.get_figwidth()
    ax.set_position((box.x0 - margin, 0.02, box.width + margin, box.y1 - 0.02))
    return fig


def _moves(grid: Any, points: Any) -> dict[tuple[complex, complex, str, int, str], float]:
    """Return the rate of each arrow by its start, end, colour, number of heads and label."""
    moves: dict[tuple[complex, complex, str, int, str], float] = defaultdict(float)
    for rule in grid.transitions:
        jumps = rule.leaves is not None
        rates = np.broadcast_to(rule.rate, np.shape(rule.source))
        for start, end, rate in zip(points[rule.source], points[rule.target], rates, strict=True):
            end -= (1, 1j)[rule.leaves] if jumps else 0
            axis = rule.leaves if jumps else int(start.real == end.real)
            color = GREY if rule.kind == "ageing" else colour(axis)
            if start != end and rate > 0:
                moves[start, end, color, 1 + jumps, rule.label] += rate
    return moves


def states(
    grid: Any, *, ax: Axes | None = None, highlight: str | Sequence[str] | None = None
) -> style.Figure:
    """Draw the states and the transitions of a small chain of one or two axes, as in Figure 4.

    Grey arrows are the Erlang clock; the others have the colour of the queue that moves. A double
    arrow means that the first in line leaves: it stands for all the jumps of Theorem 2.1 down
    that axis. With one axis, each arrow carries its rate.

    Parameters
    ----------
    grid
        What ``model.chain().at(gamma, depth)`` returns.
    ax : Axes, optional
        The panel to draw on; a new figure by default.
    highlight : str or sequence of str, optional
        The labels of the rules to bring out, such as ``"(12)"``. The others fade.
    """
    if not hasattr(grid, "transitions"):
        raise TypeError(f"grid must come from model.chain().at(gamma, depth), not {grid!r}")
    count, axes = grid.states.shape
    if axes > 2 or count > MAX_STATES:
        raise ValueError(
            f"grid has {axes} axes and {count:,} states; a diagram has room for 2 and {MAX_STATES}"
        )
    labels = sorted({rule.label for rule in grid.transitions})
    chosen = [highlight] if isinstance(highlight, str) else list(highlight or labels)
    if not set(chosen) <= set(labels):
        raise ValueError(f"highlight must be among {labels}, not {highlight!r}")
    points = grid.states @ np.array([1, 1j])[:axes]
    fig, ax = style.panel(ax, width=7.6, height=1.9 if axes == 1 else 5.4)

    totals: dict[tuple[complex, complex, str, int, bool], float] = defaultdict(float)
    for (start, end, color, heads, label), rate in _moves(grid, points).items():
        totals[start, end, color, heads, label in chosen] += rate
    strokes: dict[tuple[bool, str], list[Any]] = defaultdict(list)
    for (start, end, color, heads, bright), rate in totals.items():
        # An arrow along an axis bends to its left, so a move and its reverse stay apart.
        diagonal = start.real != end.real and start.imag != end.imag
        bend = 0.7j if axes == 1 else 0 if diagonal else 0.4j
        s = np.linspace(0, 1, 12)
        s = 0.5 + (s - 0.5) * (1 - 0.4 / abs(end - start))
        path = start + (end - start) * (s + bend * s * (1 - s))
        strokes[bright, color] += _arrow(path, 0.11 if axes == 1 else 0.12, heads)
        if axes == 1 and bright:
            _say(ax, (start + end) / 2 + 0.36j * (end - start), f"{rate:.3g}", color=color)
    for (bright, color), lines in sorted(strokes.items()):
        ax.add_collection(LineCollection(lines, colors=color, lw=1.1, alpha=1 if bright else 0.2))

    if axes == 1:
        for point in points:
            ax.add_patch(Circle((point.real, 0), 0.19, facecolor="white", edgecolor=INK))
            _say(ax, point, f"{point.real:.0f}".replace("-", "−"))
        ax.set_axis_off()
    else:
        ax.plot(points.real, points.imag, "o", color=INK, markersize=5)
        ax.set(xticks=np.unique(points.real), yticks=np.unique(points.imag))
        ax.set(xlabel=grid.names[0], ylabel=grid.names[1])
        ax.grid(False)
    ax.set_xlim(points.real.min() - 0.5, points.real.max() + 0.5)
    ax.set_ylim(points.imag.min() - 0.55, points.imag.max() + 0.55)
    ax.set_aspect("equal")
    return fig
