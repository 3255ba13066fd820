"""What a radio has done to a burst of its own.

The receiver is tuned a little away from the transmitter. That parts the transmitter's leaking carrier from
the receiver's DC, and the image of the one from that of the other. Three things are then fitted in turn, by
least squares: the carrier's phase over each block; a filter, which holds the delay and the echoes; and the
weights of the leak, the DC and both images. The error vector is what a modem would be left with, after its
equaliser, its matched filter and the removal of the leak and the DC.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import fft, linalg, ndimage, signal

from ...phy.format.pulse import pulse_spectrum
from ...phy.units import decibels
from ...phy.waveform import Samples
from .sounding import QUIET, ROLLOFF

BEFORE, AFTER = 32, 224  # samples for which the filter reaches, from the strongest path
FINE = 32  # points of the response for each sample
_BLOCK = 160  # samples of one block at the air defaults, for which the modem holds one phase
_ROUNDS = 3
_LOADING = 1e-7  # keeps the filter finite where nothing was sent
_SURE = 16  # times the variance of a weight, for it to be more than noise
_BAND = 0.3  # cycles a sample, up to which the signal is strong enough to show the response
_WEAKEST_ECHO_DB = -25.0  # the window's own sidelobes are at -31
_PHASE_LAG = 4  # blocks

Wave = NDArray[np.complex128]


class Echo(NamedTuple):
    delay: float  # samples after the strongest path
    db: float


@dataclass(frozen=True)
class Fit:
    """dBc is against the signal. None stands for less than the noise lets us see."""

    level_dbfs: float
    evm_db: float
    compression_db: float
    leak_dbc: float | None
    tx_image_dbc: float | None
    rx_image_dbc: float | None
    linewidth: float  # of both oscillators together, as a share of the sample rate
    delay: float  # the fraction of a sample by which the burst is later than where it was found
    echoes: list[Echo]
    response_db: NDArray[np.float64]  # from BEFORE samples early


def _power(wave: Wave) -> float:
    return float(np.vdot(wave, wave).real) / len(wave)


def _matched_power(wave: Wave) -> float:
    return _power(fft.fft(wave) * pulse_spectrum(ROLLOFF, len(wave)))


def _linewidth(products: Wave) -> float:
    """A random walk's variance grows with the lag, and that of noise does not, so two lags part them."""
    blocks = products[: len(products) // _BLOCK * _BLOCK].reshape(-1, _BLOCK).sum(axis=1)
    phase = np.unwrap(np.angle(blocks))
    near, far = (np.var(phase[lag:] - phase[:-lag]) for lag in (1, 1 + _PHASE_LAG))
    return max(float(far - near), 0.0) / (2 * np.pi * _PHASE_LAG * _BLOCK)


def _paths(taps: Wave) -> tuple[NDArray[np.float64], float, list[Echo]]:
    count = len(taps)
    bins = np.arange(-int(_BAND * count), int(_BAND * count) + 1)
    band = np.zeros(count * FINE, complex)
    band[bins] = fft.fft(taps)[bins] * np.hanning(len(bins))
    power = np.abs(fft.ifft(band)) ** 2
    response, main = 10 * np.log10(power / power.max() + 1e-12), int(power.argmax())
    least = max(_WEAKEST_ECHO_DB, float(np.median(response)) + decibels(2 * _SURE))
    places = [place for place in signal.find_peaks(response, least)[0] if place != main]
    echoes = [Echo(float(place - main) / FINE, float(response[place])) for place in places]
    return response, main / FINE - BEFORE, echoes


def fit(heard: Samples, sent: Samples, cycles: float) -> Fit:
    """`heard` runs from BEFORE samples before a `sounding.burst` to AFTER samples after it."""
    count, size = len(heard), fft.next_fast_len(len(heard))
    loud = slice(BEFORE + AFTER, BEFORE + len(sent) - QUIET)
    quiet = slice(loud.stop + AFTER, BEFORE + len(sent))
    spectrum, mirrored = fft.fft(sent.astype(complex), size), fft.fft(sent.conj().astype(complex), size)
    likeness = fft.ifft(np.abs(spectrum) ** 2)[: BEFORE + AFTER]
    likeness[0] *= 1 + _LOADING
    tuning = np.exp(-2j * np.pi * cycles * np.arange(count))
    received = (heard - heard.mean()) * tuning
    clean, model = received, np.pad(sent, (BEFORE, AFTER)).astype(complex)
    for _ in range(_ROUNDS):
        untwist = np.exp(-1j * np.angle(ndimage.uniform_filter1d(clean * model.conj(), _BLOCK)))
        match = fft.ifft(fft.fft(clean * untwist, size) * spectrum.conj())[: BEFORE + AFTER]
        taps = linalg.solve_toeplitz(likeness, match)
        model, image = fft.ifft(np.array([spectrum, mirrored]) * fft.fft(taps, size))[:, :count]
        dc = tuning * untwist
        parts = np.array([model, np.ones(count), dc, image, model.conj() * dc**2])
        steady, known = received * untwist, parts[:, loud]
        weights = linalg.lstsq(known.conj() @ known.T, known.conj() @ steady[loud])[0]
        clean = received - (weights[1:] @ parts[1:]) * untwist.conj()

    wanted, rest = weights[0] * model, steady - weights @ parts
    error = (rest + weights[3:] @ parts[3:])[loud]
    quiet_gain = np.vdot(wanted[quiet], (wanted + rest)[quiet]) / np.vdot(wanted[quiet], wanted[quiet])
    doubt = 2 * _power(rest[loud]) / _power(wanted[loud]) / len(error)  # the signal fills half of the band

    def dbc(ratio: complex) -> float | None:
        return decibels(abs(ratio) ** 2) if abs(ratio) ** 2 > _SURE * doubt else None

    response, delay, echoes = _paths(taps)
    return Fit(
        level_dbfs=decibels(_power(wanted[loud])),
        evm_db=decibels(_matched_power(error) / _matched_power(wanted[loud])),
        compression_db=decibels(abs(quiet_gain) ** 2),
        leak_dbc=dbc(weights[1] / (weights[0] * taps.sum() * np.std(sent[:-QUIET]))),
        tx_image_dbc=dbc(weights[3] / weights[0]),
        rx_image_dbc=dbc(weights[4] / weights[0]),
        linewidth=_linewidth((clean * model.conj())[loud]),
        delay=delay,
        echoes=echoes,
        response_db=response,
    )
