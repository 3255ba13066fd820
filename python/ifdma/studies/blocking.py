"""How often the paper's traffic is blocked, on the same pool that the allocator block uses."""

import math
from bisect import bisect_right
from collections.abc import Sequence
from itertools import accumulate, cycle
from random import Random
from typing import Any, NamedTuple

import numpy as np

from ..allocation.own_policy import PolicyFile
from ..allocation.pool import BatchPool, Blocked, SubcarrierPool
from ..allocation.traffic import Traffic
from .exact_blocking import MAX_CHAIN_SUBCARRIERS, kaufman_roberts, markov_chain, nonblocking_bound
from .intervals import mean_interval
from .optimal_blocking import MAX_OPTIMAL_SUBCARRIERS, optimum
from .runner import Runner

DEFAULT_POLICIES = ("ofdma", "random", "min-small-change", "packed", "multi-stream")
POLICIES = (*DEFAULT_POLICIES, "lowest-bin-first", "optimal")
_REPLICAS, _BATCHES = 4, 5
_WARM_UP = 20  # holding times


class Job(NamedTuple):
    policy: str | PolicyFile
    traffic: Traffic
    arrivals: int  # in each batch
    seed: str


class Batch(NamedTuple):
    blocked: list[float]  # for each size
    fragmented: list[float]
    streams: list[int]
    grants: list[int]


class _Ofdma:
    """Any free subcarriers will do."""

    def __init__(self, num_subcarriers: int) -> None:
        self.free = num_subcarriers
        self._sizes: dict[int, int] = {}

    def request(self, user: int, size: int) -> int:
        if size > self.free:
            raise Blocked("overload", "")
        self.free -= size
        self._sizes[user] = size
        return size

    def release(self, user: int) -> None:
        self.free += self._sizes.pop(user)


def simulate(job: Job) -> list[Batch]:
    """Poisson arrivals see time averages, so each one samples the blocking of every size, not only its own.

    The rare large requests carry as much load as the small ones, so this narrows the intervals a lot.
    """
    rng, sizes, total = Random(job.seed), job.traffic.sizes, job.traffic.num_subcarriers
    single = job.policy not in ("ofdma", "multi-stream")
    pool: Any = _Ofdma(total)
    if job.policy == "lowest-bin-first":  # where sort-first puts each request, without the sorting
        pool = BatchPool(total, None, "sort-first", (), 1)
    elif job.policy != "ofdma":
        rule = job.policy if single else "min-small-change"
        policy = rule.load() if isinstance(rule, PolicyFile) else rule
        pool = SubcarrierPool(total, None, policy, (), 1 if single else None, seed=rng.getrandbits(64))
    thresholds = list(accumulate(job.traffic.rates))
    arrival_rate = thresholds[-1]
    present: list[int] = []
    spare = list(range(total + 1))
    batches = []
    for arrivals in (math.ceil(_WARM_UP * arrival_rate), *[job.arrivals] * _BATCHES):
        grantable, with_room = [0] * (len(sizes) + 1), [0] * (len(sizes) + 1)
        streams, grants = [0] * len(sizes), [0] * len(sizes)
        for _ in range(arrivals):
            while (draw := rng.random() * (arrival_rate + len(present))) >= arrival_rate:
                leaving = min(int(draw - arrival_rate), len(present) - 1)
                present[leaving], present[-1] = present[-1], present[leaving]
                spare.append(present.pop())
                pool.release(spare[-1])
            free = pool.free
            with_room[bisect_right(sizes, free)] += 1
            grantable[bisect_right(sizes, pool.largest_stream if single else free)] += 1
            kind = bisect_right(thresholds, draw)
            try:
                streams[kind] += pool.request(spare[-1], sizes[kind])
            except Blocked:
                continue
            grants[kind] += 1
            present.append(spare.pop())
        blocked, overloaded = (np.cumsum(counts[:-1]) / arrivals for counts in (grantable, with_room))
        batches.append(Batch([*map(float, blocked)], [*map(float, blocked - overloaded)], streams, grants))
    return batches[1:]


def _summary(batches: Sequence[Batch], kinds: slice, multi_stream: bool) -> dict[str, Any]:
    row: dict[str, Any] = {}
    for name, field in (("p_blocked", "blocked"), ("p_fragmented", "fragmented")):
        row[name], row[f"{name}_ci"] = mean_interval([np.mean(getattr(b, field)[kinds]) for b in batches])
    grants = sum(sum(batch.grants[kinds]) for batch in batches)
    if multi_stream and grants:
        row["streams_per_grant"] = sum(sum(batch.streams[kinds]) for batch in batches) / grants
    return row


def _exact(policy: str, traffic: Traffic) -> dict[str, Any]:
    if policy in ("ofdma", "multi-stream"):
        return {"exact_p_blocked": kaufman_roberts(traffic), "exact_p_fragmented": 0.0}
    row: dict[str, Any] = {"nonblocking_below": nonblocking_bound(traffic.num_subcarriers)}
    if policy in ("random", "min-small-change") and traffic.num_subcarriers <= MAX_CHAIN_SUBCARRIERS:
        chain = markov_chain(traffic, policy)
        row |= {"exact_p_blocked": chain.p_blocked, "exact_p_fragmented": chain.p_fragmented}
        row |= {"states": chain.states, "merged_states": chain.merged_states}
    return row


def sweep(
    policies: Sequence[str | PolicyFile],
    traffics: Sequence[Traffic],
    arrivals: int,
    seed: int,
    runner: Runner,
) -> list[dict[str, Any]]:
    """A row for each policy under each traffic."""
    if "optimal" in policies and any(t.num_subcarriers > MAX_OPTIMAL_SUBCARRIERS for t in traffics):
        raise ValueError(
            f"optimal is computed exactly, which takes an M of at most {MAX_OPTIMAL_SUBCARRIERS}"
        )
    cases = [(policy, traffic) for traffic in traffics for policy in policies]
    per_batch = math.ceil(arrivals / (_REPLICAS * _BATCHES))
    simulated = [case for case in cases if case[0] != "optimal"]
    jobs = [Job(*case, per_batch, f"{seed} {replica}") for case in simulated for replica in range(_REPLICAS)]
    results = iter(runner.map(simulate, jobs))
    optima = iter(runner.map(optimum, [traffic for policy, traffic in cases if policy == "optimal"]))
    rows = []
    for policy, traffic in cases:
        row = {"policy": str(policy), "load": traffic.load, "num_subcarriers": traffic.num_subcarriers}
        row["max_size"] = traffic.sizes[-1]
        if policy == "optimal":
            rows.append(row | {"arrivals": 0} | next(optima))
            continue
        batches = [batch for _ in range(_REPLICAS) for batch in next(results)]
        multi = policy == "multi-stream"
        rows.append(
            row
            | {"arrivals": per_batch * len(batches)}
            | _summary(batches, slice(None), multi)
            | _exact(str(policy), traffic)
            | {
                "by_size": [
                    {"size": n} | _summary(batches, slice(i, i + 1), multi)
                    for i, n in enumerate(traffic.sizes)
                ]
            }
        )
    return rows


def draw(figure: Any, rows: Sequence[dict[str, Any]]) -> None:
    """The paper's two figures: P_B and P_f against the load, for each limit on the size."""
    limits = sorted({row["max_size"] for row in rows}, reverse=True)
    policies = list(dict.fromkeys([*DEFAULT_POLICIES, *(row["policy"] for row in rows)]))
    grid = figure.subplots(len(limits), 2, squeeze=False, sharex=True)
    figure.set_size_inches(9, 3.4 * len(limits))
    for limit, pair in zip(limits, grid, strict=True):
        for axes, key, name in zip(pair, ("p_blocked", "p_fragmented"), ("$P_B$", "$P_f$"), strict=True):
            for policy, marker in zip(policies, cycle("osv^x+d*")):
                own = [row for row in rows if (row["policy"], row["max_size"]) == (policy, limit)]
                if own:
                    loads, colour = [row["load"] for row in own], f"C{policies.index(policy)}"
                    axes.plot(
                        loads, [100 * row[key] for row in own], marker=marker, ms=4, c=colour, label=policy
                    )
                    axes.fill_between(
                        loads, *100 * np.array([row[f"{key}_ci"] for row in own]).T, color=colour, alpha=0.2
                    )
            axes.set(ylabel=f"{name} (%)", title=f"M = {rows[0]['num_subcarriers']}, sizes up to {limit}")
            axes.grid(alpha=0.3)
    for axes in grid[-1]:
        axes.set_xlabel("offered load G")
    grid[0, 1].legend(fontsize="small")
