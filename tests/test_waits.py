import math

import numpy as np
import pytest
from scipy import stats
from systems import FIGURE_5

import eanb
from eanb.waits import ErlangMixture, Tabulated

MIXTURE = ErlangMixture(np.array([0.2, 0, 0.5]), 2, {1.0: 0.3}, abandoned=0.1)
TABLE = Tabulated(np.array([0, 1, 1, 3.0]), np.array([0.8, 0.6, 0.2, 0]))


def test_an_erlang_mixture_is_equation_five():
    t = np.array([0, 0.5, 1, 4])
    expected = 0.2 + 0.5 * stats.gamma(2, scale=0.5).cdf(t) + 0.3 * (t >= 1)
    np.testing.assert_allclose(MIXTURE.cdf(t), expected)
    np.testing.assert_allclose(MIXTURE.service_level(t), 0.9 * expected)
    assert MIXTURE.mean() == pytest.approx(0.8)


def test_a_table_is_right_continuous_and_its_quantiles_land_on_atoms():
    assert TABLE.atoms == pytest.approx({0: 0.2, 1: 0.4})
    assert TABLE.cdf([-1, 0, 0.5, 1, 2, 9]) == pytest.approx([0, 0.2, 0.3, 0.8, 0.9, 1])
    assert TABLE.ppf([0, 0.1, 0.5, 0.79, 1]).tolist() == [0, 0, 1, 1, 3]
    assert TABLE.ppf(0.9) == pytest.approx(2)
    assert TABLE.mean() == pytest.approx(0.9)


@pytest.mark.parametrize("name", ["cdf", "sf", "ppf", "service_level"])
def test_the_shape_that_goes_in_comes_out(name):
    method = getattr(MIXTURE, name)
    assert type(method(np.float32(0.5))) is float
    assert method(np.full((2, 3), 0.5)).shape == (2, 3)
    assert method([]).shape == (0,)


def test_infinite_times():
    assert MIXTURE.cdf([-math.inf, 1e308, math.inf]).tolist() == [0, 1, 1]
    assert MIXTURE.ppf(1) == math.inf


def test_a_result_prints_as_a_table_and_has_a_single_wait_only_if_it_has_one():
    result = FIGURE_5.solve()
    assert repr(result).splitlines() == [
        "exact; error below 1e-08",
        "class  P(wait)  mean wait  95% within",
        "    a   0.4616     0.1106      0.3578",
        "    b   0.2549     0.1359      0.8726",
        "overflow: 0.1450",
    ]
    assert "<td>b</td><td>0.2549</td>" in result._repr_html_()
    with pytest.raises(AttributeError, match="use waits"):
        result.wait  # noqa: B018
    assert eanb.MMn(arrival_rate=1, service_rate=2, servers=1).solve().wait.sf(0) == 0.5
