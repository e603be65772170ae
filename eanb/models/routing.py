"""Each model's routing rule, for the simulator."""

from __future__ import annotations

from operator import sub
from typing import Any

from eanb.results import class_names
from eanb.simulation import Start, System, Wake


def mmn(model: Any) -> System:
    """Serve in order of arrival."""
    start = Start(queue=0, group=0)
    return System(
        names=("all",),
        arrival_rates=(model.arrival_rate,),
        servers=(model.servers,),
        service_rates=(model.service_rate,),
        route=lambda ages, free, freed: start,
        at_once=(0,),
        patience=(model.patience,),
    )


def n_design(model: Any) -> System:
    """Let an a-call that has waited the threshold go to a b-server, ahead of the b-calls."""
    threshold = model.threshold
    own_a, own_b, overflow, wake = Start(0, 0), Start(1, 1), Start(0, 1), Wake(0, threshold)

    def route(ages: list[float], free: list[int], freed: int | None) -> Start | Wake | None:
        a, b = ages
        if free[0] and a >= 0:
            return own_a
        if not free[1]:
            return None
        if a >= threshold:
            return overflow
        return own_b if b >= 0 else wake

    return System(
        names=("a", "b"),
        arrival_rates=model.arrival_rates,
        servers=model.servers,
        service_rates=model.service_rates,
        route=route,
        at_once=(0, 1),
        patience=model.patience,
    )


def due_date(model: Any) -> System:
    """Serve whoever is furthest past their target, or nearest to it."""
    targets = [target - min(model.targets) for target in model.targets]
    starts = [Start(queue=c, group=0) for c in range(len(targets))]

    def route(ages: list[float], free: list[int], freed: int | None) -> Start:
        lateness = list(map(sub, ages, targets))
        return starts[lateness.index(max(lateness))]

    return System(
        names=class_names(len(targets)),
        arrival_rates=model.arrival_rates,
        servers=(model.servers,),
        service_rates=(model.service_rate,),
        route=route,
        at_once=(0,) * len(targets),
        patience=model.patience,
    )


def back_office(model: Any) -> System:
    """Let a back-office agent with no escalated call take one that has waited the threshold."""
    threshold = model.threshold
    own_front, own_back, overflow, wake = Start(0, 0), Start(1, 1), Start(0, 1), Wake(0, threshold)

    def route(ages: list[float], free: list[int], freed: int | None) -> Start | Wake | None:
        front, back = ages
        if free[0] and front >= 0:
            return own_front
        if not free[1]:
            return None
        if back >= 0:
            return own_back
        return overflow if front >= threshold else wake

    return System(
        names=("front", "back"),
        arrival_rates=(model.arrival_rate, 0.0),
        servers=model.servers,
        service_rates=model.service_rates,
        route=route,
        at_once=(0, 1),
        escalation=model.escalation,
    )


def discretionary(model: Any) -> System:
    """Serve high priority first, and let it preempt a service younger than the cutoff."""
    high, low = Start(queue=0, group=0), Start(queue=1, group=0)
    return System(
        names=("high", "low"),
        arrival_rates=model.arrival_rates,
        servers=(model.servers,),
        service_rates=(model.service_rate,),
        route=lambda ages, free, freed: high if ages[0] >= 0 else low,
        cutoff=model.cutoff,
    )
