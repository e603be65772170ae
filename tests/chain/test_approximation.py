import math
from dataclasses import replace

import numpy as np
import pytest
from systems import FIGURE_5, FIGURE_6, distance

import eanb

LINE = eanb.MMn(arrival_rate=2.4, service_rate=1, servers=3)


def test_the_error_halves_when_gamma_doubles():
    errors = [distance(LINE.approximate(gamma), LINE.solve()) for gamma in (100, 200, 400)]
    np.testing.assert_allclose(np.divide(errors[:-1], errors[1:]), 2, rtol=0.03)


@pytest.mark.parametrize(("model", "gamma"), [(LINE, 50), (FIGURE_5, 12), (FIGURE_6, 20)])
def test_a_chosen_depth_is_as_good_as_a_far_greater_one(model, gamma):
    chosen = model.approximate(gamma)
    depths = model.chain().at(gamma).states.max(axis=0)
    assert max(chosen.edge_mass) < 1e-5
    assert distance(chosen, model.approximate(gamma, depths * 3 // 2)) < 2e-5


def test_the_atom_is_at_the_threshold_although_its_phase_is_rounded():
    wait = FIGURE_5.approximate(10, (40, 200)).waits[0]
    assert list(wait.atoms) == [0, 0.33]
    assert wait.cdf(0.33) - wait.cdf(0.33 - 1e-12) == pytest.approx(wait.atoms[0.33])


def test_the_order_of_the_classes_does_not_matter():
    swapped = replace(FIGURE_6, arrival_rates=(2.5, 3.5), targets=(1.25, 0.25))
    a, b = FIGURE_6.approximate(8, (50, 60)).waits
    b_again, a_again = swapped.approximate(8, (60, 50)).waits
    t = np.linspace(0, 3, 13)
    np.testing.assert_allclose([a.cdf(t), b.cdf(t)], [a_again.cdf(t), b_again.cdf(t)], atol=1e-12)


def test_three_classes_close_on_the_exact_answer():
    model = eanb.DueDate(
        arrival_rates=(0.5, 0.4, 0.6), service_rate=1, servers=3, targets=(1, 0, 0.5)
    )
    coarse, fine = (distance(model.approximate(gamma), model.solve()) for gamma in (2, 4))
    assert fine < 0.7 * coarse < 0.1


def test_a_rare_class_cut_short_warns_although_its_edge_mass_is_nil():
    with pytest.warns(eanb.AccuracyWarning, match="of b start service from the last phase"):
        replace(FIGURE_6, arrival_rates=(6, 0)).approximate(10, (100, 3))


def test_a_fixed_patience_ends_the_queue_without_truncating_it():
    model = replace(LINE, patience=eanb.Fixed(0.5))
    assert model.chain().at(10, 1000).states.max() == 5
    assert model.approximate(10, 1000).edge_mass == (0,)


@pytest.mark.parametrize(
    ("gamma", "depth", "words"),
    [
        (90, (30, 200), "depth must be above the phase of a's threshold, 30"),
        (90, (10**5, 10**5), r"10,004,900,588 states.*smaller gamma or depth"),
        (1e7, None, "gamma=1e\\+07 .* 600,000 states"),
        (math.pi * 1e30, None, "gamma must be comparable"),
    ],
)
def test_an_impossible_grid_is_refused(gamma, depth, words):
    with pytest.raises(ValueError, match=words):
        FIGURE_5.approximate(gamma, depth)
