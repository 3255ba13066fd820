"""The signal that the probe sends, and how it is found again.

It is random QPSK on one stream, shaped as the air defaults shape it, so it has the modem's width and level.
It is found by correlation, as the share of the received power that it explains.
"""

from typing import NamedTuple

import numpy as np
from scipy import fft, signal

from ...phy.air import AirConfig
from ...phy.format.pulse import pulse_spectrum
from ...phy.transmit.shaping import DEFAULT_AMPLITUDE
from ...phy.waveform import Samples

ROLLOFF = AirConfig().rolloff
MARK = 2048  # the samples by which a burst is found
QUIET = 4096  # the samples at a burst's end that are too quiet to be compressed
QUIET_DB = -12.0
_LEAST_SHARE = 0.04  # noise alone explains 0.001 on average, and 0.015 once in a million places
_CHECK_EVERY = 4 * MARK
_REACH = 3  # samples to either side, in which a stream's place is followed without a search
_FADED = 0.4  # of the share that it explained when it was found: below that, it has moved
_SMALLEST_SLIP = 0.6  # samples
_MOST_SEARCHES = 40  # which bounds the time that a hopeless stream takes


class Slip(NamedTuple):
    at: int  # a received sample soon after it
    samples: int  # by which the stream comes later: the transmitter paused, or if negative the receiver lost


def stream(length: int, seed: int) -> Samples:
    """It can be repeated without a seam. `length` is even."""
    chips = np.zeros(length, np.complex64)
    chips[::2] = np.exp(0.5j * np.pi * (np.random.default_rng(seed).integers(4, size=length // 2) + 0.5))
    shaped = fft.ifft(fft.fft(chips) * pulse_spectrum(ROLLOFF, length))
    return np.asarray(2 * DEFAULT_AMPLITUDE * shaped, np.complex64)


def burst(loud: int, seed: int) -> Samples:
    samples = stream(loud + QUIET, seed)
    samples[loud:] *= 10 ** (QUIET_DB / 20)
    return samples


def shifted(samples: Samples, cycles: float) -> Samples:
    """Moved up by so many cycles a sample."""
    return np.asarray(samples * np.exp(2j * np.pi * cycles * np.arange(len(samples))), np.complex64)


def _shares(longer: Samples, mark: Samples) -> np.ndarray:
    """For each place of `mark` in `longer`, the square of their correlation coefficient."""
    centred = longer.astype(complex) - longer.mean()
    sums = np.concatenate([[0], np.cumsum(np.abs(centred) ** 2)])
    energy = sums[len(mark) :] - sums[: -len(mark)] + 1e-9 * sums[-1] + 1e-30  # silence has only rounding
    match = np.abs(signal.correlate(centred, mark, "valid")) ** 2
    return np.asarray(match / (energy * max(np.vdot(mark, mark).real, 1e-30)))


def find(heard: Samples, sent: Samples, cycles: float) -> int | None:
    """Where `sent` starts, by its strongest path. It is heard `cycles` a sample above the tuning."""
    if len(heard) < MARK:
        return None
    shares = _shares(heard, shifted(sent[:MARK], cycles))
    return int(shares.argmax()) if shares.max() >= _LEAST_SHARE else None


def slips(heard: Samples, period: Samples, cycles: float) -> list[Slip] | None:
    """Where a stream that repeats `period` jumps, by under half of that. None if it is not heard."""
    length, found, searches = len(period), [], 0
    sent = np.concatenate([period, period[: MARK + 2 * _REACH]])
    turn = shifted(np.ones(MARK, np.complex64), -cycles)
    delay: float | None = None
    usual = 0.0

    def near(mark: Samples, place: int) -> tuple[float, float]:
        """Where in the period the mark is, to a fraction of a sample, and the share that it explains."""
        first = (place - _REACH) % length
        shares = _shares(sent[first : first + MARK + 2 * _REACH], mark)
        if not 0 < (best := int(shares.argmax())) < 2 * _REACH:
            return place, 0.0
        before, top, after = np.sqrt(shares[best - 1 : best + 2])
        return first + best + (after - before) / (2 * (2 * top - before - after)), top**2

    for at in range(0, len(heard) - MARK, _CHECK_EVERY):
        mark = (heard[at : at + MARK] - heard[at : at + MARK].mean()) * turn
        place, share = (0.0, 0.0) if delay is None else near(mark, round(at - delay))
        if share < max(_LEAST_SHARE, _FADED * usual):
            if (searches := searches + 1) > _MOST_SEARCHES:
                break
            place, share = near(mark, int(_shares(sent, mark).argmax()))
            if share < _LEAST_SHARE:
                continue
        jump = 0.0 if delay is None else (at - place - delay + length / 2) % length - length / 2
        if abs(jump) >= _SMALLEST_SLIP:
            found.append(Slip(at, round(jump)))
        delay, usual = at - place, share
    return None if delay is None else found
