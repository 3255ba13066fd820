"""Frames in, packets out, and the counters that say what became of the rest."""

from collections.abc import Iterable, Iterator
from typing import Any

from ..format.packets import Packet
from ..waveform import Samples
from .frame_receiver import FrameReceiver
from .heard_frame import Frame
from .unpacker import Unpacker
from .uplink import UplinkReceiver

Delivery = tuple[Frame, dict[int, list[Packet]]]


class LinkReceiver:
    def __init__(self, source: FrameReceiver | UplinkReceiver) -> None:
        self.source = source
        self.frames = self.lost_frames = 0
        self._last: Frame | None = None
        self._unpackers: dict[int, Unpacker] = {}
        self._heard: dict[int, Frame] = {}  # each user's last frame

    def push(self, samples: Samples) -> Iterator[Delivery]:
        """Each frame that these samples complete, with the packets that end in it."""
        return self._unpack(self.source.push(samples))

    def flush(self) -> Iterator[Delivery]:
        return self._unpack(self.source.flush())

    def _unpack(self, frames: Iterable[Frame]) -> Iterator[Delivery]:
        for frame in frames:
            self._count(frame)
            packets = {}
            for user, segment in frame.segments.items():
                if user not in self._unpackers:
                    self._unpackers[user] = Unpacker(user)
                    if frame.number == 0:
                        self._unpackers[user].restart()
                packets[user] = self._unpackers[user].take(segment)
            light = Frame(frame.number, frame.position, frame.map, frame.schemes, frame.frequency)
            light.snr_db = frame.snr_db  # kept without its symbols, which are large
            self._heard.update(dict.fromkeys(packets, light))
            self._last = light
            yield frame, packets

    def _count(self, frame: Frame) -> None:
        self.frames += 1
        skipped = 0 if self._last is None else (frame.number - self._last.number - 1) % 65536
        if skipped:
            restarted = frame.number == 0 or skipped >= 32768
            self.lost_frames += 0 if restarted else skipped
            for unpacker in self._unpackers.values():
                unpacker.restart() if restarted else unpacker.skip()

    def stats(self) -> dict[str, Any]:
        """Counts since the start, and the last frame's measurements. Samples are at two a chip."""
        source, last = self.source, self._last
        snrs = list(last.snr_db.values()) if last else []
        return {
            "samples": source.buffer.end,
            "invalid_samples": source.buffer.invalid,
            "clipped": source.buffer.clipped,
            "frames": self.frames,
            "lost_frames": self.lost_frames,
            "bad_headers": source.bad_headers,
            "wrong_settings": source.wrong_settings,
            **{
                name: sum(getattr(unpacker, name) for unpacker in self._unpackers.values())
                for name in ("packets", "lost", "bad_crc")
            },
            "snr_db": sum(snrs) / len(snrs) if snrs else 0.0,
            "freq_offset": last.frequency if last else 0.0,
            "users": [
                {
                    "user": user,
                    "mcs": str(self._heard[user].schemes[user]),
                    **{name: getattr(unpacker, name) for name in ("packets", "bytes", "lost", "bad_crc")},
                    "snr_db": self._heard[user].snr_db[user],
                }
                for user, unpacker in sorted(self._unpackers.items())
            ],
        }
