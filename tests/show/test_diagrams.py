import pytest

import eanb
from eanb import show

QUEUE = eanb.MMn(arrival_rate=1.5, service_rate=1, servers=2)
CENTRE = eanb.NDesign(arrival_rates=(1, 0.5), service_rates=(2, 3), servers=(2, 1), threshold=1)
OFFICE = eanb.BackOffice(
    arrival_rate=1, service_rates=(2, 3), servers=(4, 5), threshold=6, escalation=0.2
)
THREE = eanb.DueDate(
    arrival_rates=(1, 2, 3), service_rate=1, servers=8, targets=(4, 5, 6), patience=(1, 1, 1)
)
PRIORITY = eanb.Discretionary(arrival_rates=(1, 2), service_rate=1, servers=4, cutoff=0.3)


def texts(fig):
    return [text.get_text().replace("\n", " ") for text in fig.axes[0].texts]


@pytest.mark.parametrize(
    ("model", "expected"),
    [
        (QUEUE, {"λ = 1.5", "μ = 1", "n = 2"}),
        (CENTRE, {"a: λ = 1", "b: λ = 0.5", "μ = 3", "n = 1", "after k = 1"}),
        (OFFICE, {"front: λ = 1", "back: 20% escalate", "n = 5", "after k = 6"}),
        (THREE, {"c: λ = 3", "due at 6", "abandon"}),
        (PRIORITY, {"low: λ = 2", "preempted if served for < 0.3"}),
    ],
)
def test_a_routing_diagram_shows_the_model_and_fits_the_figure(model, expected):
    fig = show.routing(model)
    assert expected <= set(texts(fig))
    box = fig.get_tightbbox()
    assert min(box.x0, box.y0, fig.get_figwidth() - box.x1, fig.get_figheight() - box.y1) >= 0


def test_one_axis_carries_the_rates_of_equations_1_and_2():
    labels = {
        t.get_position(): t.get_text() for t in show.states(QUEUE.chain().at(7, 3)).axes[0].texts
    }
    assert [labels[i + 0.5, 0.36] for i in range(-2, 3)] == ["1.5", "1.5", "1.5", "7", "7"]
    assert [labels[i + 0.5, -0.36] for i in range(-2, 3)] == ["1", "2", "2", "2", "2"]


def test_overflow_is_a_diagonal_double_arrow_from_the_threshold():
    ax = show.states(CENTRE.chain().at(3, (5, 3)), highlight="(12)").axes[0]
    (bright,) = [lines for lines in ax.collections if lines.get_alpha() == 1]
    shaft, *heads = bright.get_segments()
    assert len(heads) == 2
    assert [shaft[0].round().tolist(), shaft[-1].round().tolist()] == [[3, -1], [2, 0]]


def test_bad_input_is_named():
    with pytest.raises(TypeError, match="model"):
        show.routing("N")
    with pytest.raises(TypeError, match="grid"):
        show.states(QUEUE)
    with pytest.raises(ValueError, match="room"):
        show.states(QUEUE.chain().at(7, 1000))
    with pytest.raises(ValueError, match="highlight"):
        show.states(QUEUE.chain().at(7, 3), highlight="(99)")
