"""Grants and frees subcarriers."""

from collections.abc import Iterable, Mapping
from random import Random
from typing import Any

from . import rearrange as rearranging
from .bins import MAX_SUBCARRIERS, bin_of, check_factors, check_user, check_whole, subcarrier_of
from .free_bins import FreeBins, Node
from .maps import MAX_COUNT, Stream, SubcarrierMap, check_reserved
from .own_policy import OwnPolicy, checked_policy
from .policies import OCTAVE_PARTS, POLICIES, min_small_change


class Blocked(ValueError):
    """A request that cannot be granted now. `reason` is "overload" or "fragmentation"."""

    def __init__(self, reason: str, detail: str) -> None:
        super().__init__(reason, detail)
        self.reason = reason

    def __str__(self) -> str:
        return ": ".join(self.args)


class SubcarrierPool:
    """A grant has the fewest streams that the free bins allow, and at most `max_streams`.

    With `rearrange`, other users are moved when that is the only way to keep within `max_streams`.
    `policy` is a name, or a function of (size, free, rng) that returns a Stream of that size inside one of
    `free`: the free subsets that are large enough, as Streams in bin order. `rng` is a random.Random.
    """

    _BATCH = False

    def __init__(
        self,
        num_subcarriers: int = 64,
        factors: Iterable[int] | None = None,
        policy: str | OwnPolicy = "min-small-change",
        reserved: Iterable[int] = (0,),
        max_streams: int | None = None,
        rearrange: bool = False,
        seed: int | None = None,
    ) -> None:
        self._factors = check_factors(num_subcarriers, factors)
        if not callable(policy) and policy not in list(POLICIES):
            raise ValueError(f"the policy must be a function or one of {', '.join(POLICIES)}, not {policy!r}")
        if policy == "sort-first" and not self._BATCH:
            raise ValueError("sort-first needs all requests at once: use ifdma.allocate, or another policy")
        self._reserved = check_reserved(num_subcarriers, reserved)
        self._reserved_bins = [bin_of(subcarrier, self._factors) for subcarrier in self._reserved]
        limit = MAX_SUBCARRIERS if max_streams is None else max_streams
        self._max_streams = check_whole("max_streams", limit, 1, MAX_SUBCARRIERS)
        self._rearrange = rearrange
        self._policy = checked_policy(policy) if callable(policy) else POLICIES[policy]
        # Packed starts as min-small-change, which fills the band with any batch; `release` switches it.
        self._choose = min_small_change if policy == "packed" else self._policy
        self._rng = Random(None if seed is None else check_whole("the seed", seed, 0, 2**128))
        self._free = FreeBins(self._factors)
        for reserved_bin in self._reserved_bins:
            self._free.take(len(self._factors), reserved_bin)
        self._empty = self._free.copy()
        self._grants: dict[int, list[Node]] = {}
        self._epoch = 0
        self._map: SubcarrierMap | None = None

    @property
    def free(self) -> int:
        """The number of subcarriers that are neither granted nor reserved."""
        return self._free.count

    @property
    def largest_stream(self) -> int:
        """The largest size that can be granted as one stream without moving anybody."""
        for size, subsets in zip(self._free.sizes, self._free.subsets, strict=True):
            if subsets:
                return size
        return 0

    @property
    def map(self) -> SubcarrierMap:
        if self._map is None or self._map.epoch != self._epoch:
            sizes, factors = self._free.sizes, self._factors
            users = {
                user: [Stream(sizes[level], subcarrier_of(first, factors)) for level, first in nodes]
                for user, nodes in self._grants.items()
            }
            self._map = SubcarrierMap(
                sizes[0], users, factors=factors, reserved=self._reserved, epoch=self._epoch
            )
        return self._map

    def request(self, user: int, size: int) -> int:
        """Grant `size` subcarriers to a new user and return in how many streams, or raise Blocked."""
        user, size = check_user(user), check_whole("a size", size, 1, MAX_COUNT)
        if user in self._grants:
            raise ValueError(f"user {user} already has a grant; resize or release it")
        self._grant(user, size)
        self._epoch += 1
        return len(self._grants[user])

    def release(self, user: int) -> None:
        nodes = self._vacate(user)
        # Draining the high bins only pays in traffic with streams that outgrow the lowest octave.
        if self._choose is not self._policy and OCTAVE_PARTS * self._size(nodes) > self._free.sizes[0]:
            self._choose = self._policy
        self._epoch += 1

    def resize(self, user: int, size: int) -> None:
        """Change a user's size. If that is blocked, it keeps what it has."""
        size = check_whole("a size", size, 1, MAX_COUNT)
        held = self._vacate(user)
        if size == self._size(held):
            self._occupy(user, held)
            return
        try:
            self._grant(user, size)
        except BaseException:
            self._occupy(user, held)
            raise
        self._epoch += 1

    def compact(self) -> list[int]:
        """Merge grants into as few streams as their sizes allow, and return the users that moved."""
        before = {user: set(nodes) for user, nodes in self._grants.items()}
        for user in sorted(before, key=lambda user: -self._size(before[user])):
            levels = self._empty.partition(self._size(before[user]))
            if len(levels) < len(before[user]):
                held = self._vacate(user)
                if not self._move_in(user, levels):
                    self._occupy(user, held)
        moved = sorted(user for user, nodes in self._grants.items() if set(nodes) != before[user])
        self._epoch += bool(moved)
        return moved

    def _size(self, nodes: Iterable[Node]) -> int:
        return sum(self._free.sizes[level] for level, _ in nodes)

    def _grant(self, user: int, size: int) -> None:
        free = self._free
        if size > free.count:
            raise Blocked("overload", f"user {user} asks for {size} subcarriers, and {free.count} are free")
        levels = free.partition(size)
        if len(levels) <= self._max_streams:
            self._grants[user] = self._take(levels)
            return
        fewest = self._empty.partition(size)
        if len(fewest) > self._max_streams:
            why = f"take {len(fewest)} streams at best (a stream's size is one of {free.sizes[::-1]})"
        elif self._rearrange and self._move_in(user, fewest):
            return
        else:
            why = f"would take {len(levels)} streams of what is free"
        raise Blocked(
            "fragmentation", f"user {user}'s {size} subcarriers {why}; the cap is {self._max_streams}"
        )

    def _take(self, levels: list[int]) -> list[Node]:
        """A node at each level, or none at all if the policy fails."""
        nodes: list[Node] = []
        try:
            for level in levels:
                first = self._choose(self._free, level, self._rng)
                self._free.take(level, first)
                nodes.append((level, first))
        except BaseException:
            for node in nodes:
                self._free.give_back(*node)
            raise
        return nodes

    def _occupy(self, user: int, nodes: list[Node]) -> None:
        for node in nodes:
            self._free.take(*node)
        self._grants[user] = nodes

    def _vacate(self, user: int) -> list[Node]:
        if check_user(user) not in self._grants:
            raise ValueError(f"user {user} has no grant")
        nodes = self._grants.pop(user)
        for node in nodes:
            self._free.give_back(*node)
        return nodes

    def _move_in(self, user: int, levels: list[int]) -> bool:
        owners = {node: owner for owner, nodes in self._grants.items() for node in nodes}
        layout = rearranging.Layout(self._free, owners, frozenset())
        found = rearranging.place(layout, self._reserved_bins, user, levels)
        if found:
            self._free, self._grants = found.free, {}
            for node, owner in found.owners.items():
                self._grants.setdefault(owner, []).append(node)
        return found is not None


def pool_like(old: SubcarrierMap, **options: Any) -> SubcarrierPool:
    """A pool with the users of `old`, of whom only those move whose grants the new options forbid."""
    pool = SubcarrierPool(**options)
    displaced = []
    for user in old.users:
        streams = old.streams(user)
        if len(streams) > pool._max_streams or not set(pool._reserved).isdisjoint(old.subcarriers(user)):
            displaced.append(user)
        else:
            nodes = [(pool._free.sizes.index(s.size), bin_of(s.shift, old.factors)) for s in streams]
            pool._occupy(user, nodes)
    rearrange, pool._rearrange = pool._rearrange, True
    for user in sorted(displaced, key=lambda user: -old.size(user)):
        pool.request(user, old.size(user))
    pool._rearrange = rearrange
    return pool


class BatchPool(SubcarrierPool):
    """A pool that also takes sort-first: each stream goes to the lowest bin, and the caller sorts."""

    _BATCH = True


def allocate(
    requests: Mapping[int, int],
    num_subcarriers: int = 64,
    factors: Iterable[int] | None = None,
    policy: str | OwnPolicy = "min-small-change",
    **options: Any,
) -> SubcarrierMap:
    """The map for a batch of requests, {user: size}, with the options of `SubcarrierPool`."""
    pool = BatchPool(num_subcarriers, factors, policy, **options)
    sizes = check_requests(requests)
    in_order = policy not in ("sort-first", "random")  # these fill the band only if the largest come first
    for user in sizes if in_order else sorted(sizes, key=lambda user: -sizes[user]):
        pool.request(user, sizes[user])
    return pool.map.replace(epoch=0)


def check_requests(requests: Mapping[int, int]) -> dict[int, int]:
    if not isinstance(requests, Mapping):
        raise ValueError(f"requests must be a dictionary of sizes by user, as in {{1: 16}}, not {requests!r}")
    return {check_user(user): check_whole("a size", size, 1, MAX_COUNT) for user, size in requests.items()}
