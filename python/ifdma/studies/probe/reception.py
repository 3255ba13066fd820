"""What received samples show by themselves: levels, bits, the noise floor and other signals.

The floor is the level of the spectrum's quieter bins. A signal is a run of bins above it, and its power is
what they hold beyond the floor. Powers are in dB of full scale (dBFS), where a tone of amplitude 1 has 0.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage, signal

from ...phy.units import decibels
from ...phy.waveform import Samples

BINS = 1024
HEADROOM_DB = 12.0  # above the peaks of what is there already, for the wanted signal
USUAL_GAIN = 20.0  # dB, the default of `ifdma.radio`
_FULL_SCALE = 0.98  # the top of an 8-bit converter, less a little
_FEWEST_LEVELS = 16  # with fewer, samples pile up on the last one without any clipping
_PILE_UP = 4  # times the samples on the level before; a rounded tone gives at most 2.4
_MOST_BITS = 16
_FLAT_SHARE = 0.8  # of the sample rate, in which radios' filters are flat
_SIGNAL_RATIO, _SKIRT_RATIO = 4.0, 1.6  # to the floor: a signal must reach the one, and ends at the other
_TONE_BINS = 4  # the window itself is two wide
_MOST_SIGNALS = 8
_NOISE_RISE_DB = 10.0  # then the converter's own noise costs under 0.5 dB
_SOME_RISE_DB = 3.0  # less may be a strong signal's skirts


class Level(NamedTuple):
    gain: float
    noise_dbfs: float  # over the whole sample rate
    peak_dbfs: float  # of I or Q
    clipped: float  # a share of the samples


class Signal(NamedTuple):
    offset: float  # hertz from the tuning
    dbfs: float
    width: float  # 0 for a tone
    follows_gain: bool | None  # if not, it is made after the receiver's amplifiers


def peak(samples: Samples) -> float:
    return float(max(np.abs(samples.real).max(), np.abs(samples.imag).max()))


def clipped_share(samples: Samples) -> float:
    """Of the samples whose I or Q is at full scale, or at a lower limit on which they pile up."""
    parts = np.array([samples.real, samples.imag])
    levels, counts = np.unique(parts, return_counts=True)
    clipped = np.abs(parts) >= _FULL_SCALE
    for last, before in ((0, 1), (-1, -2)) if len(levels) >= _FEWEST_LEVELS else ():
        if counts[last] > _PILE_UP * (counts[before] + 2):
            clipped |= parts == levels[last]
    return float(clipped.any(axis=0).mean())


def bits(samples: Samples) -> int | None:
    """From the step between the samples' levels. None if they lie on no grid, or on one level."""
    steps = np.diff(np.unique(samples.real).astype(float))
    if not len(steps) or (count := round(math.log2(2 / steps.min()))) > _MOST_BITS:
        return None
    multiples = steps / steps.min()
    return count if np.median(np.abs(multiples - np.rint(multiples))) < 0.05 else None


def spectrum(samples: Samples) -> NDArray[np.float64]:
    """The power in each bin, from the lowest frequency up, without DC."""
    options = {"nperseg": BINS, "detrend": False, "return_onesided": False}
    power = signal.welch(samples - samples.mean(), window="blackmanharris", **options)[1]
    return np.fft.fftshift(power).astype(float) / BINS


def offsets(rate: float) -> NDArray[np.float64]:
    return (np.arange(BINS, dtype=float) - BINS // 2) * rate / BINS


def floor(power: NDArray[np.float64]) -> float:
    """A bin's noise, if signals leave a quarter of the band free."""
    flat = power[np.abs(offsets(1)) < _FLAT_SHARE / 2]
    return float(np.median(flat[flat <= _SKIRT_RATIO * np.quantile(flat, 0.2)]))


def level(samples: Samples, gain: float) -> Level:
    noise = BINS * floor(spectrum(samples))
    return Level(gain, decibels(noise), decibels(peak(samples) ** 2), clipped_share(samples))


def signals(samples: Samples, rate: float, other: Samples, other_gain_db: float) -> list[Signal]:
    """The strongest first. `other` was received with so much more gain, or less, and tells spurs apart."""
    power, other_power = spectrum(samples), spectrum(other)
    noise, other_noise, found = floor(power), floor(other_power), []
    above = power > _SKIRT_RATIO * noise
    runs = ndimage.label(above | ndimage.binary_closing(above, np.ones(_TONE_BINS)))[0]
    for (run,) in ndimage.find_objects(runs):
        excess = np.maximum(power[run] - noise, 0)
        if excess.max() <= (_SIGNAL_RATIO - 1) * noise:
            continue
        total = float(excess.sum())
        width = total**2 / float(excess @ excess)
        change = decibels(float((other_power[run] - other_noise).sum()) / total)
        found.append(
            Signal(
                float(offsets(rate)[run] @ excess) / total,
                decibels(total),
                0.0 if width < _TONE_BINS else width * rate / BINS,
                change / other_gain_db > 0.5 if other_gain_db else None,
            )
        )
    return sorted(found, key=lambda one: -one.dbfs)[:_MOST_SIGNALS]


def choose_gain(levels: Sequence[Level], converter_bits: int | None) -> tuple[float, str]:
    """The receive gain to use, and why, from levels in order of gain.

    Once the noise has risen well above the converter's own, more gain hears no more, and only clips sooner.
    """
    safe = [one for one in levels if not one.clipped and one.peak_dbfs <= -HEADROOM_DB]
    if not safe:
        return levels[0].gain, "even the lowest gain leaves too little room: add an attenuator or a filter"
    # Noise that is smaller than the converter's step hides in it, and the rounding does not.
    rounding = decibels((2 / 2**converter_bits) ** 2 / 6) if converter_bits else -math.inf
    own = max(levels[0].noise_dbfs, rounding)
    for one in safe:
        if one.noise_dbfs >= own + _NOISE_RISE_DB:
            return one.gain, "from there on, the converter's own noise no longer counts"
    most, follows = safe[-1], safe[-1].noise_dbfs >= levels[0].noise_dbfs + _SOME_RISE_DB
    if most != levels[-1] and (follows or most.gain < USUAL_GAIN):
        return most.gain, f"more would leave under {HEADROOM_DB:g} dB of room"
    if follows:
        return most.gain, "the converter's own noise still counts, even at this highest gain"
    usual = min(safe, key=lambda one: abs(one.gain - USUAL_GAIN))
    return usual.gain, "the noise hardly follows the gain, so this is only the usual one"
