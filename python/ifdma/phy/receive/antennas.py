"""Samples from several antennas, and what each antenna is good for.

One antenna's samples have the shape (n,), and several antennas' the shape (antennas, n).
"""

from collections import deque
from collections.abc import Mapping, Sequence
from itertools import accumulate
from typing import Any

import numpy as np

from ... import _kernels
from ...allocation.bins import check_whole
from ..units import decibels
from ..waveform import Samples
from .heard_frame import measured_snr_db

MAX_ANTENNAS = 4
_SPOILT_SHARE = 1e-3  # of an antenna's samples, which makes invalid or clipped ones a fault
_FLAT_TOPS = 5e-3  # the share by which a frame's must exceed the best antenna's; that distorts at -29 dB
_SILENT_DB = -100.0  # of the loudest antenna's power
# Fading takes an antenna's SNR below the best one's too. So it must have stayed this far below for the last
# n frames, and further by this over n.
_BEHIND_DB, _FRAMES_KEPT = 12.0, 16
_NOISIER_DB = 10.0
_WORDS = {
    "invalid": "gives invalid samples (NaN or infinite)",
    "clipping": "is clipping: lower its gain",
    "silent": "gives only zeros",
    "interrupted": "was cut off, or changed its level, during the last frame",
    "noisy": "is far noisier than the best one",
    "weak": "hears far less of the signal than the best one: check its cable",
}


def check_antennas(antennas: int) -> int:
    return check_whole("antennas", antennas, 1, MAX_ANTENNAS)


def shape_of(antennas: int, count: int) -> tuple[int, ...]:
    return (count,) if antennas == 1 else (antennas, count)


def rows_of(samples: Samples) -> Sequence[Samples]:
    return (samples,) if samples.ndim == 1 else [samples[row] for row in range(len(samples))]


def joined(rows: Sequence[Samples]) -> Samples:
    return rows[0] if len(rows) == 1 else np.array(rows)


def side_by_side(streams: Sequence[Samples]) -> Samples:
    """As much as every one of these has."""
    if len(streams) == 1:
        return streams[0]
    count = min(map(len, streams))
    return np.array([stream[:count] for stream in streams])


def padded(samples: Samples, before: int, after: int) -> Samples:
    """With so many zeros."""
    longer = np.zeros((*samples.shape[:-1], before + samples.shape[-1] + after), np.complex64)
    longer[..., before : before + samples.shape[-1]] = samples
    return longer


def steered(samples: Samples, beam: Sequence[complex]) -> Samples:
    """The sum of the antennas with a beam's weights, of which one antenna needs none."""
    return _kernels.steer(samples, beam) if beam else samples


def in_beam(values: Sequence[complex], beam: Sequence[complex]) -> complex:
    """Likewise for one value from each antenna, such as its DC. Those that are missing are zero."""
    return sum(value * weight for value, weight in zip(values, beam or (1,), strict=False))


class Screen:
    """Copies samples with zeros for the invalid ones, and counts those and the clipped for each antenna."""

    def __init__(self, antennas: int) -> None:
        self.invalid, self.clipped, self.samples = [0] * antennas, [0] * antennas, 0
        self._last = [0j] * antennas

    def copy(self, samples: Samples, out: Samples) -> None:
        if samples.shape != out.shape:
            raise ValueError(f"expected samples of the shape {out.shape}, not {samples.shape}")
        if not samples.size:
            return
        self.samples += samples.shape[-1]
        for antenna, (row, copy) in enumerate(zip(rows_of(samples), rows_of(out), strict=True)):
            invalid, clipped = _kernels.screen(row, self._last[antenna], copy)
            self.invalid[antenna] += invalid
            self.clipped[antenna] += clipped
            self._last[antenna] = complex(row[-1])

    def counted_in(self, stats: dict[str, Any]) -> dict[str, Any]:
        """A receiver's counters, with these counts added."""
        stats = stats | {
            "invalid_samples": stats.get("invalid_samples", 0) + sum(self.invalid),
            "clipped": stats.get("clipped", 0) + sum(self.clipped),
        }
        if "antennas" in stats:
            stats["antennas"] = [self._counted_for(entry) for entry in stats["antennas"]]
        return stats

    def _counted_for(self, entry: dict[str, Any]) -> dict[str, Any]:
        invalid, clipped = self.invalid[entry["antenna"]], self.clipped[entry["antenna"]]
        many = _SPOILT_SHARE * self.samples
        return entry | {
            "invalid_samples": entry["invalid_samples"] + invalid,
            "clipped": entry["clipped"] + clipped,
            "fault": "invalid" if invalid > many else "clipping" if clipped > many else entry["fault"],
        }


class AntennaWatch:
    """Each antenna's SNR in the last frame, and what seems to be wrong with it."""

    def __init__(self, antennas: int) -> None:
        self._antennas = antennas
        self._signal, self._noise, self._clipped = ([0.0] * antennas for _ in range(3))
        self._channel: Samples = np.zeros((antennas, 1), np.complex64)  # NaN for one that was left out
        self._snrs_db: deque[list[float]] = deque(maxlen=_FRAMES_KEPT)  # the latest first

    def note(self, heard: _kernels.Equalised | None) -> None:
        if self._antennas > 1 and heard:
            self._signal, self._clipped = heard.antenna_signal, heard.antenna_clipped
            self._channel = heard.channel
            self._noise = [noise + 1e-300 for noise in heard.antenna_noise]
            self._snrs_db.appendleft(list(map(measured_snr_db, self._signal, self._noise)))

    def stats(self) -> dict[str, Any]:
        """Nothing for one antenna."""
        if self._antennas == 1:
            return {}
        snrs_db = self._snrs_db[0] if self._snrs_db else [0.0] * self._antennas
        return {
            "antennas": [
                {
                    "antenna": at,
                    "snr_db": snr_db,
                    "invalid_samples": 0,
                    "clipped": 0,
                    "fault": self._fault(at),
                }
                for at, snr_db in enumerate(snrs_db)
            ]
        }

    def _fault(self, antenna: int) -> str:
        if not self._snrs_db:
            return ""
        powers = [signal + noise for signal, noise in zip(self._signal, self._noise, strict=True)]
        if decibels(powers[antenna] / max(powers)) < _SILENT_DB:
            return "silent"
        if self._clipped[antenna] > min(self._clipped) + _FLAT_TOPS:
            return "clipping"
        behind_db = accumulate((max(snrs) - snrs[antenna] for snrs in self._snrs_db), min)
        if not any(db > _BEHIND_DB * (1 + 1 / frames) for frames, db in enumerate(behind_db, 1)):
            left_out = np.array([np.isnan(row).all() for row in self._channel])
            return "interrupted" if left_out[antenna] and not left_out.all() else ""
        best = int(np.argmax(self._snrs_db[0]))
        return "noisy" if decibels(self._noise[antenna] / self._noise[best]) > _NOISIER_DB else "weak"


def antenna_warnings(stats: Mapping[str, Any]) -> dict[str, str]:
    """What a receiver's counters show of its antennas, in words and by antenna."""
    return {
        f"antenna {entry['antenna']}": f"antenna {entry['antenna']} {_WORDS[entry['fault']]}"
        for entry in stats.get("antennas", ())
        if entry["fault"] in _WORDS
    }
