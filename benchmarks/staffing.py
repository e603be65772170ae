"""Staffing Figure 5's centre, against one `solve` of it."""

import time
import timeit
from dataclasses import replace
from functools import partial

import eanb

CENTRE = eanb.NDesign(
    arrival_rates=(7, 10), service_rates=(0.33, 0.5), servers=(20, 27), threshold=0.33
)
CASES = {
    "80% within 12 s": {"within": 0.2},
    "80% within 20 s": {"within": 20 / 60},
    "80% within 20 s, b-agents 1.6 times as dear": {"within": 20 / 60, "costs": (1, 1.6)},
}


def seconds(call, repeat):
    """Return the least processor time that `call` takes."""
    return min(timeit.repeat(call, timer=time.process_time, number=1, repeat=repeat))


def report(name, model, repeat, **target):
    staff = partial(eanb.staff, model, service_level=0.8, **target)
    servers = staff().servers
    once, whole = seconds(model.solve, 5 * repeat), seconds(staff, repeat)
    print(f"{name}: {servers} in {whole:.3f} s, {whole / once:.0f} times one solve")


def main():
    print("Target: under 100 times one solve.")
    for name, target in CASES.items():
        report(name, CENTRE, 5, **target)
    impatient = replace(CENTRE, patience=(2, 3))
    report("80% within 20 s, patience of 2 and 3 minutes", impatient, 1, within=20 / 60)


if __name__ == "__main__":
    main()
