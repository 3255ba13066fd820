"""One end of a two-way link on the air: samples in, and bursts and events out.

An end that knows no other *calls*, with a frame that names its own nonce and nobody else's. Whoever hears a
call begins a session and answers. An end that ends a session draws a new nonce, so no frame of an old session
is ever taken for one of the next, and a call from a known user shows that it has restarted.
"""

import math
from functools import partial
from numbers import Real
from random import Random
from typing import Any

from ..allocation.bins import check_user
from ..cell.events import Change, Failed, Received
from ..cell.modem import Modem
from ..phy.air import AirConfig
from ..phy.format.mcs import Mcs, parse_mcs
from ..phy.receive.antennas import AntennaWatch
from ..phy.receive.frame_receiver import FrameReceiver, Interest
from ..phy.receive.heard_frame import Frame
from ..phy.transmit.shaping import DEFAULT_AMPLITUDE
from ..phy.waveform import Samples
from ..transport.combining import ONCE, Transmission
from ..transport.outbox import Outbox
from ..transport.segments import MIN_SEGMENT
from ..transport.sessions import traffic
from .control import MAX_TURNAROUND, MIN_TURNAROUND, NOBODY, STURDIEST, Control, unwrapped
from .conversation import SPARE, Conversation, Peer
from .floor import Cue, Pace, Turns
from .frames import Cargo, Frames, make_burst

AUTO = "auto"
DEFAULT_TURNAROUND = 0.1  # seconds, as a HackRF needs
_STRIDE_SECONDS, _LEAST_STRIDE = 0.004, 1024
_LOST_PROBES, _LOST_SECONDS = 8, 20  # both must have passed with no answer before a session ends
# Of a burst is taken before its turn comes. The rest is left for what is urgent then, such as a ping.
_EARLY_SHARE = 0.75
_SETTLED_PATIENCES = 4  # of silence, in which an end that had missed our last answer would have asked again


class TwoWayModem(Modem):
    """`turnaround` is the seconds from a sample's arrival at the antenna to the leaving of an answer."""

    _turnaround: float

    def __init__(
        self,
        air: AirConfig,
        user: int,
        sample_rate: float,
        half_duplex: bool = True,
        mcs: str = AUTO,
        turnaround: float = DEFAULT_TURNAROUND,
        amplitude: float = DEFAULT_AMPLITUDE,
        seed: int | None = None,
        antennas: int = 1,
    ) -> None:
        if air.samples_per_chip != 2:
            raise ValueError("a two-way link needs samples_per_chip = 2")
        stride = max(1 << round(math.log2(_STRIDE_SECONDS * sample_rate)), _LEAST_STRIDE)
        super().__init__([], stride, antennas)
        self.user, self.outbox = check_user(user), Outbox()
        self._air, self._rate, self._half_duplex = air, sample_rate, bool(half_duplex)
        self._frames = Frames(air, self.user, amplitude)
        if self._frames.capacity(STURDIEST.sturdy) < MIN_SEGMENT:
            raise ValueError("these frames are too short for a two-way link: raise frame_blocks")
        self._chance = Random(None if seed is None else f"{seed} {self.user}")
        self._nonce = self._old_nonce = self._chance.randrange(1, 1 << 32)
        self._talk: Conversation | None = None
        blocks = self._frames.blocks_for(STURDIEST.sturdy, SPARE)
        probe = self._frames.samples(STURDIEST.sturdy, blocks, STURDIEST.head_db)
        self._floor = (Turns if half_duplex else Pace)(stride, probe, self._chance)
        self._floor.junior = self.user % 2 == 0  # until it knows the other's user, which is likely the next
        self._receiver, self._watch = FrameReceiver(air, antennas=antennas), AntennaWatch(antennas)
        self._receiver.triage = self._triage
        self._other: Control | None = None  # from its last frame
        self._last_asking = self._queued = self._own_clipped = 0
        self._sent_until = 0  # where its last burst ends, in an unbroken stream
        self._counts = dict.fromkeys(
            ("bursts", "sent_samples", "probes", "heard_frames", "foreign_frames"), 0
        )
        self._mismatch, self._snr_db, self._schemes = "", 0.0, {"mcs": "", "tx_mcs": ""}
        self.set_turnaround(turnaround)
        self.set_mcs(mcs)

    @property
    def outboxes(self) -> dict[int, Outbox]:
        return {self.user: self.outbox}

    @property
    def settled_until(self) -> int:
        """Without a radio, half of the turnaround is left to the blocks between the ends."""
        return self.now + max(round(self._turnaround * self._rate / 2), 2 * self.stride)

    @property
    def longest_burst(self) -> float:
        return self._floor.longest_burst

    @property
    def is_done(self) -> bool:
        """All that it was given has arrived, and the other end seems to want nothing."""
        talk, floor = self._talk, self._floor
        if not talk:
            return not self.outbox and self._counts["heard_frames"] > 0
        if talk.has_data or talk.session.awaits_feedback or floor.owes:
            return False
        return self.now >= max(floor.heard_at, floor.busy_until) + _SETTLED_PATIENCES * floor.patience

    def set_turnaround(self, turnaround: float) -> None:
        if not isinstance(turnaround, Real) or not MIN_TURNAROUND <= float(turnaround) <= MAX_TURNAROUND:
            raise ValueError(
                f"turnaround must be from {MIN_TURNAROUND:g} to {MAX_TURNAROUND:g} s, not {turnaround!r}"
            )
        self._turnaround = float(turnaround)
        self._set_slot()

    def set_mcs(self, mcs: str) -> None:
        """For its own data."""
        self._fixed = None if mcs == AUTO else parse_mcs(mcs)

    def set_amplitude(self, amplitude: float) -> None:
        self._frames.set_amplitude(amplitude)

    def restart(self, reason: str) -> None:
        if talk := self._talk:
            self._events.append(Change(talk.peer.user, "lost", 0, reason))
            self._fail(talk.session.close(), reason)
            self._old_nonce, self._nonce = self._nonce, self._chance.randrange(1, 1 << 32)
        self._talk = self._other = None

    def close(self, reason: str) -> None:
        self.restart(reason)
        self._fail(self.outbox.take_all(), reason)

    def room(self) -> dict[int, int]:
        """Enough for its next burst."""
        if not self._talk:
            return {self.user: max(0, 1 - self.outbox.backlog)}
        mcs = self._fixed or self._talk.wanted.fast
        frames = math.ceil(self.longest_burst / (2 * self._air.frame_blocks * self._air.block_chips))
        share = _EARLY_SHARE if self._floor.is_others_turn(self.now) else 1
        capacity = round(share * max(frames, 2) * self._frames.capacity(mcs))
        return {self.user: self._talk.session.room(capacity // 2)}

    def stats(self) -> dict[str, Any]:
        talk, receiver = self._talk, self._receiver
        stats = {
            "state": "joined" if talk else "searching",
            "user": self.user,
            "peer": talk.peer.user if talk else -1,
            **self._schemes,
            **self._counts,
            "bad_headers": receiver.bad_headers,
            "mismatch": self._mismatch or receiver.mismatch,
            "late": self.late,
            "clipped": -self._own_clipped,
            **receiver.interference(),
            "snr_db": self._snr_db,
            **traffic(self.outbox, talk.session if talk else None),
        }
        return receiver.buffer.screen.counted_in(stats | self._watch.stats())

    def push(self, samples: Samples) -> None:
        """It decides once a stride, and only with all that has come in hand."""
        before, screen = self.now, self._receiver.buffer.screen
        clipped, sending = sum(screen.clipped), self._half_duplex and before < self._floor.busy_until
        super().push(samples)
        self._own_clipped += (sum(screen.clipped) - clipped) * sending
        if self.now // self.stride > before // self.stride:
            self._decide()

    def turned_back(self) -> None:
        """A half-duplex radio has sent the last burst, and listens again."""
        self._floor.note_own_end(self.now)

    def _set_slot(self) -> None:
        seconds = max(self._turnaround, self._other.turnaround if self._other else 0)
        self._floor.slot = max(seconds * self._rate, 4 * self.stride)

    def _fail(self, packets: list[bytes], reason: str) -> None:
        self.outbox.counts["failed"] += len(packets)
        self._events += [Failed(self.user, packet, reason) for packet in packets]

    def _hear(self, samples: Samples) -> None:
        for frame in self._receiver.push(samples):
            if frame.equalised and not frame.headless:
                self._follow(frame, Control.from_bytes(frame.control))

    def _triage(self, frame: Frame) -> Interest:
        """Once its head has been read."""
        try:
            control = Control.from_bytes(frame.control)
            if control.nonce in (self._nonce, self._old_nonce) and self.user in frame.schemes:
                self._floor.note_own_end(frame.position + control.samples)
                return Interest.HEAD
            self._floor.note_occupied(frame.position + control.samples)
            self._check(frame, control)
        except ValueError as error:
            self._counts["foreign_frames"] += 1
            self._mismatch = str(error)
            return Interest.HEAD
        frame.wanted = () if control.how.scattered or control.peer == NOBODY else None
        return Interest.BODY

    def _check(self, frame: Frame, control: Control) -> None:
        if len(frame.schemes) != 1 or (
            control.how != ONCE and not all(s.ldpc for s in frame.schemes.values())
        ):
            raise ValueError("a frame's control bytes make no sense")
        if self.user in frame.schemes:
            raise ValueError(f"the other end is user {self.user} too: give each end its own")
        if control.half_duplex != self._half_duplex:
            takes = "takes turns, and this one does not" if control.half_duplex else "does not take turns"
            raise ValueError(f"the other end {takes}: give both the same duplex")

    def _follow(self, frame: Frame, control: Control) -> None:
        floor, peer = self._floor, Peer(frame.map.users[0], control.nonce)
        if not (talk := self._conversation_with(peer, control)):
            self._counts["foreign_frames"] += 1
            floor.owes |= control.unanswered and not self._talk  # it may be waiting for our former self
            return
        for_us = control.peer == self._nonce
        self._snr_db, self._mismatch, self._other = frame.snr_db[peer.user], "", control
        self._set_slot()
        for packet in talk.hear(frame, control, for_us):
            self._events.append(Received(peer.user, packet, frame.number, self._snr_db))
        answers = for_us and unwrapped(control.heard, self._last_asking) >= self._last_asking
        floor.note_heard(self.now, control.asks, answers, control.more)
        if _is_for_data(frame.schemes[peer.user], control.how):
            self._schemes["mcs"] = str(frame.schemes[peer.user])
        self._watch.note(frame.equalised)
        self._counts["heard_frames"] += 1
        self.frames, self.last_frame = self.frames + 1, frame

    def _conversation_with(self, peer: Peer, control: Control) -> Conversation | None:
        if self._talk and self._talk.peer == peer:
            return self._talk
        if self._talk and self._talk.peer.user == peer.user and control.peer == NOBODY:
            self.restart("it has started again")
        if self._talk or control.peer not in (NOBODY, self._nonce):
            return None
        self._talk = Conversation(self.outbox, self._frames, self._nonce, peer)
        self._floor.junior = self.user > peer.user
        self._events.append(Change(peer.user, "joined", self._frames.size))
        return self._talk

    def _decide(self) -> None:
        floor = self._floor
        if floor.misses >= _LOST_PROBES and self.now - floor.heard_at > _LOST_SECONDS * self._rate:
            self.restart("it does not answer")
        talk, queued = self._talk, len(self.outbox)
        if talk and queued > self._queued:
            floor.note_news(self.now)
        has_data = bool(talk and talk.has_data)
        unsure = bool(talk and (talk.session.awaits_feedback or not talk.confirmed))
        cue = floor.cue(self.now, has_data or (unsure and not floor.awaits), has_data or unsure)
        if cue is not Cue.WAIT:
            self._send_burst(cue is Cue.PROBE)
        self._queued = len(self.outbox)

    def _send_burst(self, probes: bool) -> None:
        talk, floor = self._talk, self._floor
        unanswered = probes and floor.awaits
        control = Control(self._nonce, NOBODY, self._half_duplex, self._turnaround, asks=True)
        burst = self._load(talk, probes) if talk else [self._call()]
        if talk:
            asks = probes or talk.session.awaits_feedback or not talk.confirmed
            control = control._replace(peer=talk.peer.nonce, heard=talk.heard, advice=talk.advice())
            control = control._replace(asks=asks, more=talk.has_data, unanswered=unanswered)
        if control.asks:
            self._last_asking = self._frames.next_number - 1
        length, start = sum(cargo.samples for cargo in burst), max(self.settled_until, self._sent_until)
        self._send(start, partial(make_burst, burst, control))
        floor.note_sent(self.now, length, control.asks)
        floor.misses += unanswered
        self._sent_until, self.frames = start + length, self.frames + len(burst)
        for name, count in (("bursts", 1), ("sent_samples", length), ("probes", unanswered)):
            self._counts[name] += count
        if schemes := [cargo.mcs for cargo in burst if _is_for_data(cargo.mcs, cargo.how)]:
            self._schemes["tx_mcs"] = str(schemes[-1])

    def _call(self) -> Cargo:
        """Its body holds nothing, and is there to be measured."""
        frames, mcs = self._frames, STURDIEST.sturdy
        blocks = frames.blocks_for(mcs, MIN_SEGMENT)
        return frames.load(bytes(frames.capacity(mcs, blocks)), mcs, blocks, ONCE, STURDIEST.head_db)

    def _load(self, talk: Conversation, probes: bool) -> list[Cargo]:
        """After a lost burst the advice may be out of date, so both ends begin with their sturdiest frame."""
        doubtful = probes or not talk.confirmed or bool(self._other and self._other.unanswered)
        burst = [talk.bare_frame(STURDIEST)] if doubtful else []
        if not probes and talk.confirmed:
            talk.fill(burst, self._floor.longest_burst, self._fixed)
        return burst


def _is_for_data(mcs: Mcs, how: Transmission) -> bool:
    """Whether a frame shows which scheme is in use. Calls, feedback and repeats have their own."""
    return not mcs.ldpc or (how.kept and not how.age)
