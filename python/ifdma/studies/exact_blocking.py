"""Exact blocking probabilities. They share no code with the pool, so that they can check it."""

import math
from typing import Any, NamedTuple

import numpy as np

from ..allocation.traffic import Traffic

MAX_CHAIN_SUBCARRIERS = 8
State = frozenset[tuple[int, int]]  # each grant's size and first bin


def kaufman_roberts(traffic: Traffic) -> float:
    """OFDMA's blocked share of the load."""
    total = traffic.num_subcarriers
    weights = np.zeros(total + 1)  # in proportion to the chance that so many subcarriers are in use
    weights[0] = 1
    for used in range(1, total + 1):
        classes = zip(traffic.sizes, traffic.rates, strict=True)
        weights[used] = (
            sum(size * rate * weights[used - size] for size, rate in classes if size <= used) / used
        )
        if weights[used] > 1e200:
            weights /= 1e200
    return float(np.mean([weights[total - size + 1 :].sum() for size in traffic.sizes]) / weights.sum())


def nonblocking_bound(num_subcarriers: int) -> int:
    """Theorem 6: nothing is blocked while the sizes, the new one's included, add up to less than this."""
    sizes = Traffic(num_subcarriers, 1).sizes
    return min(num_subcarriers // size + size for size in sizes)


class Chain(NamedTuple):
    p_blocked: float
    p_fragmented: float
    states: int
    merged_states: int


def markov_chain(traffic: Traffic, policy: str) -> Chain:
    """The steady state under "random" or "min-small-change", over the states that the policy can reach."""
    total = traffic.num_subcarriers
    if total > MAX_CHAIN_SUBCARRIERS or policy not in ("random", "min-small-change"):
        raise ValueError(f"the chain is for random or min-small-change, and M up to {MAX_CHAIN_SUBCARRIERS}")
    all_sizes = Traffic(total, 1).sizes

    def is_free(state: State, size: int, first: int) -> bool:
        return all(start + length <= first or first + size <= start for length, start in state)

    def places(state: State, size: int) -> list[int]:
        found = [first for first in range(0, total, size) if is_free(state, size, first)]
        if policy == "random":
            return found
        return sorted(
            found, key=lambda first: max(n for n in all_sizes if is_free(state, n, first - first % n))
        )[:1]

    def shape(state: State, level: int, first: int) -> Any:
        size = all_sizes[level]
        if (size, first) in state or is_free(state, size, first):
            return str((size, first) in state)
        return str(
            sorted(
                shape(state, level - 1, child) for child in range(first, first + size, all_sizes[level - 1])
            )
        )

    states: list[State] = [frozenset()]
    index = {states[0]: 0}
    flows = []
    for state in states:
        moves = [(state - {grant}, 1.0) for grant in state]
        for size, rate in zip(traffic.sizes, traffic.rates, strict=True):
            firsts = places(state, size)
            moves += [(state | {(size, first)}, rate / len(firsts)) for first in firsts]
        for following, rate in moves:
            if following not in index:
                index[following] = len(states)
                states.append(following)
            flows.append((index[state], index[following], rate))

    balance = np.zeros((len(states), len(states)))
    for source, target, rate in flows:
        balance[target, source] += rate
        balance[source, source] -= rate
    balance[0] = 1  # one equation is redundant, and gives way to the sum of the probabilities
    chances = np.linalg.solve(balance, np.eye(len(states))[0]) / len(traffic.sizes)
    refusals = [
        (chance, size <= total - sum(length for length, _ in state))
        for state, chance in zip(states, chances, strict=True)
        for size in traffic.sizes
        if not places(state, size)
    ]
    return Chain(
        math.fsum(chance for chance, _ in refusals),
        math.fsum(chance for chance, had_room in refusals if had_room),
        len(states),
        len({shape(state, len(all_sizes) - 1, 0) for state in states}),
    )
