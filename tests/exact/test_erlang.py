import math
from fractions import Fraction

import pytest

from eanb.checks import UnstableError
from eanb.exact import erlang_b, erlang_c


@pytest.mark.parametrize(("servers", "load"), [(1, "1/2"), (14, "10"), (200, "20"), (600, "594")])
def test_formulas_match_their_definitions_in_rational_arithmetic(servers, load):
    load = Fraction(load)
    *free, full = (load**j / math.factorial(j) for j in range(servers + 1))
    queued = full / (1 - load / servers)
    assert erlang_b(servers, float(load)) == pytest.approx(full / (sum(free) + full), 1e-11, 0)
    assert erlang_c(servers, float(load)) == pytest.approx(queued / (sum(free) + queued), 1e-11, 0)


def test_limits():
    assert erlang_b(0, 3) == erlang_b(0, 0) == 1
    assert erlang_b(5, 0) == erlang_c(5, 0) == erlang_c(100_000, 1) == 0
    assert erlang_b(10, 1e9) == pytest.approx(1 - 1e-8, abs=1e-14)


@pytest.mark.parametrize("formula", [erlang_b, erlang_c])
@pytest.mark.parametrize(
    ("servers", "load", "field"),
    [(-1, 1, "servers"), (2.5, 1, "servers"), (10**9, 1, "servers"), (2, math.nan, "load")],
)
def test_bad_input_names_the_field(formula, servers, load, field):
    with pytest.raises(ValueError, match=field):
        formula(servers, load)


def test_erlang_c_refuses_an_overload():
    with pytest.raises(UnstableError, match="load"):
        erlang_c(3, 3)
