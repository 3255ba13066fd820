"""Finds where in a capture's band the power is, to tell a user in whose capture no frame was found.

It averages the spectrum over short stretches and keeps each bin's highest average, so that one burst in a
long capture still shows. Runs of bins that stand above the noise floor are the bands.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...waveform import Samples

_BINS = 1024
_AVERAGED = 16  # spectra in a stretch
_EVERY_SAMPLE_UNTIL = 1 << 22  # after which it looks at only a share of them, to keep up with a radio
_LATER_SHARE = 8
_SMOOTHING_BINS = 5
_FLOOR_PERCENTILE = 10  # of the bins, since the signal may fill most of the band
_TOP_PERCENTILE = 97  # which leaves out a few tones, however strong
_ABOVE_FLOOR = 10 ** (4 / 10)
_DYNAMIC_RANGE = 10 ** (60 / 10)  # what is further below the top is taken for its skirts
_GAP_BINS = 8  # runs with less between them are one band, as a comb of subcarriers is
_OUTSIDE = 0.005  # a band's width leaves out this share of its power on each side


class Band(NamedTuple):
    """Frequencies are in cycles a sample."""

    centre: float
    width: float
    power: float
    above_floor_db: float


class BandSurvey:
    def __init__(self) -> None:
        self._highest = np.zeros(_BINS)
        self._window = np.blackman(_BINS)
        self._held: list[Samples] = []  # nothing, or what is left over of each antenna
        self._seen = 0

    def push(self, samples: Samples) -> None:
        stride = _BINS * (1 if self._seen < _EVERY_SAMPLE_UNTIL else _LATER_SHARE)
        self._seen += samples.shape[-1]
        rows = np.concatenate([*self._held, np.atleast_2d(samples)], axis=1)
        whole = rows.shape[1] - rows.shape[1] % (stride * _AVERAGED)
        self._held = [rows[:, whole:]]
        if whole:
            stretches = rows[:, :whole].reshape(-1, _AVERAGED, stride)[..., :_BINS]
            finite = np.where(np.isfinite(stretches), stretches, 0).astype(complex)
            finite -= finite.mean(axis=(1, 2), keepdims=True)  # the radio's DC offset is no signal
            spectra = np.fft.fft(finite * self._window)
            powers = (spectra.real**2 + spectra.imag**2).mean(axis=1)
            self._highest = np.maximum(self._highest, powers.max(axis=0))

    @property
    def too_short(self) -> bool:
        return self._seen < _BINS * _AVERAGED

    @property
    def silent(self) -> bool:
        return not self._highest.any()

    def bands(self) -> list[Band]:
        """The strongest first."""
        spectrum = np.convolve(
            np.fft.fftshift(self._highest), np.full(_SMOOTHING_BINS, 1 / _SMOOTHING_BINS), "same"
        )
        bottom, top = np.percentile(spectrum, (_FLOOR_PERCENTILE, _TOP_PERCENTILE))
        floor = max(bottom, top / _DYNAMIC_RANGE)
        busy = np.flatnonzero(spectrum > _ABOVE_FLOOR * floor)
        runs = np.split(busy, np.flatnonzero(np.diff(busy) > _GAP_BINS) + 1) if len(busy) else []
        found = [_measure(spectrum[run[0] : run[-1] + 1], run[0], floor) for run in runs]
        return sorted(found, key=lambda band: -band.power)


def _measure(levels: NDArray[np.float64], first_bin: int, floor: float) -> Band:
    below = np.concatenate([[0], np.cumsum(np.maximum(levels - floor, 0))])
    edges = (first_bin - 0.5 + np.arange(len(below))) / _BINS - 0.5
    low, high = np.interp([_OUTSIDE, 1 - _OUTSIDE], below / below[-1], edges)
    level = below[-1] / ((high - low) * _BINS) + floor
    return Band(
        float(low + high) / 2, float(high - low), float(below[-1]), float(10 * np.log10(level / floor))
    )
