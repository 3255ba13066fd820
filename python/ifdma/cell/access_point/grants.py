"""Who has which subcarriers and which scheme in each direction, for a turn of a few frames.

Stations of fixed size are always there. Of the others, those with data make *claims*, among which the
scheduler divides the band. Before that, a few subcarriers are set aside for *duties* (feedback, greetings and
calls) and for *offers* to stations that had data lately, which they use or not as they need.

A *far* station needs a long head and a narrow downlink, which would rob the near ones. So while both kinds
have needs, they take every second frame, though near stations may still send in a far frame with no downlink
traffic.
"""

from collections.abc import Iterable, Mapping, Sequence
from functools import lru_cache
from typing import NamedTuple

from ...allocation.maps import SubcarrierMap
from ...phy.format.body_layout import data_blocks
from ...phy.format.header_fields import Plan
from ...phy.format.mcs import Mcs
from ...phy.units import decibels
from ...transport.combining import KEPT, ONCE, SCATTERED
from ...transport.rates import RUNGS, Backoffs, data_bits
from ...transport.sessions import SEGMENT_OVERHEAD
from ..events import Event, Fault
from ..protocol.layout import FrameLayout, most_bytes
from ..protocol.power import backoff_db
from .band import Band
from .capacities import FILLED_DB, LEAST_BYTES, downlink_capacity, uplink_capacity
from .heads import AMPLE_DB, Heads, beacon_size
from .member import Duty, Lane, Member, Needs, Terms
from .members import Members
from .power import set_attenuations
from .scheduler import Claim, Scheduler, checked_sizes, equal_airtime

_TURN_FRAMES = 4  # unless needs change sooner
_CALM_TURN_FRAMES = 8  # while all are served, and their channels are well known
_KNOWN_DB = 0.5  # of doubt about a level, beyond its spread
_DUTY_BYTES = 32  # feedback, a report and a little to spare
OFFER_BYTES = 104 + SEGMENT_OVERHEAD  # a packet of 100, and a report
_SMALL_PARTS, _BUSY_PARTS = (
    8,
    16,
)  # a duty or an offer takes at most this part of an idle band, and a busy one
_BUSY_OFFERS, _LATELY_CHIPS = 2, 2_600_000  # beside traffic, to those with data in the last 2.6 s at 2 MS/s
_EFFICIENCY_RANGE = (
    0.7,
    1.3,
)  # by which airtime is weighed, so that equals on either side of a step get the same


class Turn(NamedTuple):
    downlink: Plan
    uplink: Plan
    down: dict[int, Terms]
    up: dict[int, Terms]
    head_db: float  # that its stations need
    faded_head_db: float  # and would like
    down_busy: bool
    up_busy: bool
    size: int  # of its beacon, roughly, with no notices


class Lengths(NamedTuple):
    """On one frequency, the data blocks that the bodies are likely to have."""

    down: int
    up: int
    longest: int  # that either can count on, if its grants call for it


class _Direction(NamedTuple):
    """What one direction has to share out."""

    uplink: bool
    free: int
    most: int
    blocks: int  # of data, in a usual body
    contended: bool  # more than one station has data
    boost_db: float = 0.0  # of the downlink, if all that is free is used
    longest: int = 0  # data blocks to which a body can grow, where the directions share time

    def lane(self, member: Member) -> Lane:
        return member.up if self.uplink else member.down

    def backlog(self, needs: Needs) -> int:
        return needs.up if self.uplink else needs.down


class Grants:
    def __init__(
        self, layout: FrameLayout, members: Members, band: Band, heads: Heads, events: list[Event]
    ) -> None:
        self.scheduler: Scheduler | None = None
        self.faults = 0
        self._layout, self._members, self._band, self._heads, self._events = (
            layout,
            members,
            band,
            heads,
            events,
        )
        air = self._air = layout.air
        self._most_bytes = most_bytes(air) // 2
        self._up_blocks = max(1, data_blocks(layout._replace(short_slots=1).uplink_blocks, air.pilot_spacing))
        self._turns: dict[bool, tuple[object, int, Turn]] = {}  # by whether it is far: why, until, and what

    def turn(self, frame: int, needs: Sequence[Needs], lengths: Lengths | None = None) -> Turn:
        needs = [n for n in needs if n.up or n.down or n.up_duty or n.down_duty]
        kinds = {n.member.far for n in needs} or {m.far for m in self._members.recent(1)}
        far = True in kinds and (False not in kinds or frame % 2 == 0)
        most = self._most_bytes
        # Nearly the same backlog calls for the same grants, and a duty changes nothing beside a claim.
        why = (
            self._band.version,
            self._members.version,
            lengths and [blocks.bit_length() for blocks in lengths],
            [
                (
                    member,
                    (up if up < most else most).bit_length(),
                    (down if down < most else most).bit_length(),
                    up_duty if not up or up_duty is Duty.URGENT else 0,
                    down_duty if not down or down_duty is Duty.URGENT else 0,
                )
                for member, up, down, up_duty, down_duty in needs
            ],
        )
        last = self._turns.get(far)
        if not last or last[0] != why or frame >= last[1]:
            turn, frames = self._plan(frame, needs, far, lengths)
            last = self._turns[far] = why, frame + frames, turn
        return last[2]

    def plan_of(self, layout: SubcarrierMap, terms: Mapping[int, Terms]) -> Plan:
        schemes = {user: own.choice.mcs for user, own in terms.items()}
        return Plan(layout, self._air.cp_len, schemes, self._air.pilot_spacing)

    def _plan(
        self, frame: int, every: Sequence[Needs], far: bool, lengths: Lengths | None
    ) -> tuple[Turn, int]:
        """Also gives the frames for which it may last."""
        band, air = self._band, self._air
        own = [n for n in every if n.member.far == far]
        down_busy = any(n.down for n in own)
        # Each name lengthens a far frame's head, which only its downlink pays for.
        senders = [*own, *(n for n in every if n.up and not n.member.far)] if far and not down_busy else own
        head_db = min((n.member.head_db for n in own), default=AMPLE_DB)
        most = self._heads.most_stations(head_db, max((n.member.user for n in senders), default=0), down_busy)
        fixed = self._fixed(senders, far, most)
        down_fixed = [member for member in fixed if member.far == far]
        automatic = [n for n in senders if n.member.automatic and n.member.user not in band.fixed]

        load = sum(band.fixed[member.user] for member in down_fixed)
        free = band.free
        if far:  # the downlink's power is shared too
            weakest = min((n.member.down.adapter.level.mean for n in own), default=0.0)
            free = min(free, max(1, round(air.num_subcarriers * 10 ** ((weakest - FILLED_DB) / 10)) - load))
        blocks = data_blocks(
            self._layout.downlink_blocks(self._heads.usual_chips(head_db)), air.pilot_spacing
        )
        down = _Direction(
            False,
            free,
            most,
            max(blocks, 1),
            sum(n.down > 0 for n in own) > 1,
            decibels(air.num_subcarriers / max(free + load, 1)),
        )
        up = _Direction(True, band.free, most, self._up_blocks, sum(n.up > 0 for n in senders) > 1)
        if lengths:
            down = down._replace(blocks=lengths.down, longest=lengths.longest)
            up = up._replace(blocks=lengths.up, longest=lengths.longest)
        listeners = [n for n in automatic if n.member.far == far]
        down_sizes, down_waiting = self._share(frame, down, listeners, [n.down_duty for n in listeners], [])

        # Whoever is sent data is asked what became of it.
        by_user = {n.member.user: n for n in senders}
        sent_to = [by_user.get(user) for user in (*down_sizes, *(member.user for member in down_fixed))]
        asked = {n.member for n in sent_to if n and (n.down or n.member.session.must_probe(frame))}
        duties = [n.up_duty or Duty(n.member in asked) for n in automatic]
        up_busy = any(n.up for n in senders)
        offers = self._offers(frame, far, most, down_busy or up_busy)
        up_sizes, up_waiting = self._share(frame, up, automatic, duties, offers)
        asked |= {n.member for n in senders if n.up or n.up_duty}

        down_map, up_map = self._lay_out(down_fixed, down_sizes), self._lay_out(fixed, up_sizes)
        down_terms = self._down_terms(down, down_map, by_user)
        up_terms = self._up_terms(up, up_map, by_user, asked)
        named = {terms.member for terms in (*down_terms.values(), *up_terms.values())}
        plans = self.plan_of(down_map, down_terms), self.plan_of(up_map, up_terms)
        turn = Turn(
            *plans,
            down_terms,
            up_terms,
            min((member.head_db for member in named), default=AMPLE_DB),
            min((member.faded_head_db for member in named), default=AMPLE_DB),
            down_busy,
            up_busy,
            beacon_size(*plans, 0),
        )
        if down_waiting is Duty.URGENT or up_waiting is Duty.URGENT:
            return turn, 1
        levels = (lane.adapter.level for member in named for lane in (member.up, member.down))
        calm = not down_waiting and not up_waiting and all(n.doubt < n.spread + _KNOWN_DB for n in levels)
        return turn, _CALM_TURN_FRAMES if calm else _TURN_FRAMES

    def _fixed(self, senders: Sequence[Needs], far: bool, most: int) -> list[Member]:
        """A far frame's head is too long to name them all."""
        if not far:
            return [member for member in self._members.fixed() if not member.far]
        needy = {n.member for n in senders}
        fixed = [member for member in self._members.fixed() if member.far or member in needy]
        return sorted(fixed, key=lambda m: (m not in needy, not m.far, m.up.granted_in))[:most]

    def _offers(self, frame: int, far: bool, most: int, busy: bool) -> list[Member]:
        oldest = frame - _LATELY_CHIPS // self._layout.period
        return [
            member
            for member in self._members.recent(min(most, _BUSY_OFFERS) if busy else most)
            if member.far == far and member.automatic and member.user not in self._band.fixed
            if not busy or member.last_data >= oldest
        ]

    def _share(
        self,
        frame: int,
        way: _Direction,
        needs: Sequence[Needs],
        duties: Sequence[Duty],
        offers: Iterable[Member],
    ) -> tuple[dict[int, int], Duty]:
        """Sizes by user, and who must wait: nobody, a claim for its turn, or a duty for the next frame."""
        claimants = [n for n in needs if way.backlog(n)]
        due = [
            n.member
            for n, duty in zip(needs, duties, strict=True)
            if duty is Duty.URGENT or (duty and not way.backlog(n))
        ]
        due.sort(key=lambda member: way.lane(member).granted_in)
        claiming = {n.member for n in claimants}
        wishes = dict.fromkeys(due, _DUTY_BYTES) | {m: OFFER_BYTES for m in offers if m not in claiming}
        small: dict[Member, int] = {}
        free = way.free
        for member, size in list(wishes.items())[: max(way.most // 2, 1) if claimants else way.most]:
            size = self._small_size(way, member, size, bool(claimants))
            # Claims keep half of the band, or else they have it every second frame.
            if size <= free - (way.free // 2 if claimants and (small or frame % 2) else 0):
                small[member], free = size, free - size
        claims = [self._claim(frame, way, n) for n in claimants]
        sizes = self._schedule(claims, free, way.most) if claims and free else {}
        free -= sum(sizes.values())
        for member, size in small.items():
            if member.user not in sizes and not claimants:  # room for a burst, and a shorter body
                larger = self._wider(way, member, size, min(size + free, way.free // len(small)))
                size, free = larger, free + size - larger
            sizes[member.user] = max(size, sizes.get(member.user, 0))
        if any(member not in small for member in due):
            return sizes, Duty.URGENT
        return sizes, Duty(any(claim.user not in sizes for claim in claims))

    def _schedule(self, claims: Sequence[Claim], free: int, most: int) -> dict[int, int]:
        if self.scheduler:
            try:
                return checked_sizes(self.scheduler, claims, free, most)
            except ValueError as error:
                self.faults += 1
                self._events.append(Fault(str(error)))
        return equal_airtime(claims, free, most)

    def _claim(self, frame: int, way: _Direction, needs: Needs) -> Claim:
        member, lane = needs.member, way.lane(needs.member)
        wishes, snr_db = member.wishes, lane.adapter.snr_db(way.boost_db)
        sizes, factors = self._band.sizes(wishes.max_streams), self._band.standing.factors
        if way.uplink:
            capacity = uplink_capacity(
                sizes, way.blocks, round(snr_db), wishes.mcs, factors, wishes.headroom_db
            )
        else:
            capacity = downlink_capacity(sizes, way.blocks, round(snr_db), wishes.mcs)
        band_db = lane.adapter.level.mean - way.uplink * decibels(self._air.num_subcarriers)
        backlogs = (needs.up, needs.down) if way.uplink else (needs.down, needs.up)
        (airtime, served), held = lane.history(frame), lane.size * (frame - lane.granted_in <= 2)
        return Claim(member.user, way.uplink, *backlogs, band_db, capacity, served, airtime, held)

    def _small_size(self, way: _Direction, member: Member, wanted: int, busy: bool) -> int:
        """The least that carries `wanted` bytes at the first try; or else a segment at all."""
        adapter, size = way.lane(member).adapter, 0
        most = max(1, self._air.num_subcarriers // (_BUSY_PARTS if busy else _SMALL_PARTS))
        for size in self._band.sizes(member.wishes.max_streams):
            mcs = adapter.sturdy(-decibels(size) if way.uplink else way.boost_db)
            carried = mcs.capacity(size * way.blocks)
            if carried >= (wanted if size < most else LEAST_BYTES) or size >= way.free:
                break
            if (
                not adapter.fixed
                and size >= most
                and way.uplink
                and adapter.snr_db(-decibels(size)) < FILLED_DB
            ):
                break
        return size

    def _wider(self, way: _Direction, member: Member, size: int, most: int) -> int:
        if not way.longest:  # or else it is time that is dear, and not subcarriers
            most = min(most, self._air.num_subcarriers // _SMALL_PARTS)
        if way.uplink:
            most = min(most, int(10 ** min((member.up.adapter.snr_db(0) - FILLED_DB) / 10, 9)))
        return max([size, *(stream for stream in self._band.sizes(1) if stream <= most)])

    def _lay_out(self, fixed: Iterable[Member], sizes: Mapping[int, int]) -> SubcarrierMap:
        limited = [(user, size, self._members[user].wishes.max_streams) for user, size in sizes.items()]
        return self._band.lay_out((member.user for member in fixed), limited)

    def _down_terms(
        self, way: _Direction, layout: SubcarrierMap, needs: Mapping[int, Needs]
    ) -> dict[int, Terms]:
        sizes = {user: layout.size(user) for user in layout.users}
        boost_db = decibels(self._air.num_subcarriers / max(sum(sizes.values()), 1))
        return {
            user: self._terms(way, self._members[user], size, needs.get(user), boost_db, _backoffs(99, 1, 0))
            for user, size in sizes.items()
        }

    def _up_terms(
        self, way: _Direction, layout: SubcarrierMap, needs: Mapping[int, Needs], asked: set[Member]
    ) -> dict[int, Terms]:
        sizes = {self._members[user]: layout.size(user) for user in layout.users}
        set_attenuations(
            {member.power: size for member, size in sizes.items()}, {member.power for member in asked}
        )
        terms = {}
        for member, size in sizes.items():
            user, attenuation_db, headroom_db = (
                member.user,
                member.power.attenuation_db,
                member.wishes.headroom_db,
            )
            streams, boost_db = len(layout.streams(user)), -decibels(size) - attenuation_db
            if member.wishes.mcs:
                boost_db -= max(backoff_db(headroom_db, streams, member.wishes.mcs) - attenuation_db, 0)
            own = terms[user] = self._terms(
                way, member, size, needs.get(user), boost_db, _backoffs(headroom_db, streams, attenuation_db)
            )
            own.required, own.attenuation_db = member in asked, attenuation_db
        return terms

    def _terms(
        self,
        way: _Direction,
        member: Member,
        size: int,
        needs: Needs | None,
        boost_db: float,
        backoffs: Backoffs,
    ) -> Terms:
        adapter, symbols = way.lane(member).adapter, size * (way.longest or way.blocks)
        backlog, reliable = way.backlog(needs) if needs else 0, member.wishes.reliable
        busy = backlog > 0 and 8 * backlog > symbols * data_bits(adapter.sturdy(boost_db, backoffs)) / 2
        choice = adapter.choose(boost_db, busy, reliable, 8 * LEAST_BYTES / symbols, backoffs)
        how = ONCE
        if backlog and reliable and choice.mcs.ldpc:
            how = SCATTERED if adapter.fading else KEPT
        if any(backoffs):  # a repeat must not change its power
            choice = choice._replace(repeat_mcs=choice.mcs)
        weight = min(max(choice.efficiency, _EFFICIENCY_RANGE[0]), _EFFICIENCY_RANGE[1])
        return Terms(member, size, choice, how, size * weight * (way.contended and backlog > 0))


@lru_cache(maxsize=256)
def _backoffs(headroom_db: int, streams: int, attenuation_db: int) -> Backoffs:
    """Beyond the attenuation, which spares the amplifier too."""
    schemes: Iterable[Mcs] = (rung.mcs for rung in RUNGS)
    return tuple(max(backoff_db(headroom_db, streams, mcs) - attenuation_db, 0.0) for mcs in schemes)
