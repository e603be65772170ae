"""The whole `approximate` call against `spsolve` on the written-out generator, and its scaling."""

from functools import partial

from benchmarks.measure import PAPER, gigabytes, quietly, seconds, written_out

TEN_TIMES = {"Figure 5": 3.9, "Figure 6": 3.2}  # on γ and the depths, for ten times the states


def main():
    for figure, (model, gamma, depth) in PAPER.items():
        call = partial(quietly, model.approximate, gamma, depth)
        # In turns, so that a machine whose speed drifts treats both alike.
        rounds = [(*written_out(figure, 1), seconds(call, 30)) for _ in range(3)]
        slow, difference, fast = map(min, zip(*rounds, strict=True))
        print(
            f"{figure}: {fast * 1e3:.0f} ms against {slow:.1f} s, {slow / fast:.0f} times faster "
            f"(target: 80); π differs by {difference:.0e} (target: 1e-10)"
        )
        factor = TEN_TIMES[figure]
        larger = gamma * factor, [round(d * factor) for d in depth]
        few, many = (len(model.chain().at(*grid).states) for grid in ((gamma, depth), larger))
        long = seconds(partial(quietly, model.approximate, *larger), 3)
        print(
            f"  {many / few:.1f} times the states ({many:,}): {long / fast:.0f} times the time "
            f"(target: 25), {gigabytes(model.approximate, *larger):.2f} GB (target: 1)"
        )


if __name__ == "__main__":
    main()
