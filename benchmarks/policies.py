"""Policy iteration on 15,000 states, against one Erlang approximation of that size."""

import time
import warnings
from functools import partial

import eanb

COST = (lambda w: 2 * (w > 0.5) + w, lambda w: (w > 0.5) + w)
PROBLEMS = {
    "N-design": (
        eanb.NDesign(arrival_rates=(3, 2), service_rates=(1, 1), servers=(3, 4), threshold=0.5),
        (96, 145),
    ),
    "Due dates": (
        eanb.DueDate(arrival_rates=(3.5, 2.5), service_rate=1, servers=8, targets=(0.25, 1.25)),
        (91, 149),
    ),
}
GAMMA = 20


def seconds(call):
    start = time.process_time()
    call()
    return time.process_time() - start


def main():
    warnings.simplefilter("ignore", eanb.AccuracyWarning)  # The depths are set by the size.
    for name, (model, depth) in PROBLEMS.items():
        optimize = partial(eanb.optimize, model, cost=COST, gamma=GAMMA, depth=depth)
        approximate = partial(model.approximate, GAMMA, depth)
        # In turns, so that a busy machine slows both alike.
        rounds = [(seconds(optimize), seconds(approximate)) for _ in range(5)]
        slow, fast = map(min, zip(*rounds, strict=True))
        print(
            f"{name}, {optimize().decisions.size:,} states: optimize {slow:.2f} s, approximate "
            f"{fast:.3f} s, ratio {slow / fast:.0f} (target: under 30)"
        )


if __name__ == "__main__":
    main()
