"""Systems that several tests and the benchmarks share, and the distance between two results."""

import numpy as np
from scipy import stats

import eanb

FIGURE_5 = eanb.NDesign(
    arrival_rates=(7, 10), service_rates=(0.33, 0.5), servers=(20, 27), threshold=0.33
)
FIGURE_6 = eanb.DueDate(arrival_rates=(3.5, 2.5), service_rate=1, servers=8, targets=(0.25, 1.25))


def distance(result, exact):
    """Return the largest gap in any CDF value, share abandoned or overflow."""
    gaps = [abs((result.overflow or 0) - (exact.overflow or 0))]
    for wait, true in zip(result.waits, exact.waits, strict=True):
        top = true.ppf(1 - 1e-8)
        atoms = np.array(list(true.atoms))
        t = np.concatenate(
            [top * np.linspace(0, 1, 600), top * np.geomspace(1e-6, 1, 100), atoms, atoms * 0.999]
        )
        gaps += [np.abs(wait.cdf(t) - true.cdf(t)).max(), abs(wait.abandoned - true.abandoned)]
    return max(gaps)


def random_patience(rng, scale):
    """Draw one of eight shapes of patience, rough ones among them."""
    return [
        scale,
        eanb.Fixed(scale),
        stats.uniform(scale / 3, scale),
        stats.gamma(2.5, scale=scale / 2),
        stats.lognorm(1, scale=scale),
        stats.weibull_min(0.7, scale=scale),
        stats.rv_discrete(values=([0, scale / 2, 2 * scale], [0.2, 0.5, 0.3])),
        stats.weibull_min(10, scale=scale),
    ][rng.integers(8)]


def solvable(seed, count, top_load):
    """Yield random systems that have an exact answer: M/M/n, due dates and N-designs in turn."""
    rng = np.random.default_rng(seed)

    def spread(low, high):
        return float(np.exp(rng.uniform(np.log(low), np.log(high))))

    made = 0
    while made < count:
        n, mu, load = int(spread(1, 60)), spread(0.01, 100), rng.uniform(0.2, top_load)
        capacity = n * mu
        if made % 3 == 0:
            patience = random_patience(rng, spread(0.4, 30) / capacity) if made % 4 else None
            rate = capacity * load * (1 if patience is None else 1.8)
            model = eanb.MMn(arrival_rate=rate, service_rate=mu, servers=n, patience=patience)
        elif made % 3 == 1:
            shares = rng.dirichlet([1, 1])
            model = eanb.DueDate(
                arrival_rates=shares * load * capacity,
                service_rate=mu,
                servers=n,
                targets=rng.uniform(0, spread(0.4, 20) / capacity, 2),
            )
        else:
            n_b, mu_b = int(spread(1, 35)), mu * spread(0.4, 2.5)
            rates = np.array([capacity * rng.uniform(0.2, 1.3), load * n_b * mu_b])
            fields = {
                "service_rates": (mu, mu_b),
                "servers": (n, n_b),
                "threshold": spread(0.2, 12) / (capacity + n_b * mu_b),
            }
            if not eanb.NDesign(arrival_rates=rates / top_load, **fields).stable:
                continue
            model = eanb.NDesign(arrival_rates=rates, **fields)
        made += 1
        yield model
