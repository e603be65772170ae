"""The simulator against Ciw on Figure 6's system: speed, memory and the price of three digits."""

import time
import tracemalloc

import ciw
import numpy as np
from scipy.stats import t as student
from systems import FIGURE_6 as MODEL

HALF_WIDTH = 0.001


def ciw_speed(customers):
    """Return the customers that Ciw simulates in a second of processor time."""
    targets = dict(zip("ab", MODEL.targets, strict=True))

    def earliest_due(waiting, now):
        return min(waiting, key=lambda x: x.arrival_date + targets[x.customer_class])

    network = ciw.create_network(
        arrival_distributions={
            name: [ciw.dists.Exponential(rate)]
            for name, rate in zip("ab", MODEL.arrival_rates, strict=True)
        },
        service_distributions={name: [ciw.dists.Exponential(MODEL.service_rate)] for name in "ab"},
        number_of_servers=[MODEL.servers],
        service_disciplines=[earliest_due],
    )
    ciw.seed(1)
    run = ciw.Simulation(network)
    start = time.process_time()
    run.simulate_until_max_customers(customers, method="Arrive")
    return customers / (time.process_time() - start)


def own_speed(customers, seed):
    """Return measured customers a second, with warm-up and statistics charged, and the result."""
    start = time.process_time()
    result = MODEL.simulate(customers, seed, progress=False)
    return customers / (time.process_time() - start), result


def peak_memory(customers):
    """Return the most megabytes that a run holds at once."""
    tracemalloc.start()
    MODEL.simulate(customers, seed=1, progress=False)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6


def main():
    customers, seeds = 400_000, range(5)
    theirs, ours, errors = [], [], []
    for seed in seeds:  # In turns, so that a busy machine slows both alike.
        theirs.append(ciw_speed(20_000))
        speed, result = own_speed(customers, seed)
        ours.append(speed)
        errors.append(result.error)
    theirs, ours = np.median(theirs), np.median(ours)
    print(f"Customers a second: eanb {ours:,.0f}, Ciw {ciw.__version__} {theirs:,.0f}")
    print(f"Ratio to Ciw: {ours / theirs:.0f} (target: at least 10)")

    for length in (700_000, 2_100_000):
        print(f"Peak memory for {length:,} customers: {peak_memory(length):.2f} MB")

    # Our half-widths use Student's t on 20 batches; a long run could use the normal quantile.
    error = np.sqrt(np.mean(np.square(errors))) * 1.96 / student.ppf(0.975, 19)
    needed = customers * (error / HALF_WIDTH) ** 2
    print(
        f"A 95% interval of ±{HALF_WIDTH} on every CDF value takes about {needed:.1e} customers: "
        f"{needed / theirs:,.0f} s in Ciw, {needed / ours:,.0f} s in eanb.\n"
        f"That is extrapolated. The noise belongs to the system, not to the simulator: "
        f"{len(seeds)} eanb runs of {customers:,} customers give ±{error:.4f}, which shrinks with "
        f"the square root of the run's length, and each simulator is taken to keep its speed."
    )


if __name__ == "__main__":
    main()
