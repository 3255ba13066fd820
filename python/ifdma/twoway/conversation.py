"""One session with the other end: which segments go into a burst, and what is made of those that are heard.

Each end numbers its own frames, and says in each header up to which of the other's its feedback reaches. The
end that hears a signal measures it, and advises the other which schemes to use.
"""

import math
import struct
from typing import NamedTuple
from zlib import crc32

from ..phy.format.mcs import Mcs
from ..phy.format.redundancy import Repeat
from ..phy.receive.heard_frame import Frame
from ..transport.combining import KEPT, ONCE, SCATTERED, Transmission
from ..transport.outbox import Outbox
from ..transport.rates import RUNGS, Adapter, Choice
from ..transport.reception import HeardSymbols
from ..transport.sessions import new_session
from .control import MAX_LEFT, STURDIEST, Advice, Control, unwrapped
from .frames import Cargo, Frames

SPARE = 48  # bytes beside the data, for feedback on a whole burst and for the offsets of a few pieces
_RUNGS = {rung.mcs: index for index, rung in enumerate(RUNGS)}
_HEAD_MARGIN_DB, _HEAD_MARGIN_SPREADS = 2, 2.5  # below the mean SNR: a lost head loses the soft bits too


class Peer(NamedTuple):
    user: int
    nonce: int


class Conversation:
    def __init__(self, outbox: Outbox, frames: Frames, nonce: int, peer: Peer) -> None:
        self.peer, self._frames = peer, frames
        key = crc32(struct.pack(">II", *sorted((nonce, peer.nonce)))) >> 1
        self.session = new_session(True, outbox, key, 1, frames.user < peer.user)
        self.confirmed = False  # the other end is known to have heard this one
        self.heard = 0  # the newest of its frames that has come, or would have by the end of its burst
        self.wanted = STURDIEST  # its advice
        self._adapter: Adapter | None = None

    @property
    def has_data(self) -> bool:
        return bool(self._backlog() or self.session.repeat_to_send(self._frames.next_number))

    def advice(self) -> Advice:
        adapter = self._adapter
        if not adapter:
            return STURDIEST
        choice = adapter.choose(0, True, True, 0)
        head_db = adapter.level.mean - _HEAD_MARGIN_DB - _HEAD_MARGIN_SPREADS * adapter.level.doubt
        head_db = min(max(head_db, STURDIEST.head_db), 0)  # no head is shorter for more
        return Advice(choice.mcs, adapter.sturdy(0), choice.repeat_mcs, math.floor(head_db), adapter.fading)

    def hear(self, frame: Frame, control: Control, for_us: bool) -> list[bytes]:
        """The packets that it completes. A call is not `for_us`, and is only measured."""
        number, how, arrival = unwrapped(frame.number, self.heard), control.how, None
        self.heard = number + control.left * control.half_duplex
        symbols, mcs = HeardSymbols(frame, self.peer.user), frame.schemes[self.peer.user]
        if for_us:
            self.confirmed, self.wanted = True, control.advice
            # A repeat holds the feedback of its first transmission.
            held = self.session.held.get(number - how.age) if how.age else None
            covered = held.note if held else unwrapped(control.heard, self._frames.next_number)
            self.session.feedback_delay = number - how.age - covered
            arrival = self.session.hear(number, symbols, how, covered)
        snr_db, arrived = symbols.effective_snr_db(), bool(arrival) if for_us and not how.age else None
        if self._adapter:
            self._adapter.hear(snr_db, Choice(mcs, _RUNGS.get(mcs), 0, mcs), arrived)
        else:
            self._adapter = Adapter(snr_db, None)
        return arrival.packets if arrival else []

    def bare_frame(self, advice: Advice) -> Cargo:
        """Feedback, and no more data than fits beside it in a frame that is as short as may be."""
        return self._new_frame(advice.sturdy, advice, ONCE, 0)

    def fill(self, burst: list[Cargo], samples: float, fixed: Mcs | None) -> None:
        """Add frames while there is data, until the burst has so many samples.

        A repeat's feedback is old, and that of a fast frame may itself be read only after a repeat. So while
        soft bits are held a sturdy frame follows, or each end could wait for ever to be asked for a repeat.
        """
        frames, advice = self._frames, self.wanted
        busy = self._backlog() > frames.capacity(advice.sturdy)
        mcs = fixed or (advice.fast if busy else advice.sturdy)
        how = ONCE if not mcs.ldpc else SCATTERED if advice.fading else KEPT
        has_feedback = bool(burst)
        while len(burst) < MAX_LEFT and sum(cargo.samples for cargo in burst) < samples:
            if repeat := self._repeat(fixed or advice.repeat, advice):
                burst.append(repeat)
            elif backlog := self._backlog():
                burst.append(self._new_frame(mcs, advice, how, backlog))
                has_feedback |= mcs == advice.sturdy or not self.session.held
            else:
                break
        if not has_feedback:
            burst.append(self.bare_frame(advice))

    def _backlog(self) -> int:
        return self.session.backlog(self._frames.next_number)

    def _new_frame(self, mcs: Mcs, advice: Advice, how: Transmission, data: int) -> Cargo:
        frames, number = self._frames, self._frames.next_number
        blocks = frames.blocks_for(mcs, data + SPARE)
        self.session.feedback_delay, self.session.owes = (
            number - self.heard,
            True,
        )  # it may be the only one heard
        segment = self.session.segment(number, frames.capacity(mcs, blocks), mcs, how)
        assert segment is not None
        return frames.load(segment, mcs, blocks, how, advice.head_db)

    def _repeat(self, mcs: Mcs, advice: Advice) -> Cargo | None:
        frames, number = self._frames, self._frames.next_number
        how = self.session.repeat_to_send(number)
        repeat = self.session.segment(number, 0, mcs, how) if how else None
        if not how or not isinstance(repeat, Repeat):
            return None
        blocks = frames.blocks_for(repeat.first_mcs, len(repeat.segment))
        return frames.load(repeat, mcs if mcs.ldpc else repeat.first_mcs, blocks, how, advice.head_db)
