"""Divides the free subcarriers among the stations whose size is automatic.

It fills the band like water, always raising the station that has least, in three rounds. The first gives
everybody its floor, and the second what its queues call for. The third gives the rest to the stations that
have traffic, so that their next burst finds room, or a small stream to each if all are idle. Where the band
does not divide evenly, those who have lately had most go short.
"""

import heapq
from bisect import bisect_left, bisect_right
from collections.abc import Mapping, Sequence
from functools import lru_cache
from typing import NamedTuple

from ...allocation.bins import stream_sizes

_IDLE_PARTS = 8  # an idle station holds at most an eighth of the band


class Claim(NamedTuple):
    """In subcarriers."""

    sizes: Sequence[int]  # that it may be given, ascending
    least: int  # that keeps its session going
    ping: int  # that carries a small packet in one frame
    want: int  # that would empty its queues in one frame
    lead: float = 0.0  # the part by which it is to stay behind the others, having been ahead
    one_stream: bool = False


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


def share_out(free: int, claims: Mapping[int, Claim], streams: Sequence[int], turn: int) -> dict[int, int]:
    """Each station's size, which is 0 if there is no room for it. `streams` are the sizes of one stream."""
    given, users = dict.fromkeys(claims, 0), list(claims)
    ranks = {user: (index + turn) % len(users) for index, user in enumerate(users)}

    def fill(limits: Mapping[int, int]) -> None:
        nonlocal free
        steps: list[tuple[float, int, int, int]] = []

        def offer(user: int) -> None:
            sizes, held = claims[user].sizes, given[user]
            if held < limits[user] and (at := bisect_right(sizes, held)) < len(sizes):
                # A long step waits until the others are halfway along it.
                level = (held + sizes[at]) * (1 + claims[user].lead)
                heapq.heappush(steps, (level, ranks[user], user, sizes[at]))

        for user in limits:
            offer(user)
        while steps:
            *_, user, size = heapq.heappop(steps)
            if size - given[user] <= free:
                free, given[user] = free - size + given[user], size
                offer(user)

    idle_band = max(1, (free + 1) // _IDLE_PARTS)
    idle = streams[max(0, bisect_left(streams, min(idle_band, free // len(users)) + 1) - 1)]
    fill({user: claim.least for user, claim in claims.items()})
    fill({user: min(claim.ping, idle_band // len(users)) for user, claim in claims.items()})
    busy = [user for user, claim in claims.items() if claim.want > max(idle, claim.ping)]
    fill({user: claim.want for user, claim in claims.items()})
    # The downlink's power is shared too, so padding would rob a station that cannot widen.
    if not any(given[user] == claims[user].sizes[-1] < claims[user].want for user in busy):
        fill({user: claims[user].sizes[-1] for user in busy} or dict.fromkeys(users, idle))
    return given
