"""The exact blocking of crowded-first at M = 16 beside the optimum. crowded_first.cc simulates larger M."""

from itertools import combinations_with_replacement

import numpy as np
from gnuradio.ifdma.allocation.traffic import Traffic
from gnuradio.ifdma.studies.optimal_blocking import Decisions


def states(size: int) -> list[tuple[int, float]]:
    """Each merged state's streams, and the sum over its nodes of size squared times the time to empty."""
    if size == 1:
        return [(0, 0), (1, 1)]
    pairs = [(a[0] + b[0], a[1] + b[1]) for a, b in combinations_with_replacement(states(size // 2), 2)]
    return [(k, below + size**2 * sum(1 / j for j in range(1, k + 1))) for k, below in [*pairs, (1, 0)]]


if __name__ == "__main__":
    problem, rule = Decisions(Traffic(16, 0.5)), np.array([cost for _, cost in states(16)])
    for name, table in (("P_B", problem.blocked), ("P_f", problem.fragmented)):
        least, crowded = (problem.solve(table.mean(axis=0), guide)[0] for guide in (None, rule))
        print(f"{name}: optimal {least:.3%}, crowded-first {crowded:.3%}")
