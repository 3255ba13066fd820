"""Decides what to ask the allocator for, so that fixed sizes are met and automatic ones follow demand.

The allocator answers in order, so those who shrink are asked for first, and every map on the way is one that
the cell can use. Its options are not known here. When it refuses a size that should fit, the scheduler keeps
to fewer streams, or that station to a smaller one, for a while.

Equal sizes are not quite equal rates: the band may not divide evenly, equal stations may stand on either side
of a step between schemes, and losses fall by chance. So an account is kept of what each hungry station has
had, and those who are ahead get a little less in the next turn.
"""

import math
from bisect import bisect_left
from collections.abc import Mapping
from statistics import fmean

from ...allocation.maps import SubcarrierMap
from ..events import Ask, Compact, Event
from ..protocol.messages import AUTO_SIZE
from .member import Member
from .shares import Claim, count_streams, share_out, sizes_within

# A turn is the time for which a station goes short when the band does not divide evenly. Each costs new maps,
# so turns are quick only while somebody is held to one stream, and goes short by a half.
_TURN_FRAMES, _QUICK_TURN_FRAMES = 32, 8
_IDLE_PLAN_FRAMES = 16  # between two plans while nobody wants more than it has
REVIEW_FRAMES = 4  # between two looks at a steady cell, and two plans while somebody wants more than it has
_ANSWER_FRAMES = 16  # after which the allocator is taken to have lost a request
_STREAM_LIMIT_FRAMES, _CEILING_FRAMES = 1024, 64  # for which a refusal is remembered
# A lead is paid back over so many frames, by at most this part of a size.
_REPAYMENT_FRAMES, _MAX_LEAD = 48, 0.15
_ACCOUNT_DECAY = 0.995  # a frame
_ANY_STREAMS = 1024


class Scheduler:
    def __init__(self, events: list[Event]) -> None:
        self._events = events
        self._frame = 0
        self._asked: dict[int, tuple[int, int]] = {}  # by user: a size not yet in the map, and when
        self._requests: dict[int, int] = {}  # fixed sizes that are yet to be passed on
        self._hungry: set[int] = set()
        self._hungry_since = 0  # the frame since which it has been just these
        self._leads: dict[int, float] = {}  # by hungry user: frames' worth by which it is ahead
        self._turn = self._turn_began = 0
        self._turn_frames = _TURN_FRAMES
        self._stale = False  # the last plan
        self._max_streams, self._max_streams_until = _ANY_STREAMS, 0
        self._ceilings: dict[int, tuple[int, int]] = {}  # by user: a size that was refused, and until when

    def request(self, user: int, size: int) -> None:
        """A station asks for this size, which may be AUTO_SIZE."""
        self._stale = True
        self._requests.pop(user, None)
        if size != AUTO_SIZE:
            self._requests[user] = size

    def ask(self, user: int, size: int) -> None:
        self._stale = True
        self._requests.pop(user, None)
        self._asked[user] = size, self._frame
        self._events.append(Ask(user, size))

    def hear_refusal(self, user: int, automatic: bool, layout: SubcarrierMap) -> bool:
        """True if the refused size was the scheduler's own choice, and there is a smaller one to try."""
        size, _ = self._asked.pop(user, (0, 0))
        self._stale = True
        if not automatic or size <= 1:
            return False
        if (streams := count_streams(size, layout.factors)) > 1:
            self.limit_streams(streams - 1)
        else:
            self._ceilings[user] = size, self._frame + _CEILING_FRAMES
        return True

    def limit_streams(self, most: int) -> None:
        self._max_streams = min(most, self._max_streams)
        self._max_streams_until = self._frame + _STREAM_LIMIT_FRAMES

    def plan(
        self, frame: int, layout: SubcarrierMap, members: Mapping[int, Member], data_blocks: tuple[int, int]
    ) -> None:
        self._forget_old(frame, layout)
        held = {user: layout.size(user) for user in layout.users}
        held |= {user: size for user, (size, _) in self._asked.items()}
        if frame >= self._turn_began + self._turn_frames:
            self._settle_accounts(members)
        claims = self._claims(layout, members, held, data_blocks)
        hungry = {user for user, c in claims.items() if min(c.want, c.sizes[-1]) > held.get(user, 0)}
        due = frame % (REVIEW_FRAMES if hungry else _IDLE_PLAN_FRAMES) == 0 or not hungry <= self._hungry
        self._turn_frames = _QUICK_TURN_FRAMES if any(claims[u].one_stream for u in hungry) else _TURN_FRAMES
        if hungry != self._hungry:
            self._hungry, self._hungry_since = hungry, frame
        if not (due or self._stale):
            return
        requests, self._requests = self._requests, {}
        shares = self._shares(layout, claims, held, requests) if claims else {}
        # A station that there is no room for is asked for all the same, so that the allocator says why.
        changes = {user: max(size, 1) for user, size in shares.items() if max(size, 1) != held.get(user)}
        for user, size in sorted(changes.items(), key=lambda change: change[1] > held.get(change[0], 0)):
            if size > held.get(user, 0):
                self._pass_on(requests)
            self.ask(user, size)
        self._pass_on(requests)
        if changes:
            self._events.append(Compact())
        self._stale = False

    def _settle_accounts(self, members: Mapping[int, Member]) -> None:
        # A turn counts only if it was planned for the same stations.
        steady, frames = self._hungry_since < self._turn_began, self._frame - self._turn_began
        self._turn, self._turn_began = self._turn + 1, self._frame
        served = {user: members[user].served for user in sorted(self._hungry & members.keys()) if steady}
        mean = fmean(served.values()) if served else 0
        self._leads = {
            user: _ACCOUNT_DECAY**frames * self._leads.get(user, 0) + frames * (own / mean - 1)
            for user, own in served.items()
            if mean > 0
        }
        for member in members.values():
            member.served = 0.0

    def _pass_on(self, requests: dict[int, int]) -> None:
        for user in list(requests):
            self.ask(user, requests.pop(user))

    def _forget_old(self, frame: int, layout: SubcarrierMap) -> None:
        self._frame = frame
        self._asked = {
            user: (size, when)
            for user, (size, when) in self._asked.items()
            if size != layout.size(user) and frame - when < _ANSWER_FRAMES
        }
        self._ceilings = {user: ceiling for user, ceiling in self._ceilings.items() if frame < ceiling[1]}
        if frame >= self._max_streams_until:
            self._max_streams = _ANY_STREAMS

    def _claims(
        self,
        layout: SubcarrierMap,
        members: Mapping[int, Member],
        held: Mapping[int, int],
        data_blocks: tuple[int, int],
    ) -> dict[int, Claim]:
        claims = {}
        sizes = sizes_within(layout.factors, layout.reserved, self._max_streams) or (1,)
        streams = sizes_within(layout.factors, layout.reserved, 1) or (1,)
        for user, member in members.items():
            if member.automatic and (member.answer or member.request.size == AUTO_SIZE):
                lead = _MAX_LEAD * math.tanh(self._leads.get(user, 0) / _REPAYMENT_FRAMES / _MAX_LEAD)
                claim = member.claim(held.get(user, 0), sizes, streams, data_blocks)
                claim = claims[user] = claim._replace(lead=lead)
                if user in self._ceilings:
                    below = max(1, bisect_left(claim.sizes, self._ceilings[user][0]))
                    claims[user] = claim._replace(sizes=claim.sizes[:below])
        return claims

    def _shares(
        self,
        layout: SubcarrierMap,
        claims: Mapping[int, Claim],
        held: Mapping[int, int],
        requests: Mapping[int, int],
    ) -> dict[int, int]:
        free = layout.num_subcarriers - len(layout.reserved)
        free -= sum(size for user, size in held.items() if user not in claims)
        least = sum(claim.least for user, claim in claims.items() if held.get(user))
        for user, size in requests.items():
            if free - size + held.get(user, 0) >= least:  # or else the allocator will refuse it
                free -= size - held.get(user, 0)
        # Those who have joined come before those who would.
        room = max(free - sum(bool(held.get(user)) for user in claims), 0)
        left_out = [user for user in claims if not held.get(user)][room:]
        admitted = {user: claim for user, claim in claims.items() if user not in left_out}
        streams = sizes_within(layout.factors, layout.reserved, 1) or (1,)
        shares = share_out(free, admitted, streams, self._turn) if admitted else {}
        return shares | dict.fromkeys(left_out, 0)
