"""Frames in, packets out, and the counters that say what became of the rest."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any

from ..format.mcs import Mcs
from ..format.packets import POINTER_SIZE, Packet
from ..waveform import Samples
from .antennas import AntennaWatch
from .cleaning.interference_log import rescaled
from .frame_receiver import FrameReceiver
from .heard_frame import Frame
from .oscillators import OscillatorWatch
from .senders import Break, Senders
from .unpacker import Unpacker
from .uplink import UplinkReceiver

Delivery = tuple[Frame, dict[int, list[Packet]]]
_IDLE = bytes(POINTER_SIZE + 2)  # how a segment starts that has no packet under way, and begins none


@dataclass(slots=True)
class _Measured:
    """What the counters need of a frame. Its symbols are too large to keep."""

    schemes: dict[int, Mcs]
    snr_db: dict[int, float]
    frequency: float


def air_stats(
    source: FrameReceiver | UplinkReceiver, last: Frame | _Measured | None, watch: AntennaWatch
) -> dict[str, Any]:
    """What does not depend on the frames' contents."""
    snrs = list(last.snr_db.values()) if last else []
    return source.buffer.screen.counted_in(
        {
            "samples": source.buffer.end,
            "invalid_samples": 0,
            "clipped": 0,
            "bad_headers": source.bad_headers,
            "wrong_settings": source.wrong_settings,
            "mismatch": source.mismatch,
            **source.interference(),
            "snr_db": sum(snrs) / len(snrs) if snrs else 0.0,
            "freq_offset": last.frequency if last else 0.0,
            **watch.stats(),
        }
    )


def at_own_rate(stats: dict[str, Any], scale: float) -> dict[str, Any]:
    """The counters for a stream with `scale` times two samples a chip."""
    frequencies = stats.keys() & {"freq_offset", "freq_swing", "linewidth"}
    return {
        **stats,
        **{name: stats[name] / scale for name in frequencies},
        "samples": round(stats["samples"] * scale),
        "interference": rescaled(stats["interference"], scale),
    }


class LinkReceiver:
    def __init__(self, source: FrameReceiver | UplinkReceiver) -> None:
        self.source = source
        self.frames = 0
        self._senders, self._antennas = Senders(), AntennaWatch(source.buffer.antennas)
        self._oscillators = OscillatorWatch(source.air)
        self._last: _Measured | None = None
        self._unpackers: dict[int, Unpacker] = {}
        self._heard: dict[int, _Measured] = {}  # each user's last frame

    def push(self, samples: Samples, *, more_soon: bool = False) -> Iterator[Delivery]:
        """Each frame that these samples complete, with the packets that end in it.

        With `more_soon`, the last few frames may come from a later call instead.
        """
        if more_soon and isinstance(self.source, FrameReceiver):
            return self._unpack(self.source.push(samples, more_soon=True))
        return self._unpack(self.source.push(samples))

    def flush(self) -> Iterator[Delivery]:
        return self._unpack(self.source.flush())

    def _unpack(self, frames: Iterable[Frame]) -> Iterator[Delivery]:
        for frame in frames:
            self.frames += 1
            self._antennas.note(frame.equalised)
            packets = self._packets_of(frame)
            self._last = last = _Measured(frame.schemes, frame.snr_db, frame.frequency)
            for user in packets:
                self._heard[user] = last
            yield frame, packets

    def _packets_of(self, frame: Frame) -> dict[int, list[Packet]]:
        # An idle segment is left out, since it may come from another sender than that user's packets do.
        active = [user for user, segment in frame.segments.items() if not segment.startswith(_IDLE)]
        for user, happened in self._senders.hear(frame.number, frame.map.users, active).items():
            self._unpackers[user].restart() if happened is Break.RESTART else self._unpackers[user].skip()
        packets: dict[int, list[Packet]] = {}
        for user in frame.segments:
            packets[user] = []
            if user not in self._unpackers:
                self._unpackers[user] = Unpacker(user)
                if frame.number == 0:
                    self._unpackers[user].restart()
        failed: list[int] = []
        for user in active:
            unpacker = self._unpackers[user]
            before = unpacker.bad_crc
            packets[user] = unpacker.take(frame.segments[user])
            if unpacker.bad_crc > before:
                failed.append(user)
        if failed:
            self._oscillators.note(frame, failed)
        return packets

    def stats(self) -> dict[str, Any]:
        """Counts since the start, and the last frame's measurements. Samples are at two a chip."""
        return air_stats(self.source, self._last, self._antennas) | {
            "frames": self.frames,
            "lost_frames": self._senders.lost_frames,
            **self._oscillators.stats(),
            **{
                name: sum(getattr(unpacker, name) for unpacker in self._unpackers.values())
                for name in ("packets", "lost", "bad_crc")
            },
            "users": [
                {
                    "user": user,
                    "mcs": str(self._heard[user].schemes[user]),
                    "packets": unpacker.packets,
                    "bytes": unpacker.bytes,
                    "lost": unpacker.lost,
                    "bad_crc": unpacker.bad_crc,
                    "snr_db": self._heard[user].snr_db[user],
                }
                for user, unpacker in sorted(self._unpackers.items())
            ],
        }
