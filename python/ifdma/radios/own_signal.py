"""Finds what a radio has sent in what it has heard.

Both ways of looking correlate the two, and divide by the power heard, so neither depends on the gain, and
clipping costs little. A score is the share of the heard power that the sent samples explain, times the number
of independent samples in them. Anything else, noise or another station, scores 1 on average, and over x with
a chance of exp(-x).
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy import fft
from numpy.typing import NDArray

from ..phy.waveform import Samples

REACH = 64  # samples to either side, within which an excerpt is compared with its neighbourhood
_MARKER_CHIPS = 1024  # independent samples, so that it is found 15 dB under other signals
_RAMP_SHARE = 1 / 32  # of a marker, at each end, which keeps it inside its band
_FOUND_SCORE = 32.0  # a search has a million chances a second, and is wrong once in years
_PRESENT_SCORE = 8.0  # a check has one chance, and another check soon follows
_RIVAL_MARGIN = 14.0  # which noise gives it less than once in a million checks
_PATH_SHARE = 0.25  # of the strongest path's power, above which a burst may match another path best
_PEAK_SHARE = 0.9  # of the best match nearby; one subcarrier still matches so well 8 samples away


class Sighting(NamedTuple):
    place: int  # of the marker's first sample, by the strongest path
    paths: NDArray[np.intp]  # the strong ones, in samples after that


def marker(number: int, width: float) -> Samples:
    """Noise of unit power, flat over `width` of the sample rate. Each number gives another."""
    length = round(_MARKER_CHIPS / width)
    phases = np.random.default_rng(number).random(length)
    samples = fft.ifft(np.exp(2j * np.pi * phases) * (abs(fft.fftfreq(length, 1.0)) < width / 2))
    from_end = np.minimum(np.arange(length), np.arange(length)[::-1]) + 0.5
    samples *= np.sin(np.pi / 2 * np.minimum(from_end / (_RAMP_SHARE * length), 1)) ** 2
    return np.asarray(samples / samples.std(), np.complex64)


def _score(heard: Samples, sent: Samples, width: float) -> float:
    heard, sent = heard - heard.mean(), sent - sent.mean()
    energies = np.vdot(heard, heard).real * np.vdot(sent, sent).real
    return float(abs(np.vdot(sent, heard)) ** 2 / max(energies, 1e-20) * len(sent) * width)


def _scores(heard: Samples, sent: Samples, width: float) -> NDArray[np.float64]:
    """For each place at which all of `sent` fits. DC is left out: every radio has its own."""
    heard, sent = heard - heard.mean(), sent - sent.mean()
    size, places = 1 << (len(heard) - 1).bit_length(), len(heard) - len(sent) + 1
    matches = fft.ifft(fft.fft(heard, size) * fft.fft(sent, size).conj())[:places]
    sums = np.concatenate([[0], np.cumsum(heard.real**2 + heard.imag**2, dtype=float)])
    # The floor keeps the transform's rounding from scoring in a silence beside something loud.
    energies = np.maximum(sums[len(sent) :] - sums[:places], 1e-9 * sums[-1] + 1e-20)
    return np.asarray(abs(matches) ** 2 / energies * (len(sent) * width / np.vdot(sent, sent).real))


def find(heard: Samples, sent: Samples, width: float) -> Sighting | None:
    """A marker within REACH of either end is left to a search that overlaps this one."""
    scores = _scores(heard, sent, width)
    place = int(scores.argmax())
    if scores[place] < _FOUND_SCORE or not REACH <= place < len(scores) - REACH:
        return None
    near = scores[place - REACH : place + REACH + 1]
    return Sighting(place, np.flatnonzero(near >= _PATH_SHARE * scores[place]) - REACH)


def is_in_place(
    heard: Samples, sent: Samples, rivals: Sequence[Samples], width: float, paths: NDArray[np.intp]
) -> bool:
    """`heard` has REACH more at each end.

    A mere match is not enough. IFDMA repeats itself, so a burst still matches after a small slip, but then it
    matches better nearby. Frames are much alike, so one still matches after a slip of whole frames, but then
    as often as not one of `rivals`, the same part of other bursts, matches better.
    """
    scores = _scores(heard, sent, width)
    place = REACH + paths[scores[REACH + paths].argmax()]
    if scores[place] < max(_PRESENT_SCORE, _PEAK_SHARE * scores.max()):
        return False
    there = heard[place : place + len(sent)]
    return all(_score(there, rival, width) < scores[place] + _RIVAL_MARGIN for rival in rivals)
