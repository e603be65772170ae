"""How often `extrapolate(1e-4)` keeps its word, on random systems with exact answers."""

import time

import numpy as np
from systems import distance, solvable

from benchmarks.measure import quietly

TOL = 1e-4
COUNT = 150


def main():
    for top_load in 0.8, 0.95:
        rows = []
        for model in solvable(seed=2, count=COUNT, top_load=top_load):
            start = time.process_time()
            result = quietly(model.extrapolate, TOL)
            took = time.process_time() - start
            rows.append((distance(result, model.solve()), result.error, took))
        true, stated, took = np.transpose(rows)
        print(
            f"{COUNT} systems, loads up to {top_load}: within tol {np.sum(true <= TOL)}, within "
            f"the stated error {np.sum(true <= stated)}, warned {np.sum(stated > TOL)}, beyond tol "
            f"without a warning {np.sum((true > TOL) & (stated <= TOL))}; median "
            f"{np.median(took):.2f} s, longest {took.max():.0f} s"
        )


if __name__ == "__main__":
    main()
