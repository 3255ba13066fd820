"""Decides what to salvage after a radio has dropped samples: the rest of a body, or a frame with no head."""

from typing import NamedTuple

from ... import _kernels
from ..air import AirConfig
from ..format.pulse import tail_chips
from .body_tracker import TrackedBody
from .heard_frame import Frame
from .salvage import broken_from, find_headless, mend
from .sample_buffer import SampleSource


class _LastFrame(NamedTuple):
    number: int
    blocks: int
    intact_until: int  # a sample


class GapRecovery:
    def __init__(self, air: AirConfig, buffer: SampleSource, look_back: int) -> None:
        self._air, self._buffer = air, buffer
        self._reach = 2 * air.frame_blocks * air.block_chips + look_back
        self._last: _LastFrame | None = None

    def needs_from(self, position: int) -> int:
        """What came since the last frame may be one that lost its head, if the next starts at `position`."""
        return max(self._last.intact_until, position - self._reach) if self._last else position

    def remember(self, number: int, blocks: int, intact_until: float) -> None:
        self._last = _LastFrame(number, blocks, int(intact_until))

    def previous_frame(self, frame: Frame, like: TrackedBody) -> tuple[Frame, int, _kernels.Equalised] | None:
        """The frame before this one, if it lost its head, with its length in blocks.

        It is probably laid out alike, and its CRCs will tell.
        """
        if not self._last or (frame.number - self._last.number) % 65536 not in range(2, 32768):
            return None
        blocks, origin = max(like.blocks, self._last.blocks), self.needs_from(int(frame.position))
        samples = self._buffer.view(origin, int(frame.position) + 2 * tail_chips(self._air))
        found = find_headless(like.body, blocks, samples, like.alignment, like.window)
        previous = Frame((frame.number - 1) % 65536, origin, frame.map, frame.schemes, headless=True)
        return (previous, blocks, found) if found else None

    @staticmethod
    def mend(tracked: TrackedBody) -> tuple[_kernels.Equalised, float]:
        """Equalises a body in which pilots are missing. Also returns the sample up to which it is intact."""
        body, equalised = tracked.body, tracked.equalise()
        broken = broken_from(body, equalised, tracked.blocks)
        if broken is None:
            return equalised, tracked.first_chip + body.block_samples * tracked.blocks
        spacing = body.air.pilot_spacing
        best = tracked.alignment if broken > spacing else tracked.untracked
        mended = mend(
            body, tracked.blocks, tracked.samples, best, tracked.first_chip - tracked.origin, broken
        )
        return mended or equalised, tracked.first_chip + body.block_samples * max(0, broken - spacing)
