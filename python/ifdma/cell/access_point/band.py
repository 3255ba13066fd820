"""The band: what the allocator has granted for good, and maps for the rest from a pool with its options."""

from bisect import bisect_right
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import lru_cache
from random import Random
from typing import Any

from ...allocation.bins import MAX_SUBCARRIERS, stream_sizes
from ...allocation.maps import Stream, SubcarrierMap
from ...allocation.own_policy import PolicyError
from ...allocation.pool import SubcarrierPool, pool_like
from ..events import Event, Fault

_KEPT_MAPS = 256


def count_streams(size: int, factors: tuple[int, ...]) -> int:
    """The fewest streams that add up to `size`."""
    count = 0
    for stream in stream_sizes(factors):
        count, size = count + size // stream, size % stream
    return count


@lru_cache(maxsize=64)
def sizes_within(factors: tuple[int, ...], reserved: tuple[int, ...], max_streams: int) -> tuple[int, ...]:
    """The sizes that an empty band can give in at most `max_streams` streams, ascending."""
    streams = stream_sizes(factors)
    total = streams[0]
    if max_streams == 1:
        return tuple(n for n in streams[::-1] if len({k % (total // n) for k in reserved}) < total // n)
    return tuple(n for n in range(1, total - len(reserved) + 1) if count_streams(n, factors) <= max_streams)


def _lowest_bin(size: int, free: Sequence[Stream], rng: Random) -> Stream:
    """Sort-first, since the largest come first anyway."""
    return Stream(size, free[0].shift)


class Band:
    def __init__(self, num_subcarriers: int, events: list[Event]) -> None:
        self._events = events
        self._options: Mapping[str, Any] = {}
        self.version = 0  # counts the changes that outdate a map
        self.set_standing(SubcarrierMap(num_subcarriers, {}))

    def set_standing(self, standing: SubcarrierMap) -> None:
        """The allocator's map. Its users keep their subcarriers, whether or not they use them."""
        self.standing = standing
        self.fixed = {user: standing.size(user) for user in standing.users}
        self.free = standing.num_subcarriers - len(standing.reserved) - sum(self.fixed.values())
        self._outdate()

    def set_options(self, options: Mapping[str, Any]) -> None:
        """Those of the allocator's pool."""
        if options is not self._options:
            self._options = options
            self._outdate()

    def most_streams(self, own_limit: int | None) -> int:
        return min(own_limit or MAX_SUBCARRIERS, self._options.get("max_streams") or MAX_SUBCARRIERS)

    def sizes(self, own_limit: int | None) -> tuple[int, ...]:
        return sizes_within(self.standing.factors, self.standing.reserved, self.most_streams(own_limit))

    def lay_out(self, fixed: Iterable[int], sizes: Iterable[tuple[int, int, int | None]]) -> SubcarrierMap:
        """`sizes` are users, each with its size and its limit of streams. One may get less, or nothing."""
        return self._map_for(tuple(sorted(fixed)), tuple(sorted(sizes)))

    def _outdate(self) -> None:
        self.version += 1
        self._map_for: Callable[..., SubcarrierMap] = lru_cache(maxsize=_KEPT_MAPS)(self._make_map)

    def _make_map(
        self, fixed: tuple[int, ...], sizes: tuple[tuple[int, int, int | None], ...]
    ) -> SubcarrierMap:
        standing = placed = self.standing
        if not sizes and fixed == standing.users:
            return standing
        if sizes:
            policy = self._options.get("policy", "min-small-change")
            try:
                placed = self._place(sizes, _lowest_bin if policy == "sort-first" else policy)
            except PolicyError as error:
                self._events.append(Fault(str(error)))
                placed = self._place(sizes, "min-small-change")
        users = {user: placed.streams(user) for user in (*fixed, *(user for user, _, _ in sizes))}
        total, factors, reserved = standing.num_subcarriers, standing.factors, standing.reserved
        return SubcarrierMap(total, users, factors=factors, reserved=reserved, epoch=standing.epoch)

    def _place(self, sizes: Iterable[tuple[int, int, int | None]], policy: Any) -> SubcarrierMap:
        standing = self.standing
        pool = pool_like(
            standing,
            num_subcarriers=standing.num_subcarriers,
            factors=standing.factors,
            reserved=standing.reserved,
            policy=policy,
            seed=self._options.get("seed") or 0,
        )
        # Those who may have few streams choose first, and the largest of them first.
        for user, size, limit in sorted(sizes, key=lambda entry: (self.most_streams(entry[2]), -entry[1])):
            self._request(pool, user, size, limit)
        return pool.map

    def _request(self, pool: SubcarrierPool, user: int, size: int, limit: int | None) -> None:
        sizes = self.sizes(limit)
        for smaller in reversed(sizes[: bisect_right(sizes, min(size, pool.free))]):
            if pool.request(user, smaller) <= self.most_streams(limit):
                return
            pool.release(user)
