"""The error that `extrapolate` reaches where its default tolerance is hard to meet."""

import time
from dataclasses import replace

from systems import FIGURE_6, distance

import eanb
from benchmarks.measure import quietly


def due_dates(classes, load, servers=8):
    """Make equal classes whose targets span four times the mean time between completions."""
    return eanb.DueDate(
        arrival_rates=[load * servers / classes] * classes,
        service_rate=1,
        servers=servers,
        targets=[4 / servers * c / (classes - 1) for c in range(classes)],
    )


SYSTEMS = {
    **{f"two classes, load {load}": due_dates(2, load) for load in (0.9, 0.95, 0.99)},
    **{f"three classes, load {load}": due_dates(3, load) for load in (0.75, 0.9)},
    "four classes, load 0.75": due_dates(4, 0.75),
    "2,000 servers, load 0.99": replace(FIGURE_6, arrival_rates=(990, 990), servers=2000),
}


def main():
    for name, model in SYSTEMS.items():
        start = time.process_time()
        result = quietly(model.extrapolate)
        took, true = time.process_time() - start, distance(result, model.solve())
        print(f"{name}: stated {result.error:.0e}, true {true:.0e}, {took:.0f} s", flush=True)


if __name__ == "__main__":
    main()
