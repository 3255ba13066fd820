"""Whether I and Q are swapped in an uplink, which has no preamble to show it.

Each pilot has a random turn of its own. Once that is undone, a subcarrier looks the same from one pilot to
the next, but only if the samples are the right way up. Both ways are tried until one has been plain for a
while.
"""

import numpy as np

from ..format.body_layout import Body
from ..format.uplink_timing import window_offset
from ..waveform import Samples
from .span_cleaner import SpanCleaner

_CLEARLY_MORE = 1.5  # the factor by which swapped samples must agree better
# Shares of the pilots' power that agree: above which it may be a signal, and above which it plainly is.
_LIKELY, _PLAIN = 0.4, 0.7
_FRAMES_TO_SETTLE = 4


class UplinkPolarity:
    def __init__(self, body: Body, blocks: int, cleaner: SpanCleaner) -> None:
        air, pilots = body.air, np.array(body.pilot_blocks(blocks))
        size = air.num_subcarriers
        self._body, self._cleaner = body, cleaner
        self._sent = np.fft.fft(body.pilots_alone(blocks).reshape(blocks, -1)[pilots, air.cp_len :])
        self._windows = round(window_offset(air)) + body.block_samples * pilots[:, None] + np.arange(2 * size)
        self._bins = np.r_[: size // 2, size // 2 - size : 0]
        self._agreed = np.zeros(2)  # upright and swapped, over all frames
        self._plain_frames = 0

    def learn(self, samples: Samples) -> None:
        """Sets the cleaner's polarity from one more frame."""
        if self._plain_frames >= _FRAMES_TO_SETTLE or len(samples) <= self._windows[-1, -1]:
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
        """The pilots' energy that agrees from each to the next, and its share of all their energy."""
        self._cleaner.swapped = swapped
        heard = self._cleaner.body(samples, self._body).samples[self._windows].astype(complex)
        channel = np.fft.fft(heard - heard.mean())[:, self._bins] * self._sent.conj()
        agreed = float(np.abs(np.sum(channel[1:] * channel[:-1].conj(), axis=0)).sum())
        return agreed, agreed / max(float(np.sum(np.abs(channel[1:]) ** 2)), 1e-300)
