"""Whether I and Q are swapped in an uplink, which has no preamble to show it.

Each pilot has a random turn of its own. Once that is undone, a subcarrier looks the same from one pilot to
the next, and much like its neighbour, but only if the samples are the right way up. The neighbours matter
for pi/2-BPSK, whose pilots differ only in sign. Both ways are tried until one has been plain for a while.
"""

import numpy as np

from ...format.body_layout import Body
from ...format.uplink_timing import window_offset
from ...waveform import Samples
from ..antennas import rows_of
from .span_cleaner import SpanCleaner

_CLEARLY_MORE = 1.5  # the factor by which swapped samples must agree better
# Shares of the pilots' power that agree: above which it may be a signal, and above which it plainly is.
_LIKELY, _PLAIN = 0.4, 0.7
_FRAMES_TO_SETTLE = 4
_DENSE_STREAM = 16  # subcarriers; with fewer, echoes could make neighbours agree better the wrong way up


class UplinkPolarity:
    def __init__(self, body: Body, blocks: int, cleaner: SpanCleaner) -> None:
        air, pilots = body.air, np.array(body.pilot_blocks(blocks))
        size = air.num_subcarriers
        self._body, self._cleaner = body, cleaner
        self._sent = np.fft.fft(body.pilots_alone(blocks).reshape(blocks, -1)[pilots, air.cp_len :])
        self._windows = round(window_offset(air)) + body.block_samples * pilots[:, None] + np.arange(2 * size)
        self._bins = np.r_[: size // 2, size // 2 - size : 0]
        self._streams = [  # each one's subcarriers, in order of frequency
            sorted(range(stream.shift, size, size // stream.size), key=lambda k: self._bins[k])
            for user in body.users
            for stream in body.map.streams(user)
            if stream.size >= _DENSE_STREAM
        ]
        self._agreed = np.zeros(2)  # upright and swapped, over all frames
        self._plain_frames = 0

    def learn(self, samples: Samples) -> None:
        """Sets the cleaner's polarity from one more frame."""
        if self._plain_frames >= _FRAMES_TO_SETTLE or samples.shape[-1] <= self._windows[-1, -1]:
            return
        (upright, _), (swapped, swapped_share) = tried = [
            self._agreement(samples, way) for way in (False, True)
        ]
        self._agreed += upright, swapped
        was = self._cleaner.log.swapped
        now = bool(self._agreed[1] > _CLEARLY_MORE * self._agreed[0] and (was or swapped_share > _LIKELY))
        self._plain_frames = self._plain_frames + 1 if tried[now][1] > _PLAIN else 0
        self._cleaner.swapped = self._cleaner.log.swapped = now

    def _agreement(self, samples: Samples, swapped: bool) -> tuple[float, float]:
        """The pilots' energy that agrees in time and in frequency, and the share of it that does in time."""
        self._cleaner.swapped = swapped
        rows = rows_of(self._cleaner.body(samples, self._body).samples)
        each = [self._agreement_at(row) for row in rows]
        # The antennas' gains differ, so several are levelled.
        levels = [float(row.astype(complex).var()) + 1e-300 for row in rows] if len(rows) > 1 else [1.0]
        energy = sum(agreed / level for (agreed, _), level in zip(each, levels, strict=True))
        return energy, max(share for _, share in each)

    def _agreement_at(self, antenna: Samples) -> tuple[float, float]:
        heard = antenna[self._windows].astype(complex)
        channel = np.fft.fft(heard - heard.mean())[:, self._bins] * self._sent.conj()
        in_time = float(np.abs(np.sum(channel[1:] * channel[:-1].conj(), axis=0)).sum())
        across = sum(abs(np.vdot(channel[1:, own[:-1]], channel[1:, own[1:]])) for own in self._streams)
        return in_time + float(across), in_time / max(float(np.sum(np.abs(channel[1:]) ** 2)), 1e-300)
