"""The access point's decisions: who is in the cell, what each is told, and how many slots to offer."""

from collections import defaultdict
from typing import Any, NamedTuple

from ...allocation.maps import SubcarrierMap
from ...phy.air import AirConfig, check_map
from ...phy.format.body_layout import data_blocks
from ...phy.format.head_layout import Head
from ...phy.format.mcs import Mcs, parse_mcs
from ...phy.format.uplink_timing import request_chips
from ...phy.transmit.frame_builder import head_chips
from ...phy.transmit.head_choice import SHORT_HEAD_REACH_DB
from ...phy.units import decibels
from ...transport.sessions import MIN_SEGMENT, SEGMENT_OVERHEAD, Outbox, new_session, traffic
from ..events import Change, Event, Failed, Received
from ..protocol.layout import (
    BODY_SHARE,
    GAP,
    Schedule,
    body_blocks,
    frame_chips,
    most_bytes,
    patience,
    too_narrow,
)
from ..protocol.messages import (
    ANSWERS,
    AUTO_SIZE,
    FREQUENCY_UNIT,
    GRANTED,
    MAX_NOTICES,
    Beacon,
    Notice,
    Request,
    beacon_size,
)
from ..protocol.power import attenuation
from .member import Member, Reading, Terms
from .power import PowerControl
from .scheduler import REVIEW_FRAMES, Scheduler

_BUSY_SLOTS, _BUSY_FRAMES = 4, 8
_MAX_SLOTS = 32
HEAD_RANGE_DB = 4  # between the sturdiest head and the shortest
_STURDY_FRAMES = 4  # one head in so many is the sturdiest, for a weak newcomer to hear
_HEAD_MARGIN_DB, _HEAD_MARGIN_SPREADS = 1, 2  # below the weakest station's mean SNR
_REFUSAL_FRAMES = 4  # for which a stranger's refusal is repeated
_ALIVE_FRAMES = 4  # a station heard this lately has not restarted, so its id is not free


class Announcement(NamedTuple):
    """What a downlink frame says, of itself and of the uplink frame `lead` later."""

    map: SubcarrierMap
    downlink: dict[int, Mcs]
    uplink: dict[int, Mcs]
    beacon: Beacon
    terms: dict[int, Terms]
    head_snr_db: float  # over the whole band, at which its head is to be read


class AccessPoint:
    def __init__(self, air: AirConfig, lead: int, round_trip: int) -> None:
        self.events: list[Event] = []
        self.outboxes: defaultdict[int, Outbox] = defaultdict(Outbox)
        self.regulars: set[int] = set()  # users whose outboxes are kept while they are away
        self.map = SubcarrierMap(air.num_subcarriers, {})
        self.requests = self.collisions = 0
        self._air, self._lead, self._head = air, lead, Head(air)
        self._period = frame_chips(air)
        self._reach_db = SHORT_HEAD_REACH_DB - decibels(air.head_length)
        self._slot_chips = request_chips(air, self._head) + round_trip + GAP
        self._members: dict[int, Member] = {}
        self._refusals: dict[Notice, int] = {}  # with the frame until which each is sent
        self._power, self._scheduler = PowerControl(), Scheduler(self.events)
        self._busy_until = 0
        # What the last review decided.
        self._terms: dict[int, Terms] = {}
        self._downlink: dict[int, Mcs] = {}
        self._uplink: dict[int, Mcs] = {}
        self._listed: tuple[Mcs, ...] = ()
        self._head_db, self._reviewed_slots = self._reach_db, 0
        self._changed = True  # something that it should know of
        self._max_notices, self._usual_head = self._beacon_room(self.map)
        if not self._max_notices or self._slots_within(1 - BODY_SHARE) < 1:
            raise ValueError(
                f"a frame of {self._period} chips is too short for a beacon and a request: "
                "raise frame_blocks, or lower cp_len, head_length or max_round_trip"
            )

    def set_map(self, new: SubcarrierMap) -> None:
        check_map(self._air, new)
        self._changed = True
        max_notices, usual_head = self._beacon_room(new)
        if not max_notices:
            self._scheduler.limit_streams(1)
            for user in set(new.users) & self._members.keys():
                if not self._members[user].answer:
                    self._scheduler.ask(user, self.map.size(user))
                    self._answer_no(user, "beacon full")
            raise ValueError("the map is too long for a beacon: raise frame_blocks")
        self.map, self._max_notices, self._usual_head = new, max_notices, usual_head
        for user, member in list(self._members.items()):
            if member.size and not new.size(user):
                self._remove(user, "lost", "its subcarriers were taken back")

    def refuse(self, user: int, reason: str) -> None:
        """The allocator turned down a size for this user."""
        if member := self._members.get(user):
            self._changed = True
            ours = member.automatic and (bool(member.answer) or member.request.size == AUTO_SIZE)
            if not self._scheduler.hear_refusal(user, ours, self.map) and not member.answer:
                self._answer_no(user, reason if reason in ANSWERS[1:] else "invalid")

    def hear_collision(self, frame: int) -> None:
        self.collisions += 1
        self._busy_until = frame + self._lead + _BUSY_FRAMES

    def hear_request(self, frame: int, request: Request, heard: Reading) -> None:
        self.requests += 1
        self._changed = True
        user, member = request.user, self._members.get(request.user)
        if not member or member.request.nonce != request.nonce:
            member = self._admit(frame, request, heard) if request.joining and request.size else None
            if not member:
                return
        if not request.size:
            self._remove(user, "left")
            return
        if not member.active or member.unheard:
            self._power.start(user, heard.levels)
        member.hear_request(frame, self._lead, request.size, heard)
        if request.mcs != member.request.mcs:
            self._change_scheme(member, request.mcs)
        if too_narrow(self._air, member.request.mcs, request.size):
            self._answer_no(user, "too narrow")
        elif request.size != self.map.size(user) or not member.size or member.automatic:
            self._scheduler.request(user, request.size)

    def hear_segment(self, frame: int, user: int, segment: bytes, heard: Reading, terms: Terms) -> None:
        member = self._members.get(user)
        if member is None:
            return
        packets = member.session.take(frame, segment)
        if packets is None and member.active:
            self.outboxes[user].counts["missed"] += 1
        turned_down = member.hear_body(frame, terms, heard, packets is not None)
        if turned_down is not None:
            self._power.measure(user, heard.levels, turned_down)
        self.events += [Received(user, payload, frame, heard.levels.snr_db) for payload in packets or ()]

    def announce(self, frame: int) -> Announcement:
        oldest, most = frame - self._lead - patience(self._lead), most_bytes(self._air)
        for user, member in list(self._members.items()):
            if member.last_heard < oldest:
                self._remove(
                    user, "lost", "it fell silent" if member.size else "the allocator did not answer"
                )
            else:
                member.note_demand(most)
                self._changed |= member.changed
        schedule = self._schedule(frame)
        if self._changed or frame % REVIEW_FRAMES == 0 or schedule.slots > self._reviewed_slots:
            self._review(frame, max(schedule.slots, 1))
        notices, terms = self._notices(frame), self._terms
        for user, member in self._members.items():
            if user in terms:  # now, and not when it is heard, so that the next turn is planned knowing of it
                member.served += sum(terms[user].service)
            if not member.confirmed and user in terms and member.notice not in notices:
                terms = terms | {user: terms[user]._replace(notice=None)}
        beacon = Beacon(self._lead, schedule, notices, self._listed)
        head_db = self._reach_db if frame % _STURDY_FRAMES == 1 else self._head_db
        return Announcement(self.map, self._downlink, self._uplink, beacon, terms, head_db)

    def demand(self, user: int) -> int:
        """The size of a segment that would take all that waits for this user."""
        member = self._members.get(user)
        waiting = member.session.demand() if member and member.active else 0
        return max(MIN_SEGMENT, SEGMENT_OVERHEAD + waiting)

    def segment(self, frame: int, user: int, capacity: int) -> bytes:
        member = self._members.get(user)
        if not member:
            return bytes(capacity)
        if capacity < MIN_SEGMENT:  # as after a beacon full of notices
            member.cramped_until = frame + self._lead
        return member.session.segment(frame, capacity, member.active)

    def room(self) -> dict[int, int]:
        """For each station in session, the bytes that would fill its next two segments."""
        blocks = data_blocks(self._air.frame_blocks, self._air.pilot_spacing)
        return {
            user: member.session.room(member.terms.downlink.mcs.capacity(blocks * member.terms.size))
            for user, member in self._members.items()
            if member.terms and member.size
        }

    def close(self, reason: str) -> None:
        """End every session, and give back every packet."""
        for user in list(self._members):
            self._remove(user, "lost", reason)
        for user, outbox in self.outboxes.items():
            self._fail(user, outbox.take_all(), reason)
        self._refusals, self._busy_until = {}, 0

    def queued(self) -> int:
        """Packets unsent or unacknowledged, for absent stations too."""
        begun = sum(len(member.session.unfinished()) for member in self._members.values())
        return begun + sum(map(len, self.outboxes.values()))

    def stations(self) -> list[dict[str, Any]]:
        return [
            {
                "user": user,
                "size": member.size,
                "mcs": str(member.terms.uplink.mcs),
                "tx_mcs": str(member.terms.downlink.mcs),
                "snr_db": member.snr_db,
                "advance": notice.advance,
                "freq_correction": notice.frequency * FREQUENCY_UNIT,
                "attenuation_db": attenuation(notice.cut, member.size),
                **traffic(self.outboxes[user], member.session),
            }
            for user, member in sorted(self._members.items())
            if member.size and member.terms and (notice := member.notice)
        ]

    def _admit(self, frame: int, request: Request, heard: Reading) -> Member | None:
        user, holder = request.user, self._members.get(request.user)
        self._busy_until = frame + self._lead + _BUSY_FRAMES
        if holder and frame - holder.last_heard <= (_ALIVE_FRAMES if holder.active else 4 * self._lead):
            self._turn_away(request, "id in use", frame + self._lead)
            return None
        if holder:
            self._fail(user, holder.session.unfinished(), "it restarted")
            self.events.append(Change(user, "lost", 0, "it restarted"))
            self._power.forget(user)
        session = new_session(request.reliable, self.outboxes[user], request.nonce, self._lead)
        self._members[user] = Member(self._air, request, session, frame, heard)
        return self._members[user]

    def _change_scheme(self, member: Member, mcs: Mcs | None) -> None:
        """Unless its segments would be too small, or the beacon could not list the schemes."""
        before = member.request.mcs
        member.set_scheme(mcs)
        room = self._beacon_room(self.map)
        if room[0] and not (member.size and too_narrow(self._air, mcs, member.size)):
            self._max_notices, self._usual_head = room
        else:
            member.set_scheme(before)
            reason = "too narrow" if room[0] else "beacon full"
            self.events.append(Change(member.request.user, "refused", member.size, reason))

    def _answer_no(self, user: int, reason: str) -> None:
        member = self._members[user]
        member.answer = reason
        if member.size:
            self.events.append(Change(user, "refused", member.size, reason))
        else:
            del self._members[user]
            self._turn_away(member.request, reason, member.last_heard + self._lead)

    def _turn_away(self, request: Request, reason: str, frame: int) -> None:
        self._refusals[Notice(*request[:3], reason)] = frame + _REFUSAL_FRAMES
        self.events.append(Change(request.user, "refused", 0, reason))
        if request.user not in self._members:
            self._forget(request.user)
            if self.map.size(request.user):  # what it held before a restart
                self._scheduler.ask(request.user, 0)

    def _remove(self, user: int, event: str, reason: str = "") -> None:
        unfinished = self._members.pop(user).session.unfinished()
        self._fail(user, unfinished + self.outboxes[user].take_all(), reason or "it left")
        self._forget(user)
        self._scheduler.ask(user, 0)
        self._changed = True
        self.events.append(Change(user, event, 0, reason))

    def _forget(self, user: int) -> None:
        self._power.forget(user)
        if user not in self.regulars and not self.outboxes[user]:
            del self.outboxes[user]

    def _fail(self, user: int, packets: list[bytes], reason: str) -> None:
        self.outboxes[user].counts["failed"] += len(packets)
        self.events += [Failed(user, payload, reason) for payload in packets]

    def _settle(self, user: int, member: Member) -> None:
        size, asked = self.map.size(user), member.request.size
        if size == asked or (size and asked == AUTO_SIZE):
            member.answer, member.automatic = GRANTED, asked == AUTO_SIZE
        if size != member.size and member.answer:
            self.events.append(Change(user, "resized" if member.size else "joined", size))
            member.size = size

    def _review(self, frame: int, slots: int) -> None:
        """Decide the corrections, the sizes to ask for, and the schemes."""
        members, layout = self._members, self.map
        for user, member in members.items():
            self._settle(user, member)
            member.changed = False
        answered = {user: member for user, member in members.items() if member.answer}
        cuts = self._power.cuts({user: member.size for user, member in answered.items()})
        for user, member in answered.items():
            member.update_notice(frame + self._lead + REVIEW_FRAMES // 2, cuts[user])
        self._scheduler.plan(frame, layout, members, self._fewest_data_blocks(1))

        sizes, fewest = {user: layout.size(user) for user in layout.users}, self._fewest_data_blocks(slots)
        boost_db = decibels(self._air.num_subcarriers / max(sum(sizes.values()), 1))
        terms = {u: members[u].lay_down(size, boost_db, fewest) for u, size in sizes.items() if u in members}
        usual = dict.fromkeys(sizes, parse_mcs(self._air.mcs))
        self._downlink = usual | {user: own.downlink.mcs for user, own in terms.items()}
        self._uplink = usual | {user: own.uplink.mcs for user, own in terms.items()}
        self._listed = tuple(self._uplink.values()) if self._uplink != self._downlink else ()
        self._terms, self._head_db = terms, self._head_snr_db()
        self._changed, self._reviewed_slots = False, slots

    def _schedule(self, frame: int) -> Schedule:
        if not self.map.users:
            slots, blocks = min(self._slots_within(1), _MAX_SLOTS), 0
        else:
            usual = frame % 2 or any(member.unheard for member in self._members.values())
            wanted = _BUSY_SLOTS if frame < self._busy_until else int(usual)
            slots = min(self._slots_within(1 - BODY_SHARE), wanted)
            blocks = body_blocks(self._air, self._period - slots * self._slot_chips)
        return Schedule(self._air.frame_blocks, blocks, slots, self._slot_chips)

    def _notices(self, frame: int) -> tuple[Notice, ...]:
        """Each is sent until its station is heard to obey it. If there are too many, they take turns."""
        self._refusals = {notice: until for notice, until in self._refusals.items() if frame < until}
        unconfirmed = (m.notice for m in self._members.values() if m.notice and m.answer and not m.confirmed)
        due = [*self._refusals, *unconfirmed]
        first = frame * self._max_notices % max(len(due), 1)
        return tuple((due[first:] + due[:first])[: self._max_notices])

    def _fewest_data_blocks(self, slots: int) -> tuple[int, int]:
        """In an uplink body beside so many slots, and in a downlink body after a sturdy head."""
        air = self._air
        up, down = (
            max(1, data_blocks(body_blocks(air, self._period - taken), air.pilot_spacing))
            for taken in (slots * self._slot_chips, self._usual_head)
        )
        return up, down

    def _beacon_room(self, subcarrier_map: SubcarrierMap) -> tuple[int, int]:
        """How many notices fit beside this map, and the chips of the sturdiest head with one."""
        schemes = len(subcarrier_map.users) * any(m.request.mcs is None for m in self._members.values())
        most = int(BODY_SHARE * self._period)

        def chips(notices: int, snr_db: float) -> int:
            return head_chips(self._air, self._head, subcarrier_map, beacon_size(notices, schemes), snr_db)

        fitting = (n for n in range(MAX_NOTICES, 0, -1) if chips(n, self._reach_db + HEAD_RANGE_DB) <= most)
        return next(fitting, 0), min(chips(1, self._reach_db), most)

    def _head_snr_db(self) -> float:
        members = self._members.values()
        if not members or any(m.unheard or not m.active for m in members):
            return self._reach_db
        weakest = min(m.downlink.level.mean - _HEAD_MARGIN_SPREADS * m.downlink.level.spread for m in members)
        return self._reach_db + min(max(int(weakest - _HEAD_MARGIN_DB - self._reach_db), 0), HEAD_RANGE_DB)

    def _slots_within(self, share: float) -> int:
        return int(share * self._period) // self._slot_chips
