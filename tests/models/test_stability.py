import math
from dataclasses import replace

import pytest
from systems import FIGURE_5, FIGURE_6

import eanb

LINE = eanb.MMn(arrival_rate=44.34 / 1800, service_rate=1 / 646, servers=14)
BANK = eanb.BackOffice(
    arrival_rate=1, service_rates=(1, 1), servers=(2, 1), threshold=0.5, escalation=0.25
)


@pytest.mark.parametrize("verb", ["solve", "extrapolate", "simulate", "approximate"])
def test_every_verb_refuses_an_overload_and_gives_its_numbers(verb):
    with pytest.raises(eanb.UnstableError, match=r"load of 0\.0246333.*capacity of 0\.0216718"):
        getattr(LINE, verb)(*[1] * (verb == "approximate"))


@pytest.mark.parametrize(
    ("model", "stable"),
    [
        (eanb.MMn(arrival_rate=0.3, service_rate=0.1, servers=3), False),
        (replace(LINE, patience=60), True),
        (replace(FIGURE_5, arrival_rates=(7, 12.515)), True),
        (replace(FIGURE_5, arrival_rates=(7, 12.516)), False),  # though 19.516 is below 20.1
        (replace(FIGURE_5, arrival_rates=(7, 12.516), patience=(1, None)), True),
        (replace(FIGURE_5, arrival_rates=(7, 13.5), patience=(1, None)), False),
        (replace(FIGURE_5, arrival_rates=(20, 99), patience=(None, 1)), True),
        (replace(FIGURE_5, arrival_rates=(20.2, 0), patience=(None, 1)), False),
        (replace(FIGURE_5, threshold=math.inf), False),
        (replace(FIGURE_6, arrival_rates=(4, 4)), False),
        (replace(FIGURE_6, arrival_rates=(7.9, 40), patience=(None, 1)), True),
        (replace(FIGURE_6, arrival_rates=(8, 1), patience=(None, 1)), False),
        (replace(BANK, arrival_rate=2.49), True),
        (replace(BANK, arrival_rate=2.5), False),
        (replace(BANK, arrival_rate=2, threshold=math.inf), False),
        (replace(BANK, escalation=1), False),
        (eanb.Discretionary(arrival_rates=(1, 1), service_rate=1, servers=2, cutoff=1), False),
    ],
)
def test_the_edge_of_stability(model, stable):
    assert model.stable is stable


def test_the_n_designs_limit_is_where_its_mean_wait_grows_without_bound():
    means = [
        replace(FIGURE_5, arrival_rates=(7, 12.515118 - gap)).solve().waits[1].mean()
        for gap in (0.1, 0.01)
    ]
    assert means[1] / means[0] == pytest.approx(10, rel=0.1)
