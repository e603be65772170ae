"""Staffing Figure 5's centre, against one `solve` of it."""

from dataclasses import replace
from functools import partial

from systems import FIGURE_5

import eanb
from benchmarks.measure import seconds

CASES = {
    "80% within 12 s": {"within": 0.2},
    "80% within 20 s": {"within": 20 / 60},
    "80% within 20 s, b-agents 1.6 times as dear": {"within": 20 / 60, "costs": (1, 1.6)},
}


def report(name, model, repeat, **target):
    staff = partial(eanb.staff, model, service_level=0.8, **target)
    servers = staff().servers
    once, whole = seconds(model.solve, 5 * repeat), seconds(staff, repeat)
    print(f"{name}: {servers} in {whole:.3f} s, {whole / once:.0f} times one solve")


def main():
    print("Target: under 100 times one solve.")
    for name, target in CASES.items():
        report(name, FIGURE_5, 5, **target)
    impatient = replace(FIGURE_5, patience=(2, 3))
    report("80% within 20 s, patience of 2 and 3 minutes", impatient, 1, within=20 / 60)


if __name__ == "__main__":
    main()
