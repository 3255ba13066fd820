"""Tells when a frame's packets were lost to the oscillators, and not to noise.

The equaliser says how far the carrier swung within a body, how wide its phase noise was, and the SINR of the
weakest symbol as the pilots showed it. The oscillators are blamed only if they moved by enough to matter to
the scheme, and if even that symbol would have been safe without them. So a loss that noise, a fade, a
pulse or lost samples explain does not count against them, however poor they are.
"""

import math
from collections.abc import Iterable, Mapping
from typing import Any

from ..air import AirConfig
from ..format.ladder import LADDER
from ..format.mcs import Mcs
from ..units import decibels
from .heard_frame import Frame

# By which schemes that are not on the ladder miss Shannon's limit, or a little more.
_LDPC_GAP_DB, _CONVOLUTIONAL_GAP_DB, _UNCODED_GAP_DB = 3.0, 5.5, 9.0
# Above its threshold, where noise alone hardly ever costs a scheme a packet. Short code blocks need more.
_SAFE_DB, _SAFE_IF_NARROW_DB, _NARROW = 1.5, 3.0, 8
# Shares of the noise that a scheme can bear, from which a fault is hard to follow. A swing is mostly undone.
_HARMFUL_JITTER, _HARMFUL_SWING = 0.15, 1.0
_MOSTLY_SWING = 10  # times the jitter's harm; phase noise makes the frequency seem to swing too


def _needed_db(mcs: Mcs) -> float:
    gap_db = _LDPC_GAP_DB if mcs.ldpc else _CONVOLUTIONAL_GAP_DB if mcs.coded else _UNCODED_GAP_DB
    return LADDER.get(mcs, decibels(2 ** float(mcs.bits * mcs.rate) - 1) + gap_db)


class OscillatorWatch:
    def __init__(self, air: AirConfig) -> None:
        self._window, self._block = 2 * air.num_subcarriers, 2 * air.block_chips
        self._frames = 0
        self._swing = self._linewidth = 0.0

    def note(self, frame: Frame, failed: Iterable[int]) -> None:
        """`failed` are the users who lost something in it."""
        self._frames += any(self._blames(frame, user) for user in failed)

    def _blames(self, frame: Frame, user: int) -> bool:
        if frame.equalised is None or frame.damaged:
            return False
        swing, linewidth, least_sinr = frame.equalised.oscillator(list(frame.schemes).index(user))
        size, bearable = frame.map.size(user), 10 ** (-_needed_db(frame.schemes[user]) / 10)
        # Both leak between subcarriers, and half of what phase noise leaks is sure to pass for noise. It also
        # moves the phase from block to block, which few symbols cannot follow.
        leak = math.pi * linewidth * self._window / 6
        jitter = leak + 2 * math.pi * linewidth * self._block / size
        swung = (math.pi * swing * self._window) ** 2 / 3
        if not (least_sinr > 0 and max(jitter / _HARMFUL_JITTER, swung / _HARMFUL_SWING) > bearable):
            return False
        safe_db = _SAFE_DB if size >= _NARROW else _SAFE_IF_NARROW_DB
        if 1 / least_sinr - leak > bearable * 10 ** (-safe_db / 10):
            return False
        self._swing, self._linewidth = (swing, 0.0) if swung > _MOSTLY_SWING * jitter else (0.0, linewidth)
        return True

    def stats(self) -> dict[str, Any]:
        """With the worse fault of the last frame that was counted, in cycles a sample."""
        return {"oscillator_frames": self._frames, "freq_swing": self._swing, "linewidth": self._linewidth}


def oscillator_warnings(stats: Mapping[str, Any], sample_rate: float) -> dict[str, str]:
    """What a receiver's counters show of the oscillators, in words."""
    if not stats.get("oscillator_frames"):
        return {}

    size = stats["freq_swing"] or stats["linewidth"]
    shown = f"{size * sample_rate:.0f} Hz" if sample_rate else f"{size:.2g} cycles a sample"
    fault = f"moves by {shown} within a frame" if stats["freq_swing"] else f"has a linewidth of {shown}"
    return {
        "oscillator": f"packets are lost to an unsteady oscillator, and not to noise: the carrier {fault}; "
        "use a sturdier scheme or a higher sample rate"
    }
