"""Decides what to salvage after a radio has dropped samples: the rest of a body, or a frame with no head."""

from bisect import bisect_left

from .... import _kernels
from ...air import AirConfig
from ...format.body_layout import MIN_BLOCKS
from ...format.pulse import tail_chips
from ..antennas import steered
from ..heard_frame import Frame
from ..sample_buffer import SampleSource
from .body_equaliser import track
from .body_tracker import TrackedBody
from .salvage import broken_from, find_gap, find_headless, mend

# In very fast fading the pilots match elsewhere by chance. Unless some were missing, a gap is believed only
# if putting them back leaves this share of the noise.
_QUIETER = 0.7


class GapRecovery:
    def __init__(self, air: AirConfig, buffer: SampleSource, look_back: int) -> None:
        self._air, self._buffer = air, buffer
        self._reach = 2 * air.frame_blocks * air.block_chips + look_back
        # Of the last frame, if there was one:
        self._number: int | None = None
        self._blocks = self._intact_until = 0

    def needs_from(self, position: int) -> int:
        """What came since the last frame may be one that lost its head, if the next starts at `position`."""
        return position if self._number is None else max(self._intact_until, position - self._reach)

    def remember(self, number: int, blocks: int, intact_until: float) -> None:
        self._number, self._blocks, self._intact_until = number, blocks, int(intact_until)

    def previous_frame(self, frame: Frame, like: TrackedBody) -> tuple[Frame, int, _kernels.Equalised] | None:
        """The frame before this one, if it lost its head, with its length in blocks.

        It is probably laid out alike, and its CRCs will tell.
        """
        if self._number is None or not 2 <= (frame.number - self._number) % 65536 < 32768:
            return None
        blocks, origin = max(like.blocks, self._blocks), self.needs_from(int(frame.position))
        samples = self._buffer.view(origin, int(frame.position) + 2 * tail_chips(self._air))
        found = find_headless(like.body, blocks, samples, like.alignment, like.window, like.beam)
        previous = Frame((frame.number - 1) % 65536, origin, frame.map, frame.schemes, headless=True)
        return (previous, blocks, found) if found else None

    @staticmethod
    def mend(frame: Frame, tracked: TrackedBody) -> tuple[_kernels.Equalised, float]:
        """Equalises a body whose pilots are in doubt. Also returns the sample up to which it is intact."""
        body, blocks, samples, equalised = tracked.body, tracked.blocks, tracked.samples, tracked.equalise()
        end = tracked.first_chip + body.block_samples * blocks
        broken = broken_from(equalised)
        if broken is None:
            return equalised, end
        intact = max((block + 1 for block in body.pilot_blocks(blocks) if block < broken), default=0)
        alignment = tracked.untracked
        if intact >= MIN_BLOCKS:
            alignment, _ = track(body, samples, intact, alignment)
        first_chip = round(tracked.first_chip) - tracked.origin
        gap = find_gap(body, blocks, steered(samples, tracked.beam), alignment.frequency, first_chip, broken)
        if gap == 0:
            return equalised, end
        pilots, resumed = body.pilot_blocks(blocks), broken + 1 + gap // body.block_samples if gap else blocks
        frame.damaged = range(*(block - bisect_left(pilots, block) for block in (intact, resumed)))
        if gap:
            mended = mend(body, blocks, samples, alignment, first_chip, broken, gap, tracked.beam)
            if not equalised.missing_pilots and mended.noise[0] > _QUIETER * equalised.noise[0]:
                return equalised, end
            equalised = mended
        return equalised, tracked.first_chip + body.block_samples * intact
