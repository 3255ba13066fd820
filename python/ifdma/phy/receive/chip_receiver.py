"""A framer's frames in, the modulator's chips out, with zeros in the place of those that were lost.

The link's stages equalise each user's symbols, which are then modulated again. Each label counts the blocks
sent before it and lists the latest maps, so the blocks of lost frames can be made up under the right ones.
Only the closing head, which has no body, tells how many blocks there were in all.

The equaliser's SINR is for symbols of the frame's mean power, but a modulator's users may send at any. So
each stream's power is measured too, as that of its symbols less that of their errors.
"""

from collections.abc import Iterable, Iterator
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..air import MAX_FRAME_BLOCKS, AirConfig
from ..format.chip_label import Label, MapSpan
from ..waveform import ChipFormat, Samples, modulate
from .antennas import AntennaWatch
from .frame_receiver import FrameReceiver
from .heard_frame import Frame
from .link_receiver import air_stats

# Lost blocks are made up if they would have fitted in the samples that came meanwhile, and so many more,
# which a radio may have dropped: two seconds at 2 MS/s. A longer gap is another transmission or a late start.
_DROPPED_SAMPLES = 1 << 22
# Symbols keep their scale unless that makes their error this much larger than the least possible (0.6 dB).
_ALLOWED_EXCESS = 0.15
_LOST_SINR = 0.05  # a block whose best symbols are below this (-13 dB) holds nothing of the signal
_CHANCE_DEVIATIONS = 3  # a stream's power is taken for the frame's mean, unless it measures further from it


class ChipRun(NamedTuple):
    """Blocks under one map, whose `start_block` is the first that the framer sent under it."""

    format: ChipFormat
    blocks: int
    chips: Samples | None  # None stands for zeros
    lost: bool
    # A row for each block, and a column for each stream in the order of the map's users. None with no chips.
    sinr: NDArray[np.float32] | None = None
    gain: NDArray[np.float32] | None = None  # the shrinkage


def shrinkage(sinr: NDArray[np.float32]) -> NDArray[np.float32]:
    """What unbiased symbols are multiplied by: 1 from 8 dB up, and less in a fade, which swells the noise."""
    least_error = 1 / (1 + sinr)
    best = 1 - least_error
    return np.minimum(1, best + np.sqrt(_ALLOWED_EXCESS * least_error * best))


def _relative_power(symbols: Samples, sinr: NDArray[np.float32]) -> float:
    """Of one stream, from a row of unbiased symbols and an SINR for each block. Faded blocks count less."""
    heard = sinr >= _LOST_SINR
    if not heard.any():
        return 1.0
    error = 1 / sinr[heard]
    weights = 1 / (1 + error) ** 2
    weights /= weights.sum()
    power = float(weights @ (np.mean(np.abs(symbols) ** 2, axis=1)[heard] - error))
    deviation = np.sqrt(weights**2 @ (error * (2 + error)) / symbols.shape[1])
    return 1.0 if abs(power - 1) < _CHANCE_DEVIATIONS * deviation else max(power, 0.0)


class ChipReceiver:
    def __init__(self, air: AirConfig, antennas: int = 1) -> None:
        self.source = FrameReceiver(air, bare=True, antennas=antennas)
        self._antennas = AntennaWatch(antennas)
        self.frames = self.lost_frames = self.blocks = self.lost_blocks = self.slips = 0
        self.unheard_ends = 0  # transmissions whose last blocks may be missing, with no zeros for them
        self._closed = False  # the last frame heard was a closing head
        self._air = air
        self._last: Frame | None = None
        self._measured: Frame | None = None  # the last that had a body
        self._next_block = 0
        self._spans: dict[int, MapSpan] = {}  # the last map heard, by its serial number

    def push(self, samples: Samples) -> Iterator[ChipRun]:
        return self._runs(self.source.push(samples))

    def flush(self) -> Iterator[ChipRun]:
        yield from self._runs(self.source.flush())
        self.unheard_ends += not self._closed and self.source.buffer.end > 0
        self._closed = True

    def _runs(self, frames: Iterable[Frame]) -> Iterator[ChipRun]:
        for frame in frames:
            label = self._label_of(frame)
            if label is None:
                continue
            for run in (*self._missed(frame, label), *self._heard(frame, label)):
                self.blocks += run.blocks
                self.lost_blocks += run.blocks * run.lost
                yield run

    def _label_of(self, frame: Frame) -> Label | None:
        if frame.headless:  # its level went with its header
            return None
        try:
            return Label.from_bytes(frame.control, self._air.num_subcarriers)
        except ValueError as error:
            self.source.wrong_settings += 1
            self.source.mismatch = f"a header has no framer's label: {error}"
            return None

    def _missed(self, frame: Frame, label: Label) -> list[ChipRun]:
        """The blocks between the last frame and this one."""
        last, first = self._last, self._next_block
        if label.first_block < first:  # the sender has started again
            self.unheard_ends += not self._closed
            last, first, self._spans = None, 0, {}
        elapsed = frame.position - (self._last.position if self._last else 0)
        skipped = (frame.number - last.number - 1) % 65536 if last else frame.number
        gap = label.first_block - first
        told = [*label.earlier, MapSpan(label.start, frame.map)]
        spans = self._spans | dict(enumerate(told, label.serial - len(label.earlier)))
        self._spans = {label.serial: told[-1]}

        longest_frames = 4 * MAX_FRAME_BLOCKS * 2 * self._air.block_chips
        in_time = 2 * gap * self._air.block_chips <= elapsed + max(_DROPPED_SAMPLES, longest_frames)
        all_maps_known = len(spans) == label.serial + 1 - (min(spans) if last else 0)
        if not last and not (in_time and all_maps_known):
            return []  # a late start, which loses nothing that could have been heard
        self.lost_frames += skipped
        self.slips += not (in_time and all_maps_known)
        ordered = [spans[serial] for serial in sorted(spans)] if in_time else []
        ends = [*(span.start for span in ordered[1:]), label.first_block]
        return [
            ChipRun(self._format(span, label), end - max(span.start, first), None, bool(span.map.users))
            for span, end in zip(ordered, ends, strict=False)
            if max(span.start, first) < end <= label.first_block
        ]

    def _heard(self, frame: Frame, label: Label) -> list[ChipRun]:
        self.frames += 1
        self._last, self._next_block = frame, label.first_block
        # Under a map with no users every frame is a head alone, and none is known to be the last.
        self._closed = frame.equalised is None and bool(frame.map.users)
        if frame.equalised is None:
            return []
        self._measured = frame
        self._antennas.note(frame.equalised)
        found, symbols, columns = frame.map, {}, []
        powers: list[float] = []
        for index, user in enumerate(found.users):
            sizes = [stream.size for stream in found.streams(user)]
            starts = np.cumsum([0, *sizes[:-1]])
            unbiased = frame.symbols(user).reshape(-1, sum(sizes))
            own = frame.equalised.sinr(index).reshape(unbiased.shape)[:, starts]
            symbols[user] = unbiased * np.repeat(shrinkage(own) * np.float32(label.amplitude), sizes, axis=1)
            columns.append(own)
            powers += map(_relative_power, np.split(unbiased, starts[1:], axis=1), own.T)
        at_mean_power = np.hstack(columns)
        sinr, gain = at_mean_power * np.array(powers, np.float32), shrinkage(at_mean_power)
        rows = modulate(found, symbols, label.cp_len).reshape(len(sinr), -1)
        self._next_block += len(rows)
        lost = ~(at_mean_power.max(axis=1) >= _LOST_SINR)
        lost[frame.damaged.start : frame.damaged.stop] = True
        chip_format = self._format(MapSpan(label.start, found), label)
        edges = [0, *map(int, np.flatnonzero(np.diff(lost)) + 1), len(rows)]
        return [
            ChipRun(chip_format, end - begin, None, True)
            if lost[begin]
            else ChipRun(
                chip_format, end - begin, rows[begin:end].ravel(), False, sinr[begin:end], gain[begin:end]
            )
            for begin, end in pairwise(edges)
        ]

    @staticmethod
    def _format(span: MapSpan, label: Label) -> ChipFormat:
        return ChipFormat(span.map.replace(start_block=span.start), label.cp_len, label.scaling)

    def stats(self) -> dict[str, Any]:
        """Counts since the start, and the last body's measurements. Samples are at two a chip."""
        counted = "frames", "lost_frames", "blocks", "lost_blocks", "slips", "unheard_ends"
        return air_stats(self.source, self._measured, self._antennas) | {
            name: getattr(self, name) for name in counted
        }
