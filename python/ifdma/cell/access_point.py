"""The access point's decisions: who is in the cell, what each is told, and how many slots to offer."""

from collections import defaultdict
from dataclasses import dataclass
from typing import Any, NamedTuple

from ..allocation.maps import SubcarrierMap
from ..phy.air import AirConfig, check_map
from ..phy.format.body_layout import data_blocks
from ..phy.format.head_layout import Head
from ..phy.format.mcs import Mcs, parse_mcs
from ..phy.format.uplink_timing import request_chips
from ..phy.receive.request_slots import Levels
from ..phy.transmit.frame_builder import head_chips
from .events import Ask, Change, Event, Failed, Received
from .messages import ANSWERS, GRANTED, MAX_BEACON_SIZE, MAX_NOTICES, Beacon, Notice, Request
from .power import PowerControl
from .schedule import GAP, Schedule, body_blocks, frame_chips, patience
from .sessions import MIN_SEGMENT, Outbox, Session, new_session, traffic

_BODY_SHARE = 0.6  # of an uplink frame, at least; and the most that a beacon may take of a downlink frame
_BUSY_SLOTS, _BUSY_FRAMES = 4, 8
_MAX_SLOTS = 32
_REFUSAL_FRAMES = 4  # for which a stranger's refusal is repeated
_ALIVE_FRAMES = 4  # a station heard this lately has not restarted, so its id is not free


class Announcement(NamedTuple):
    map: SubcarrierMap
    schemes: dict[int, Mcs]
    beacon: Beacon


@dataclass
class _Member:
    request: Request  # its latest
    session: Session
    advance: int
    last_heard: int
    answer: str = ""  # none yet
    size: int = 0  # none yet
    confirmed: Notice | None = None  # the last that it is known to have heard
    active: bool = False
    snr_db: float = 0.0


class AccessPoint:
    def __init__(self, air: AirConfig, lead: int, round_trip: int) -> None:
        self.events: list[Event] = []
        self.outboxes: defaultdict[int, Outbox] = defaultdict(Outbox)
        self.regulars: set[int] = set()  # users whose outboxes are kept while they are away
        self.map = SubcarrierMap(air.num_subcarriers, {})
        self.requests = self.collisions = 0
        self._air, self._lead, self._head = air, lead, Head(air)
        self._period = frame_chips(air)
        self._slot_chips = request_chips(air, self._head) + round_trip + GAP
        self._members: dict[int, _Member] = {}
        self._refusals: dict[Notice, int] = {}  # with the frame until which each is sent
        self._power = PowerControl()
        self._busy_until = 0
        if not self._fits(self.map) or self._slots_within(1 - _BODY_SHARE) < 1:
            raise ValueError(
                f"a frame of {self._period} chips is too short for a beacon and a request: "
                "raise frame_blocks, or lower cp_len or max_round_trip"
            )

    def set_map(self, new: SubcarrierMap) -> None:
        check_map(self._air, new)
        if not self._fits(new):
            for user in set(new.users) & self._members.keys():
                if not self._members[user].answer:
                    self.events.append(Ask(user, self.map.size(user)))
                    self.refuse(user, "beacon full")
            raise ValueError("the map is too long for a beacon: raise frame_blocks")
        self.map = new
        for user, member in list(self._members.items()):
            if member.size and not new.size(user):
                self._remove(user, "lost", "its subcarriers were taken back")

    def refuse(self, user: int, reason: str) -> None:
        """The allocator turned down this user's request."""
        member = self._members.get(user)
        if member and not member.answer:
            member.answer = reason if reason in ANSWERS[1:] else "invalid"
            if member.size:
                self.events.append(Change(user, "refused", member.size, member.answer))
            else:
                del self._members[user]
                self._turn_away(member.request, member.answer, member.last_heard + self._lead)

    def hear_collision(self, frame: int) -> None:
        self.collisions += 1
        self._busy_until = frame + self._lead + _BUSY_FRAMES

    def hear_request(self, frame: int, request: Request, advance: int, levels: Levels) -> None:
        self.requests += 1
        user, member = request.user, self._members.get(request.user)
        if not member or member.request.nonce != request.nonce:
            member = self._admit(frame, request) if request.joining and request.size else None
            if not member:
                return
        if not request.size:
            self._remove(user, "left")
            return
        member.request = member.request._replace(size=request.size)
        member.advance, member.last_heard, member.answer, member.confirmed = advance, frame, "", None
        self._power.measure(user, levels, 0)
        if self._too_narrow(member.request):
            self.refuse(user, "too narrow")
        elif request.size != self.map.size(user) or not member.size:
            self.events.append(Ask(user, request.size))

    def hear_segment(self, frame: int, user: int, segment: bytes, levels: Levels, under: Beacon) -> None:
        member = self._members.get(user)
        packets = member.session.take(frame, segment) if member else None
        if member is None or packets is None:
            if member and member.active:
                self.outboxes[user].counts["missed"] += 1
            return
        member.last_heard, member.active, member.snr_db = frame, True, levels.snr_db
        for notice in under.notices:
            if (notice.user, notice.nonce) == (user, member.request.nonce):
                member.confirmed = notice
        if member.confirmed:
            self._power.measure(user, levels, member.confirmed.attenuation)
        self.events += [Received(user, payload, frame, levels.snr_db) for payload in packets]

    def announce(self, frame: int) -> Announcement:
        """What downlink `frame` says, of itself and of the uplink frame `lead` later."""
        for user, member in list(self._members.items()):
            if frame - self._lead - member.last_heard > patience(self._lead):
                self._remove(
                    user, "lost", "it fell silent" if member.size else "the allocator did not answer"
                )
            else:
                self._settle(user, member)
        if not self.map.users:
            slots = min(self._slots_within(1), _MAX_SLOTS)
        else:
            slots = min(
                self._slots_within(1 - _BODY_SHARE), _BUSY_SLOTS if frame < self._busy_until else frame % 2
            )
        blocks = body_blocks(self._air, self._period - slots * self._slot_chips) if self.map.users else 0
        schedule = Schedule(self._air.frame_blocks, blocks, slots, self._slot_chips)
        return Announcement(
            self.map, self._schemes(self.map), Beacon(self._lead, schedule, self._notices(frame))
        )

    def segment(self, frame: int, user: int, capacity: int) -> bytes:
        member = self._members.get(user)
        return member.session.segment(frame, capacity, member.active) if member else bytes(capacity)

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
                "mcs": str(member.request.mcs),
                "snr_db": member.snr_db,
                "advance": member.advance,
                "attenuation_db": member.confirmed.attenuation if member.confirmed else 0,
                **traffic(self.outboxes[user], member.session),
            }
            for user, member in sorted(self._members.items())
            if member.size
        ]

    def _admit(self, frame: int, request: Request) -> _Member | None:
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
        self._members[user] = _Member(request, session, 0, frame)
        return self._members[user]

    def _turn_away(self, request: Request, reason: str, frame: int) -> None:
        self._refusals[Notice(*request[:3], reason)] = frame + _REFUSAL_FRAMES
        self.events.append(Change(request.user, "refused", 0, reason))
        if request.user not in self._members:
            self._forget(request.user)
            if self.map.size(request.user):  # what it held before a restart
                self.events.append(Ask(request.user, 0))

    def _remove(self, user: int, event: str, reason: str = "") -> None:
        unfinished = self._members.pop(user).session.unfinished()
        self._fail(user, unfinished + self.outboxes[user].take_all(), reason or "it left")
        self._forget(user)
        self.events += [Ask(user, 0), Change(user, event, 0, reason)]

    def _forget(self, user: int) -> None:
        self._power.forget(user)
        if user not in self.regulars and not self.outboxes[user]:
            del self.outboxes[user]

    def _fail(self, user: int, packets: list[bytes], reason: str) -> None:
        self.outboxes[user].counts["failed"] += len(packets)
        self.events += [Failed(user, payload, reason) for payload in packets]

    def _settle(self, user: int, member: _Member) -> None:
        size = self.map.size(user)
        if size == member.request.size:
            member.answer = GRANTED
        if size != member.size and member.answer:
            self.events.append(Change(user, "resized" if member.size else "joined", size))
            member.size = size

    def _notices(self, frame: int) -> tuple[Notice, ...]:
        """Each is sent until its station is heard to obey it. If there are too many, they take turns."""
        self._refusals = {notice: until for notice, until in self._refusals.items() if frame < until}
        answered = {user: member for user, member in self._members.items() if member.answer}
        attenuations = self._power.attenuations({user: member.size for user, member in answered.items()})
        due = list(self._refusals)
        for user, member in answered.items():
            notice = Notice(*member.request[:3], member.answer, member.advance, attenuations[user])
            if notice != member.confirmed:
                due.append(notice)
        first = frame * MAX_NOTICES % max(len(due), 1)
        return tuple((due[first:] + due[:first])[:MAX_NOTICES])

    def _schemes(self, subcarrier_map: SubcarrierMap) -> dict[int, Mcs]:
        usual, members = parse_mcs(self._air.mcs), self._members
        return {
            user: members[user].request.mcs if user in members else usual for user in subcarrier_map.users
        }

    def _fits(self, subcarrier_map: SubcarrierMap) -> bool:
        longest = head_chips(self._air, self._head, subcarrier_map, MAX_BEACON_SIZE)
        return longest <= _BODY_SHARE * self._period

    def _slots_within(self, share: float) -> int:
        return int(share * self._period) // self._slot_chips

    def _too_narrow(self, request: Request) -> bool:
        symbols = request.size * data_blocks(
            int(_BODY_SHARE * self._air.frame_blocks), self._air.pilot_spacing
        )
        return request.mcs.capacity(symbols) < MIN_SEGMENT
