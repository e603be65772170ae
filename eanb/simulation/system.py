"""How a model describes itself to the event loop."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True, slots=True)
class Start:
    """A routing decision: the first in `queue` starts with a free server of `group`."""

    queue: int
    group: int


@dataclass(frozen=True, slots=True)
class Wake:
    """A routing decision: nobody starts; ask again when the first in `queue` has waited `age`.

    The rule then sees exactly that age, and a start at that moment is an atom of the wait. Any
    earlier event cancels the request and asks the rule afresh.
    """

    queue: int
    age: float


Route = Callable[[list[float], list[int], int | None], Start | Wake | None]


@dataclass(frozen=True, kw_only=True)
class System:
    """Poisson arrivals, a first-come-first-served queue a class, and groups of exponential servers.

    Attributes
    ----------
    names, arrival_rates : tuple
        One entry a class. A class that never arrives is measured by probes, who wait in its
        queue like anyone else but occupy no server.
    servers, service_rates : tuple
        One entry a group. With several groups, class 0 overflows when it is not served by group 0.
    route : callable
        ``route(ages, free, freed)`` returns a `Start`, a `Wake` or None, for "nobody starts".
        `ages` holds the wait so far of the first in each queue, or -inf where the queue is empty;
        `free` counts each group's free servers; `freed` is the group of a server who has finished
        at this very moment and is still free, or None. While somebody waits and a server is free,
        the rule is asked after every event and after every start.
    at_once : tuple, optional
        For each class, a group with which `route` would always start an arrival at once if the
        group has a free server, or None. It only saves the time of asking.
    patience : tuple, optional
        Each class's checked `patience` field.
    escalation : float, optional
        The share of group 0's services after which the customer joins queue 1.
    cutoff : float, optional
        With one group: an arrival of class 0 who finds no free server preempts the latest of
        class 1 to enter service, if that one is still there and has been for less than this.
    """

    names: tuple[str, ...]
    arrival_rates: tuple[float, ...]
    servers: tuple[int, ...]
    service_rates: tuple[float, ...]
    route: Route
    at_once: tuple[int | None, ...] | None = None
    patience: tuple[Any, ...] | None = None
    escalation: float | None = None
    cutoff: float | None = None
