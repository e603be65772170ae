"""A pytest plugin: after nbval's last cell, try the notebook's widgets in the same kernel."""

from pathlib import Path

import nbformat
import pytest
from nbval.plugin import IPyNbCell, IPyNbFile

SWEEP = Path(__file__).with_name("sweep.py")


def pytest_addoption(parser):
    parser.addoption("--screenshots", type=Path, help="a folder for the browser tests' pictures")


@pytest.hookimpl(wrapper=True)
def pytest_make_collect_report(collector):
    report = yield
    if isinstance(collector, IPyNbFile) and report.passed:
        source = f"import runpy; runpy.run_path({str(SWEEP)!r})['sweep_all']()"
        cell = IPyNbCell.from_parent(
            collector,
            name="widgets",
            cell_num=len(report.result),
            cell=nbformat.v4.new_code_cell(source),
            options={"skip": False, "check": False, "check_exception": False},
        )
        report.result.append(cell)
    return report
