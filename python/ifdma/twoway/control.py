"""What the header of each frame says, as its control bytes."""

import math
import struct
from typing import NamedTuple

from ..phy.format.mcs import SCHEMES, Mcs
from ..phy.format.versions import TWO_WAY_MARK, is_two_way
from ..transport.combining import MAX_AGE, ONCE, Transmission
from ..transport.rates import RUNGS

VERSION = 1
NUMBERS = 1 << 16  # at which frames' numbers wrap
NOBODY = 0  # in place of a nonce
MIN_TURNAROUND, MAX_TURNAROUND = 0.002, 2.0  # seconds
_SAMPLES_UNIT = 256
MAX_LEFT, MAX_SAMPLES = 255, 65535 * _SAMPLES_UNIT
_STEPS_AN_OCTAVE = 16  # of the turnaround
_FIELDS = struct.Struct(">BBIIHBHBH3Bb")
CONTROL_SIZE = _FIELDS.size


class Advice(NamedTuple):
    """How an end would like to be sent to."""

    fast: Mcs  # for a long queue
    sturdy: Mcs  # for what should arrive at the first try
    repeat: Mcs
    head_db: int  # the SNR for which to make heads
    fading: bool = False


STURDIEST = Advice(RUNGS[0].mcs, RUNGS[0].mcs, RUNGS[0].mcs, -128)


class Control(NamedTuple):
    nonce: int  # which an end draws anew for each session
    peer: int  # the nonce of the end that it is for, or NOBODY in a call
    half_duplex: bool
    turnaround: float  # seconds
    heard: int = 0  # the other end's newest frame that the segment's feedback covers
    advice: Advice = STURDIEST
    asks: bool = False  # for an answer
    more: bool = False  # data waits for another turn
    unanswered: bool = False  # its sender has asked before, in vain
    how: Transmission = ONCE
    left: int = 0  # the frames after this one in its burst
    samples: int = 0  # from this frame's start to the end of its burst

    def to_bytes(self) -> bytes:
        advice, how = self.advice, self.how
        flags = (
            self.half_duplex,
            self.asks,
            self.more,
            self.unanswered,
            advice.fading,
            how.kept,
            how.scattered,
        )
        return _FIELDS.pack(
            TWO_WAY_MARK | VERSION,
            sum(flag << place for place, flag in enumerate(flags)),
            self.nonce,
            self.peer,
            self.heard % NUMBERS,
            self.left,
            math.ceil(self.samples / _SAMPLES_UNIT),
            round(_STEPS_AN_OCTAVE * math.log2(self.turnaround / MIN_TURNAROUND)),
            how.age << 2 | how.version,
            *map(SCHEMES.index, advice[:3]),
            advice.head_db,
        )

    @classmethod
    def from_bytes(cls, data: bytes) -> "Control":
        """Raises ValueError, with what a user should be told."""
        if not data:
            raise ValueError(
                "the other end runs a plain link, with no retransmission: give both ends the same options "
                "(--retransmit, or --freq), and gr-ifdma newer than 1.1.0"
            )
        if not is_two_way(data):
            raise ValueError("the signal is a cell, not a two-way link")
        if (version := data[0] ^ TWO_WAY_MARK) != VERSION:
            raise ValueError(
                f"the other end speaks two-way protocol {version}, and this release speaks {VERSION}: "
                f"upgrade gr-ifdma at {'that' if version < VERSION else 'this'} end"
            )
        try:
            _, flags, nonce, peer, heard, left, units, steps, repeat, *numbers, head_db = _FIELDS.unpack(data)
            fast, sturdy, again = (SCHEMES[number] for number in numbers)
        except (struct.error, IndexError):
            raise ValueError("a frame's control bytes make no sense") from None
        half_duplex, asks, more, unanswered, fading, kept, scattered = (
            bool(flags >> n & 1) for n in range(7)
        )
        if nonce == NOBODY or repeat >> 2 > MAX_AGE + 1 or not (fast.ldpc and sturdy.ldpc and again.ldpc):
            raise ValueError("a frame's control bytes make no sense")
        return cls(
            nonce,
            peer,
            half_duplex,
            min(MIN_TURNAROUND * 2 ** (steps / _STEPS_AN_OCTAVE), MAX_TURNAROUND),
            heard,
            Advice(fast, sturdy, again, head_db, fading),
            asks,
            more,
            unanswered,
            Transmission(kept, scattered, repeat >> 2, repeat & 3),
            left,
            units * _SAMPLES_UNIT,
        )


def unwrapped(number: int, near: int) -> int:
    return near + (number - near + NUMBERS // 2) % NUMBERS - NUMBERS // 2
