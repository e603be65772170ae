import warnings

import numpy as np
import pytest

from eanb import checks, show


def test_rows_and_columns_give_the_same_table():
    columns = show.table({"n": np.array([1, 20_000]), "p": [1 / 3, None]}, ".2f")
    rows = show.table([{"n": 1, "p": 1 / 3}, {"n": 20_000}], {"p": ".2f"})
    assert repr(columns) == repr(rows) == "    n     p\n    1  0.33\n20000     –"


def test_rounding_noise_has_no_sign():
    assert repr(show.table({"x": [-1e-17, -0.5]}, ".1f")).split() == ["x", "0.0", "-0.5"]


def test_html_is_escaped():
    html = show.table({"P(W > t)": ["<1e-12"]})._repr_html_()
    assert "<th>P(W &gt; t)</th>" in html
    assert "<td>&lt;1e-12</td>" in html


def test_bad_tables_are_refused():
    with pytest.raises(ValueError, match="one length"):
        show.table({"x": [1], "y": [1, 2]})
    with pytest.raises(ValueError, match="formats"):
        show.table({"x": [1]}, {"y": ".1f"})
    with pytest.raises(TypeError, match="data"):
        show.table([[1, 2]])


@pytest.mark.parametrize(("quiet", "printed"), [(False, "AccuracyWarning: heavy\n"), (True, "")])
def test_accuracy_warnings_become_plain_lines_and_others_pass(capsys, quiet, printed):
    with pytest.warns(RuntimeWarning) as others, show.accuracy_warnings(quiet=quiet) as messages:
        checks.warn("heavy")
        checks.warn("heavy")
        warnings.warn("overflow", RuntimeWarning, stacklevel=1)
    assert (messages, len(others)) == (["heavy"], 1)
    assert capsys.readouterr() == (printed, "")
