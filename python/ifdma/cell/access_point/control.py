"""The access point's decisions, frame by frame. It sees no samples."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

from ...allocation.bins import check_whole
from ...allocation.maps import SubcarrierMap
from ...phy.air import AirConfig, check_map
from ...phy.format.body_layout import blocks_for, data_blocks
from ...phy.format.header_fields import Plan
from ...phy.format.mcs import SCHEMES
from ...phy.format.redundancy import Repeat
from ...transport.combining import ONCE, Reception, Transmission
from ...transport.segments import MIN_SEGMENT, REPORT_SIZE
from ...transport.sessions import SEGMENT_OVERHEAD, traffic
from ..events import Event, Received
from ..protocol.beacon import FREQUENCY_UNIT, MAX_CELL_ID, Beacon, Grant, Notice, plan_bytes
from ..protocol.fields import OtherProtocol
from ..protocol.layout import BODY_SHARE, GAP, FrameLayout, most_bytes
from ..protocol.requests import Request
from .band import Band
from .corrections import Reading
from .grants import Grants, Turn
from .heads import AMPLE_DB, BESIDE_BODY_SHARE, MOST_SHARE, NOTICE_BYTES, SHORT_REACH_DB, Heads, beacon_size
from .member import Expected, Member, Needs, Terms
from .members import Members
from .scheduler import Scheduler
from .slots import Offer, Slots
from .splits import Splits

_LENGTH_STEP, _SHORTEST_BODY = 16, 32  # blocks of a downlink body; a shorter one has too few pilots
_UPLINK_OVERHEAD = SEGMENT_OVERHEAD + REPORT_SIZE
_FEEDBACK_BYTES = 8  # beyond the plainest, for which a body is made long enough
# The share of a frame that a head may take to outlast fades, by whether the downlink and the uplink are busy.
# It is the downlink that pays for a long head, and the uplink that gains.
_FADE_SHARES = {(True, False): 0.2, (True, True): 0.25, (False, True): 0.5, (False, False): 0.5}
_SHARED_FADE_SHARES = {True: 0.2, False: 0.4}  # on one frequency, where both pay: by whether either is busy
_BARE_BYTES = 32  # of a beacon with no maps and one notice, for which every frame has room
_SPLIT_BYTES = 7  # four for a split, and three by which a beacon may be longer than was reckoned
_REACH_PERIOD = 4  # one head in so many is the sturdiest of the short ones, for members with no grant
_NOTICE_PERIOD = 4  # frames between two looks at a busy station's corrections
_COLLISION_DB = -3  # the SNR of the pilots of requests that have collided, at least


class Announcement(NamedTuple):
    """A downlink frame, and what it lays down for the uplink frame `grant_delay` later."""

    frame: int
    beacon: Beacon
    control: bytes  # the beacon's
    head_db: float  # the SNR over the whole band at which its head is to be read
    blocks: int  # of its body
    segments: list[bytes | Repeat]
    expected: dict[int, Expected]
    offer: Offer


class HeardSlot(NamedTuple):
    """One that held something."""

    slot: int
    message: bytes
    reading: Reading  # with the delay counted from this slot's start


class AccessPoint:
    """With a `turnaround`, in chips, both directions share one frequency."""

    def __init__(
        self,
        air: AirConfig,
        grant_delay: int,
        round_trip: int,
        cell_id: int = 0,
        scheduler: Scheduler | None = None,
        turnaround: int | None = None,
    ) -> None:
        self.events: list[Event] = []
        self.layout = layout = FrameLayout(air, grant_delay, round_trip)
        self.cell_id = check_whole("cell_id", cell_id, 0, MAX_CELL_ID)
        self.run = 0  # its modem draws another at each start
        self.requests = self.foreign_requests = self.collisions = self.unreadable = 0
        self.mismatch = ""  # of the last request from another release
        self.too_far: tuple[int, int] | None = None  # the last user beyond the slots' reach, and its chips
        self.band, self._heads, self._slots = (
            Band(air.num_subcarriers, self.events),
            Heads(air),
            Slots(layout),
        )
        self.members = Members(air, grant_delay, self.band, self.events, turnaround is not None)
        self.outboxes = self.members.outboxes
        self._air, self._frame = air, 0
        self._beacons: dict[tuple[Any, ...], tuple[Beacon, bytes, int]] = {}  # the last, by its slots
        self._grants = Grants(layout, self.members, self.band, self._heads, self.events)
        self.set_scheduler(scheduler)
        self.turn = self._grants.turn(0, [])  # the latest
        self._sized: Turn | None = None
        self._splits: Splits | None = None
        if turnaround is not None:
            self._splits = Splits(layout, turnaround, self._heads.chips(_BARE_BYTES, AMPLE_DB))
        self._planned = [self.turn, self.turn]  # of an even frame and an odd one, before they were fitted
        long_slot = layout._replace(long_slot=air.head_length > 1)
        if not (
            self._has_room_for(self.band.standing)
            and layout.short_slots_within(1 - BODY_SHARE)
            and long_slot.fits
            and (not self._splits or self._splits.has_room_for(layout.slot_chips(long_slot.long_slot)))
        ):
            raise ValueError(
                f"a frame of {layout.period} chips is too short for a beacon and a request: "
                "raise frame_blocks, or lower cp_len, head_length or max_round_trip"
            )

    def set_scheduler(self, scheduler: Scheduler | None) -> None:
        if scheduler is not None and not callable(scheduler):
            raise ValueError(f"a scheduler is a function of (claims, free, most), not {scheduler!r}")
        self._grants.scheduler = scheduler

    @property
    def scheduler_faults(self) -> int:
        return self._grants.faults

    def set_map(self, new: SubcarrierMap) -> None:
        """The allocator's, which holds the stations of fixed size."""
        check_map(self._air, new)
        if not self._has_room_for(new):
            for user in new.users:
                if new.size(user) != self.band.fixed.get(user):
                    self.members.undo(user, "beacon full")
            raise ValueError("the map is too long for a beacon: raise frame_blocks")
        self.band.set_standing(new)
        self.members.settle()

    def hear_slots(self, announcement: Announcement, heard: Sequence[HeardSlot]) -> None:
        """All that held something, in the uplink frame of this announcement."""
        frame, slots = (
            announcement.frame + self.layout.grant_delay,
            announcement.beacon.layout.slots() if heard else [],
        )
        requests, collided = 0, []
        for index, message, reading in heard:
            try:
                request = Request.from_bytes(message)
            except OtherProtocol as error:
                self.foreign_requests, self.mismatch = self.foreign_requests + 1, str(error)
            except ValueError:
                self.unreadable += 1
                in_time = (
                    abs((reading.delay or 0) - self.layout.round_trip) <= self.layout.round_trip + 2 * GAP
                )
                if (
                    in_time and reading.levels.snr_db >= _COLLISION_DB
                ):  # or it is more likely a neighbour's body
                    collided.append(slots[index].long)
            else:
                if request.cell != announcement.beacon.tag(announcement.frame) or request.slot >= len(slots):
                    self.foreign_requests += 1
                    continue
                requests += not slots[index].long
                if request.joining:  # newcomers come in numbers, and the strongest may have hidden others
                    self._slots.expect_more(frame)
                delay = (reading.delay or 0) + 2 * (slots[index].start - slots[request.slot].start)
                self._hear_request(frame, request, replace(reading, delay=delay))
        self.collisions += len(collided)
        self._slots.hear(frame, announcement.offer, requests, collided.count(False), True in collided)

    def _hear_request(self, frame: int, request: Request, heard: Reading) -> None:
        self.requests += 1
        if heard.delay and heard.delay > 2 * self.layout.round_trip + GAP:
            self.too_far = request.user, int(heard.delay) // 2
        self.members.hear_request(frame, request, heard)

    def hear_body(self, frame: int, expected: Expected, symbols: Reception, heard: Reading) -> bool:
        """True if a segment has arrived."""
        member = expected.terms.member
        if self.members.get(member.user) is not member:
            return False
        was_active = member.active
        if arrival := member.hear_body(frame, expected, symbols, heard):
            self.members.stir(frame, member, bool(arrival.data))
            if not was_active:
                self.members.note_first_word(member)
            for packet in arrival.packets:
                self.events.append(Received(member.user, packet, frame, heard.levels.snr_db))
        elif was_active and (expected.required or member.is_present(expected, heard.levels.snr_db)):
            self.members.wake(member)
            self.outboxes[member.user].counts["missed"] += 1
        return bool(arrival)

    def announce(self, frame: int) -> Announcement:
        members, self._frame = self.members, frame
        needs = members.needs(frame)
        lengths = self._splits.lengths(needs, self.band.free) if self._splits else None
        turn = self.turn = self._grants.turn(frame, needs, lengths)
        awaited = any(n.member.unheard for n in needs)
        busy = turn.up_busy or (turn.down_busy and bool(self._splits))  # whoever a slot takes time from
        dozing, offers_alone = len(members) > len(turn.up), not self._splits and not self.band.fixed
        offer = self._slots.offer(frame, bool(turn.up), busy, dozing, awaited, offers_alone)
        needed_db = min(turn.head_db, self._heads.newcomer_db) if offer.sturdy else turn.head_db
        if self._splits:
            room = self._splits.take_downlink_room(frame)
            offer = offer._replace(layout=self._split(self._splits, frame, turn, needs, offer.layout))
            turn, most_notices = self._fitted_into(room, frame, turn, offer, needed_db)
        else:
            room = self.layout.period
            snr_db = needed_db if needed_db < turn.head_db - 1 else AMPLE_DB  # a turn's own may be weakened
            turn, size = self._fitted(frame, turn, offer, snr_db, MOST_SHARE)
            most_notices = self._heads.most_notices(size, needed_db)
        notices = self._notices(frame, turn, most_notices)
        downlink, transmissions = self._transmissions(frame, turn)
        uplink, expected = self._expect(frame, turn, offer.layout, notices, transmissions)
        grants = {
            user: Grant(own.required, own.terms.attenuation_db, own.how) for user, own in expected.items()
        }
        names = self.cell_id, self.run, offer.layout, offer.crowd, members.census
        beacon = Beacon(*names, downlink, transmissions, uplink, grants, tuple(notices))
        control, size = self._written(beacon)
        head_db = self._aim_head(frame, turn, size, needed_db, room)
        backlogs = {n.member: n.down for n in needs}
        longest = self.layout.downlink_blocks(self._heads.chips(size, head_db), room)
        blocks = min(longest, self._blocks_wanted(turn, transmissions, backlogs)) if turn.down else 0
        segments = self._segments(frame, turn, downlink, transmissions, blocks, backlogs)
        self._note_sizes(frame, turn, expected)
        return Announcement(frame, beacon, control, head_db, blocks, segments, expected, offer)

    def room(self) -> dict[int, int]:
        """For each station in session, the bytes that would fill its next two segments."""
        blocks = data_blocks(self._air.frame_blocks, self._air.pilot_spacing)
        return {
            user: member.session.room(member.down.mcs.capacity(blocks * max(member.down.size, 1)))
            for user, member in self.members.items()
            if member.watch.told
        }

    def close(self, reason: str) -> None:
        """End every session, and give back every packet."""
        self.members.close(reason)

    def queued(self) -> int:
        """Packets unsent or unacknowledged, for absent stations too."""
        begun = sum(len(member.session.unfinished()) for member in self.members.values())
        return begun + sum(map(len, self.outboxes.values()))

    def stations(self) -> list[dict[str, Any]]:
        return [
            {
                "user": user,
                "size": member.watch.size(self._frame),
                "mcs": str(member.up.mcs),
                "tx_mcs": str(member.down.mcs),
                "snr_db": member.snr_db,
                "advance": notice.advance,
                "freq_correction": notice.frequency * FREQUENCY_UNIT,
                "attenuation_db": member.power.attenuation_db,
                **traffic(self.outboxes[user], member.session),
            }
            for user, member in sorted(self.members.items())
            if member.watch.told and (notice := member.notice)
        ]

    def _written(self, beacon: Beacon) -> tuple[bytes, int]:
        """Also gives the size with the downlink's plan. A steady cell's beacons come round again."""
        last = self._beacons.get(slots := (beacon.layout.short_slots, beacon.layout.long_slot))
        if not last or last[0] != beacon:
            control = beacon.to_bytes()
            last = self._beacons[slots] = beacon, control, len(plan_bytes(beacon.downlink)) + len(control)
        return last[1:]

    def _has_room_for(self, standing: SubcarrierMap) -> bool:
        unlike = {user: SCHEMES[index % 2] for index, user in enumerate(standing.users)}
        plan = Plan(standing, self._air.cp_len, unlike, self._air.pilot_spacing)
        return self._heads.fits(beacon_size(plan, plan, 1), AMPLE_DB, BODY_SHARE)

    def _split(
        self, splits: Splits, frame: int, turn: Turn, needs: list[Needs], layout: FrameLayout
    ) -> FrameLayout:
        """The frame that it splits is taken to need the head of the last one that was odd or even alike."""
        self._planned[frame % 2], later = turn, frame + layout.grant_delay
        alike = self._planned[later % 2]
        heads, size, needed_db = self._heads, alike.size + _SPLIT_BYTES, alike.head_db
        fuller = size + NOTICE_BYTES * (1 + bool(self.members.refusals))
        least = heads.chips(fuller, heads.aim(fuller, needed_db, BODY_SHARE))
        if self._slots.is_sturdy(later, bool(turn.up)):
            needed_db = min(needed_db, self._heads.newcomer_db)
        wanted = heads.chips(size, self._aim_head(later, alike, size, needed_db, layout.period))
        return splits.split(frame, layout, max(least, wanted), turn, needs)

    def _fitted_into(
        self, room: int, frame: int, turn: Turn, offer: Offer, needed_db: float
    ) -> tuple[Turn, int]:
        """On one frequency: the turn, less what has no room, and the most notices that its head can hold.

        A turn whose stations could not read a head that fits is put off, until the room made for it comes.
        """
        heads, share, size = self._heads, room / self.layout.period, turn.size + _SPLIT_BYTES + NOTICE_BYTES
        snr_db = heads.aim(size, needed_db, BODY_SHARE)
        if not heads.fits(size, snr_db, share):  # newcomers can wait
            snr_db = heads.aim(size, turn.head_db, BODY_SHARE)
        turn, size = self._fitted(frame, turn, offer, snr_db, share)
        most = heads.most_notices(size, needed_db)
        while most > 1 and not heads.fits(size + most * (NOTICE_BYTES + 1), snr_db, share):
            most -= 1
        if not self.layout.downlink_blocks(heads.chips(size + NOTICE_BYTES, snr_db), room):
            turn = turn._replace(downlink=self._nobody(), down={})
        return turn, most

    def _nobody(self) -> Plan:
        return self._grants.plan_of(self.band.lay_out((), ()), {})

    def _fitted(self, frame: int, turn: Turn, offer: Offer, snr_db: float, share: float) -> tuple[Turn, int]:
        """The turn, less whichever map its head has no room for, and the size of its beacon."""
        more = _SPLIT_BYTES * bool(self._splits)
        size = turn.size + more
        if offer.layout.uplink_blocks and self._heads.fits(size + NOTICE_BYTES, snr_db, share):
            return turn, size
        nobody, notice = self._nobody(), NOTICE_BYTES * bool(self._splits)  # a split's room cannot be overrun
        down, up = turn._replace(uplink=nobody, up={}), turn._replace(downlink=nobody, down={})
        fewer = [down] if not offer.layout.uplink_blocks else [up, down] if frame % 2 == 0 else [down, up]
        for turn in (*fewer, down._replace(downlink=nobody, down={})):
            size = beacon_size(turn.downlink, turn.uplink, 0) + more
            if self._heads.fits(size + notice, snr_db, share):
                break
        return turn, size

    def _aim_head(self, frame: int, turn: Turn, size: int, needed_db: float, room: int) -> float:
        wanted_db = turn.faded_head_db
        if frame % _REACH_PERIOD == 0 or not turn.up:
            wanted_db = min(wanted_db, SHORT_REACH_DB)
        most = BESIDE_BODY_SHARE if turn.down else MOST_SHARE
        share = _FADE_SHARES[turn.down_busy, turn.up_busy]
        if self._splits:
            most = min(BODY_SHARE, room / self.layout.period)
            share = min(_SHARED_FADE_SHARES[turn.down_busy or turn.up_busy], most)
        if self.members.refusals:  # whoever they are for, nothing is known of its channel
            wanted_db = min(wanted_db, SHORT_REACH_DB)
        return min(self._heads.aim(size, needed_db, most), self._heads.aim(size, wanted_db, share))

    def _notices(self, frame: int, turn: Turn, most: int) -> list[Notice]:
        """Each is sent with its station's grants until it is heard to obey. Too many take turns."""
        uplink_frame = frame + self.layout.grant_delay
        due = [
            notice
            for terms in turn.up.values()
            if terms.required and (frame % _NOTICE_PERIOD == 0 or terms.member.may_have_notice)
            if (notice := terms.member.due_notice(uplink_frame + _NOTICE_PERIOD // 2))
        ]
        if not due and not self.members.refusals:
            return []
        refusals = self.members.take_refusals(most - min(len(due), (most + frame % 2) // 2))
        due.sort(key=lambda notice: self.members[notice.user].noticed_in)
        for notice in (due := due[: most - len(refusals)]):
            self.members[notice.user].noticed_in = frame
        return due + refusals

    def _transmissions(self, frame: int, turn: Turn) -> tuple[Plan, dict[int, Transmission]]:
        transmissions = {
            user: (terms.how.kept and terms.member.session.repeat_to_send(frame)) or terms.how
            for user, terms in turn.down.items()
        }
        return _with_repeats(turn.downlink, turn.down, transmissions), transmissions

    def _expect(
        self,
        frame: int,
        turn: Turn,
        layout: FrameLayout,
        notices: Sequence[Notice],
        transmissions: Mapping[int, Transmission],
    ) -> tuple[Plan, dict[int, Expected]]:
        blocks, expected = data_blocks(layout.uplink_blocks, self._air.pilot_spacing), {}
        for user, terms in turn.up.items():
            member, size = terms.member, terms.choice.mcs.capacity(terms.size * blocks)
            is_told = member.notice in notices
            # It cannot send before it has heard that it is a member, or where no segment fits.
            required = (
                terms.required
                and (member.active or is_told)
                and size >= MIN_SEGMENT + REPORT_SIZE * member.automatic
            )
            how = terms.how if required else ONCE
            how = (how.kept and member.session.repeat_to_ask_for(frame + layout.grant_delay)) or how
            sent = transmissions.get(user)
            own = expected[user] = Expected(
                terms,
                how,
                required,
                0 if how.age or size < _UPLINK_OVERHEAD else size - _UPLINK_OVERHEAD,
                member.notice if member.confirmed or is_told else None,
                member.answers if is_told else -1,
                turn.down.get(user),
                bool(sent and not sent.age),
            )
            member.expect(own)
            if required:
                self.members.wake(member)
            member.up.note_grant(frame, terms)
        hows = {user: own.how for user, own in expected.items()}
        return _with_repeats(turn.uplink, turn.up, hows), expected

    def _blocks_wanted(
        self, turn: Turn, transmissions: Mapping[int, Transmission], backlogs: Mapping[Member, int]
    ) -> int:
        """A body that is no longer than it need be arrives sooner, and is less work at both ends."""
        air, data = self._air, 0
        for user, terms in turn.down.items():
            waiting = backlogs.get(terms.member, 0)
            size = min(waiting, most_bytes(air)) + SEGMENT_OVERHEAD + _FEEDBACK_BYTES
            data = max(data, math.ceil(terms.choice.mcs.symbols(size) / terms.size))
            if data >= air.frame_blocks or transmissions[user].age:
                return air.frame_blocks
        blocks = blocks_for(data, air.pilot_spacing)
        return max(_SHORTEST_BODY, _LENGTH_STEP * math.ceil(blocks / _LENGTH_STEP))

    def _segments(
        self,
        frame: int,
        turn: Turn,
        plan: Plan,
        transmissions: Mapping[int, Transmission],
        blocks: int,
        backlogs: Mapping[Member, int],
    ) -> list[bytes | Repeat]:
        data, segments = data_blocks(blocks, self._air.pilot_spacing), []
        for user, terms in turn.down.items() if blocks else ():
            member, mcs = terms.member, plan.schemes[user]
            session, size = member.session, mcs.capacity(terms.size * data)
            if waiting := backlogs.get(member, 0):
                self.members.note_data(frame, member)
            segments.append(session.segment(frame, size, mcs, transmissions[user]) or bytes(size))
            member.down.note_grant(frame, terms)
            member.down.note_served(0 if transmissions[user].age else min(waiting, size))
        return segments

    def _note_sizes(self, frame: int, turn: Turn, expected: Mapping[int, Expected]) -> None:
        if turn is self._sized and frame % 2:  # nothing has changed, and a size is kept for longer than this
            return
        self._sized = turn
        for user, terms in (turn.down | turn.up).items():
            member = terms.member
            if member.watch.told or (user in expected and expected[user].required):
                size = max(terms.size, turn.down[user].size if user in turn.down else 0)
                member.watch.see(frame, size, not member.automatic)


def _with_repeats(plan: Plan, terms: Mapping[int, Terms], hows: Mapping[int, Transmission]) -> Plan:
    repeats = {user: terms[user].choice.repeat_mcs for user, how in hows.items() if how.age}
    return plan._replace(schemes={**plan.schemes, **repeats}) if repeats else plan
