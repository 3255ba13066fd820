"""A scheduler is a plain function from facts to sizes, for one direction. Here is ours.

Ours gives stations equal time on the air. It takes those who have had least, as many as a beacon may name,
and fills the band like water, always raising the station that has least: first as far as each one's backlog
calls for, and then as far as it can use, so that its next burst finds room. A size is passed over if a
smaller one carries as much, which is how a station that is short of power comes to few subcarriers and few
streams. Where the band does not divide evenly, those who have lately had most go short.
"""

import heapq
import math
from collections.abc import Callable, Mapping, Sequence
from numbers import Integral
from statistics import median
from typing import NamedTuple

_WORTHWHILE_BYTES = 128  # a smaller segment is too much overhead, so fewer stations are served instead
_LIGHT_PARTS = 8  # a station whose backlog fits into this part of the band is given no more than that
_REPAYMENT, _MOST_TILT = 2.0, 0.1  # a station is held back by twice its excess, and by at most this part
_INERTIA = 0.04  # of that, which does not yet take away what it holds, since every new map costs time


class Claim(NamedTuple):
    """What a scheduler is told of a station that has data."""

    user: int
    uplink: bool  # the direction, which is the same for all the claims of one call
    backlog: int  # bytes that wait, or are expected in the next frame
    reverse_backlog: int  # the same, for the other direction
    snr_db: float  # its mean, if its sender's power filled the band
    capacity: Mapping[
        int, int
    ]  # the bytes that a frame would carry, for each size that it may have, ascending
    served: float  # bytes in a frame, on average over about 128 frames
    airtime: float  # subcarriers, likewise, counted while others had data too
    held: int  # its size in the last frame


# Of the claims, the free subcarriers, and the most stations that may be served. It returns sizes by user.
Scheduler = Callable[[Sequence[Claim], int, int], Mapping[int, int]]


def equal_airtime(claims: Sequence[Claim], free: int, most: int) -> dict[int, int]:
    light = max(1, (free + 1) // _LIGHT_PARTS)
    shares: list[_Share] = []
    for claim in sorted(claims, key=lambda claim: claim.airtime):
        if len(shares) == most or not free:
            break
        share = _Share(claim, free)
        if share.sizes and (not shares or share.carries_enough):
            shares.append(share)
            free -= share.size
    usual = median(share.claim.airtime for share in shares) if shares else 0.0
    free = _fill(shares, free, usual, lambda share: share.claim.capacity[share.size] < share.claim.backlog)
    _fill(shares, free, usual, lambda share: share.size < light or share.is_heavy(light))
    return {share.claim.user: share.size for share in shares}


class _Share:
    """It starts at the least size that is worth a grant."""

    def __init__(self, claim: Claim, free: int) -> None:
        self.claim, self.sizes, best = claim, [], 0
        for size, carried in claim.capacity.items():
            if size > free:
                break
            if carried > best:
                self.sizes.append(size)
                best = carried
        enough = min(claim.backlog, _WORTHWHILE_BYTES)
        steps = (n for n, size in enumerate(self.sizes) if claim.capacity[size] >= enough)
        self.step = next(steps, len(self.sizes) - 1)
        self.carries_enough = best >= enough or best >= max(claim.capacity.values(), default=0)

    @property
    def size(self) -> int:
        return self.sizes[self.step]

    def is_heavy(self, light: int) -> bool:
        return self.claim.backlog * self.size > self.claim.capacity[self.size] * light


def _fill(shares: list[_Share], free: int, usual: float, wants_more: Callable[[_Share], bool]) -> int:
    """Returns the subcarriers that are still free."""
    excesses = [share.claim.airtime / usual - 1 if usual else 0.0 for share in shares]
    tilts = [1 + _MOST_TILT * math.tanh(_REPAYMENT * excess / _MOST_TILT) for excess in excesses]
    steps: list[tuple[float, int, int]] = []

    def offer(index: int) -> None:
        share = shares[index]
        if share.step + 1 < len(share.sizes) and wants_more(share):
            size, larger = share.sizes[share.step : share.step + 2]
            # A long step waits until the others are halfway along it.
            level = (size + larger) * (tilts[index] - _INERTIA * (larger <= share.claim.held))
            heapq.heappush(steps, (level, index, larger - size))

    for index in range(len(shares)):
        offer(index)
    while steps and free:
        _, index, more = heapq.heappop(steps)
        if more <= free:
            free -= more
            shares[index].step += 1
            offer(index)
    return free


def checked_sizes(scheduler: Scheduler, claims: Sequence[Claim], free: int, most: int) -> dict[int, int]:
    """Each size goes down to one that its station may have. Raises ValueError, which says what went wrong."""
    name = getattr(scheduler, "__name__", None) or repr(scheduler)
    try:
        sizes = scheduler(list(claims), free, most)
    except (Exception, SystemExit) as error:
        raise ValueError(f"the scheduler {name} raised {type(error).__name__}: {error}") from error
    if not isinstance(sizes, Mapping):
        raise ValueError(f"the scheduler {name} returned a {type(sizes).__name__}, not sizes by user")
    by_user = {claim.user: claim for claim in claims}
    for user, size in sizes.items():
        if user not in by_user:
            raise ValueError(f"the scheduler {name} gave a size to user {user!r}, who has no claim")
        if not isinstance(size, Integral) or int(size) < 0:
            raise ValueError(f"the scheduler {name} gave user {user} the size {size!r}, which is no count")
    if sum(sizes.values()) > free:
        raise ValueError(f"the scheduler {name} overbooked: {sum(sizes.values())} subcarriers of {free}")
    if (served := sum(map(bool, sizes.values()))) > most:
        raise ValueError(f"the scheduler {name} overbooked: {served} stations, where a beacon holds {most}")
    allowed = {
        by_user[user].user: max((n for n in by_user[user].capacity if n <= size), default=0)
        for user, size in sizes.items()
    }
    return {user: size for user, size in allowed.items() if size}
