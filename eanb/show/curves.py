"""Waiting-time distributions as curves: the colour tells the class and the line the method."""

from __future__ import annotations

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from eanb import checks
from eanb.checks import Floats
from eanb.results import Result
from eanb.show import style
from eanb.waits import Wait


def cdf(
    *results: Result,
    until: float | None = None,
    ax: Axes | None = None,
    only: str | None = None,
    color: str | None = None,
    label: str | None = None,
    unit: str = "minutes",
) -> style.Figure:
    """Draw P(W ≤ t) for every class of each result, with a true jump at each atom.

    Parameters
    ----------
    *results : Result
        Each in the line style of its method. A simulation also gets its 95% band.
    until : float, optional
        The longest wait shown. By default 99% of every class is served by then.
    ax : Axes, optional
        The panel to draw on; a new figure by default.
    only : str, optional
        The name of the one class to draw.
    color, label : str, optional
        In place of the class's colour and the legend's entry, for a family of curves.
    unit : str
        The unit of time, for the axis.

    Returns
    -------
    Figure
    """
    fig, ax = style.panel(ax)
    _draw(ax, results, until, only, color, label, tails=False)
    ax.set(xlabel=f"t ({unit})", ylabel="P(W ≤ t)")
    ax.legend(loc="lower right")
    return fig


def tail(
    *results: Result,
    until: float | None = None,
    ax: Axes | None = None,
    only: str | None = None,
    color: str | None = None,
    label: str | None = None,
    unit: str = "minutes",
    floor: float = 1e-4,
) -> style.Figure:
    """Draw P(W > t) on a logarithmic axis from `floor` to 1. The rest is as for `cdf`."""
    floor = checks.number("floor", floor, positive=True, most=0.5)
    fig, ax = style.panel(ax)
    ax.set(xlabel=f"t ({unit})", ylabel="P(W > t)", ylim=(floor, 1))
    style.log_axis(ax)
    _draw(ax, results, until, only, color, label, tails=True)
    ax.legend(loc="best")
    return fig


def _times(wait: Wait, until: float) -> Floats:
    """Return an even grid, and each atom with the float just before it."""
    atoms = np.array([t for t in wait.atoms if 0 < t <= until])
    return np.unique(np.r_[np.linspace(0, until, 241), atoms, np.nextafter(atoms, 0)])


def _key(ax: Axes, label: str, **look: Any) -> None:
    """Give the legend an entry, unless it has it."""
    if label not in ax.get_legend_handles_labels()[1]:
        ax.plot([], [], label=label, **look)


def _draw(
    ax: Axes,
    results: tuple[Result, ...],
    until: float | None,
    only: str | None,
    color: str | None,
    label: str | None,
    tails: bool,
) -> None:
    if not results or not all(isinstance(result, Result) for result in results):
        raise TypeError(f"results must be what solve or another verb returns, not {results!r}")
    for result in results:
        if only is not None and only not in result.names:
            raise ValueError(f"only must be one of {result.names}, not {only!r}")
    curves = [(r, c) for r in results for c, name in enumerate(r.names) if only in (None, name)]
    if until is None:
        until = max(r.waits[c].ppf(0.99) or r.waits[c].ppf(1 - 1e-6) for r, c in curves) or 1.0
    until = checks.number("until", until, positive=True)

    for result, c in curves:
        wait, method = result.waits[c], style.method_name(result.method)
        look: dict[str, Any] = {"color": color or style.colour(c), **style.line(method)}
        t = _times(wait, until)
        if band := getattr(wait, "band", None):
            low, high = 1 - np.array(band(t)) if tails else band(t)
            ax.fill_between(t, low, high, color=look["color"], alpha=0.22, linewidth=0)
        if method == "simulated":
            t = t[::10]
        ax.plot(t, wait.sf(t) if tails else wait.cdf(t), **look)
        if label is not None:
            _key(ax, label, **look)
        elif len(result.names) == 1:
            _key(ax, method, **look)
        elif only is not None or color is not None:
            _key(ax, f"{result.names[c]}, {method}", **look)
        else:
            _key(ax, f"class {result.names[c]}", color=look["color"], linewidth=5)
    for result in results:
        if len(result.names) > 1 and (label, only, color) == (None, None, None):
            _key(ax, style.method_name(result.method), color=style.INK, **style.line(result.method))
    ax.set_xlim(0, until)
