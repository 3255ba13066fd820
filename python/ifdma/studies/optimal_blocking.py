"""The least that any rule can block, if it never moves a stream and never refuses one that fits.

Swapping two siblings of the bin tree changes nothing, so a state is a tree whose children are sorted.
Choosing a place for each arrival is then a Markov decision problem with a cost for each state: the share of
the sizes that it would block. Value iteration solves it, and bounds the least mean cost from both sides at
every step.
"""

import math
from functools import cache
from itertools import combinations_with_replacement
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from ..allocation.bins import prime_factors
from ..allocation.traffic import Traffic

MAX_OPTIMAL_SUBCARRIERS = 31  # M = 24 has the most states of these, 9,454; M = 32 has 2.6 million
_TOLERANCE = 1e-9  # between the bounds on a probability
_FREE = 0  # the number of the state in which a node is wholly free


class Node(NamedTuple):
    """One state of a subtree. Other states are given by their numbers."""

    used: int  # subcarriers
    departures: list[int]  # the state after each of its streams leaves
    arrivals: dict[int, list[int]]  # for each size that fits, the states to choose from


@cache
def merged_states(factors: tuple[int, ...]) -> list[Node]:
    """Every state of a tree. The last is that of one stream that fills it."""
    size = math.prod(factors)
    if not factors:
        return [Node(0, [], {1: [1]}), Node(1, [_FREE], {})]
    below = merged_states(factors[1:])
    families = list(combinations_with_replacement(range(len(below)), factors[0]))
    numbers = {children: number for number, children in enumerate(families)}
    states = []
    for children in families:
        departures: list[int] = []
        choices: dict[int, set[int]] = {}
        for at, child in enumerate(children):
            others = children[:at] + children[at + 1 :]
            departures += [numbers[tuple(sorted((*others, new)))] for new in below[child].departures]
            for asked, places in below[child].arrivals.items():
                choices.setdefault(asked, set()).update(numbers[tuple(sorted((*others, p)))] for p in places)
        used = sum(below[child].used for child in children)
        states.append(Node(used, departures, {asked: sorted(places) for asked, places in choices.items()}))
    states[_FREE].arrivals[size] = [len(states)]
    return [*states, Node(size, [_FREE], {})]


class Decisions:
    """The problem for one traffic. Tables have a row for each size and a column for each state."""

    def __init__(self, traffic: Traffic) -> None:
        states = merged_states(prime_factors(traffic.num_subcarriers))
        self.blocked = np.array([[size not in state.arrivals for state in states] for size in traffic.sizes])
        room = traffic.num_subcarriers - np.array([state.used for state in states])
        self.fragmented = self.blocked & (np.array(traffic.sizes)[:, None] <= room)
        choices = [
            state.arrivals.get(size, [at]) for size in traffic.sizes for at, state in enumerate(states)
        ]
        self._choices = np.concatenate(choices)
        self._firsts = np.cumsum([0, *map(len, choices[:-1])])
        pairs = [(at, after) for at, state in enumerate(states) for after in state.departures]
        self._departures = sparse.csr_matrix((np.ones(len(pairs)), np.transpose(pairs)), (len(states),) * 2)
        self._rates = np.array(traffic.rates)
        self._leaving = np.array([len(state.departures) for state in states]) + self._rates.sum()

    def solve(self, costs: NDArray[Any], guide: NDArray[Any] | None = None) -> tuple[float, NDArray[Any]]:
        """The least mean of `costs`, and what it costs to be in each state beside the empty one.

        With `guide`, the mean under the rule that always takes the state that is lowest in it.
        """
        choices, firsts = self._choices, self._firsts
        if guide is not None:
            order = np.argsort(guide)
            choices = order[np.minimum.reduceat(np.argsort(order)[choices], firsts)]
            firsts = np.arange(len(choices))
        values = np.zeros(len(costs))
        while True:
            best = np.minimum.reduceat(values[choices], firsts).reshape(len(self._rates), -1)
            growth = costs + self._rates @ best + self._departures @ values - self._leaving * values
            if np.ptp(growth) < _TOLERANCE:
                return max(0.0, float(growth.min())), values
            # A step shorter than any state's mean stay keeps the iteration from oscillating.
            values += (growth - growth[_FREE]) / (self._leaving.max() + 1)


def optimum(traffic: Traffic) -> dict[str, Any]:
    """A row's figures. P_B and P_f are each the least; those by size are of the rule with the least P_B."""

    def exactly(blocked: float, fragmented: float) -> dict[str, Any]:
        both = {"p_blocked": blocked, "p_fragmented": fragmented}
        return both | {f"{name}_ci": [value, value] for name, value in both.items()}

    problem = Decisions(traffic)
    blocked, values = problem.solve(problem.blocked.mean(axis=0))
    fragmented, _ = problem.solve(problem.fragmented.mean(axis=0))
    by_size = [
        {"size": size} | exactly(problem.solve(refused, values)[0], problem.solve(with_room, values)[0])
        for size, refused, with_room in zip(traffic.sizes, problem.blocked, problem.fragmented, strict=True)
    ]
    exact = {"exact_p_blocked": blocked, "exact_p_fragmented": fragmented, "merged_states": len(values)}
    return exactly(blocked, fragmented) | exact | {"by_size": by_size}
