"""The stopwatch, the memory gauge and the yardstick that the benchmarks share."""

import multiprocessing
import re
import time
import timeit
import warnings
from pathlib import Path

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve
from systems import FIGURE_5, FIGURE_6

import eanb

PAPER = {"Figure 5": (FIGURE_5, 90, (36, 200)), "Figure 6": (FIGURE_6, 60, (90, 150))}


def seconds(call, repeat=5):
    """Return the least processor time that `call` takes."""
    return min(timeit.repeat(call, timer=time.process_time, number=1, repeat=repeat))


def quietly(call, *args):
    """Call without the warning that the paper's own depths earn."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", eanb.AccuracyWarning)
        return call(*args)


def _peak(call, args):
    quietly(call, *args)
    return int(re.search(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[1]) / 1e6


def gigabytes(call, *args):
    """Return the peak resident memory of a new process that makes one call (Linux only)."""
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        return pool.apply(_peak, (call, args))


def written_out(figure, repeat):
    """Time `spsolve` alone on a figure's written-out generator, with π fixed in one state.

    Returns the time, and the largest difference from the engine's π.
    """
    model, gamma, depth = PAPER[figure]
    solution = model.chain().at(gamma, depth)
    balance, fixed = solution.generator().T.tocsc(), int(solution.pi.argmax())
    unit = np.eye(1, solution.pi.size, fixed)[0]
    system = sparse.csc_matrix(balance - sparse.diags(unit))
    found = []
    took = seconds(lambda: found.append(spsolve(system, unit)), repeat)
    return took, np.abs(found[0] / found[0].sum() - solution.pi).max()
