"""A whole channel, from one radio's samples to another's.

The stages are, in order: the amplifier, fixed echoes and the delay, the clocks
and carriers, the paths to each antenna, noise and interferers, and the receiver's own faults.
Each keeps its place in the stream. Each random part has a generator of its own, so turning one on leaves the
others as they were.
"""

import math
from collections.abc import Callable, Iterable, Sequence

import numpy as np
from numpy.typing import ArrayLike

from ..allocation.bins import check_whole
from ..phy.transmit.shaping import DEFAULT_AMPLITUDE
from ..phy.waveform import Samples
from .amplifier import amplifier
from .fading import PROFILES, Fading, random_echoes
from .interferers import Interferer
from .noise import Tape, noise_power, white_noise
from .oscillators import Clock, carrier

MAX_ANTENNAS = 4
MAX_CLOCK_PPM = 1000
ALL_PROFILES = ("awgn", "multipath", *PROFILES)
_MAX_DELAY = 1 << 24  # samples
_MULTIPATH_CHIPS = 8
_PIECE = 1 << 16  # samples at a time, which stay in the cache
_PATHS, _CARRIER, _NOISE, _INTERFERER, _DIRECTION = range(5)  # the random parts

# The options that can change in mid-stream, and the attributes of a Channel that each decides.
_DECIDES = {
    "snr_db": ("_noise",),
    "load": ("_load", "_noise"),
    "amplitude": ("_amplitude", "_noise", "_interferers"),
    "doppler": ("_paths",),
    "echoes": ("_echoes",),
    "carrier_offset": ("_carrier",),
    "linewidth": ("_carrier",),
    "clock_ppm": ("_clock", "latency"),
    "backoff": ("_backoff",),
    "interferers": ("_interferers",),
    "iq_gain_db": ("_quadrature",),
    "iq_phase_deg": ("_quadrature",),
    "swap_iq": ("_swap_iq",),
    "dc": ("_dc",),
    "bits": ("_steps",),
}


def _within(name: str, value: float, least: float, most: float) -> float:
    if isinstance(value, str) or not least <= value <= most:
        raise ValueError(f"{name} must be from {least:g} to {most:g}, not {value!r}")
    return float(value)


class _Echoes:
    def __init__(self, gains: ArrayLike, delay: int = 0) -> None:
        self._gains = np.asarray(gains, np.complex64)
        if self._gains.ndim != 1 or not len(self._gains) or not np.isfinite(self._gains).all():
            raise ValueError("echoes is a list of finite gains, one for each sample of delay from 0")
        self._history: Samples = np.zeros(delay + len(self._gains) - 1, np.complex64)

    def apply(self, samples: Samples) -> Samples:
        held, count = np.concatenate([self._history, samples]), len(samples)
        self._history = held[count:]
        out = np.zeros(count, np.complex64)
        for lag in np.flatnonzero(self._gains):
            out += _times(held[len(self._gains) - 1 - lag :][:count], self._gains[lag])
        return out


def _times(a: Samples, b: "Samples | np.complex64") -> Samples:
    """NumPy's own product rounds differently in its long and its short loops."""
    out = np.empty(len(a), np.complex64)
    out.real, out.imag = a.real * b.real - a.imag * b.imag, a.real * b.imag + a.imag * b.real
    return out


class Channel:
    """A simulated radio channel. Call it with samples, in any pieces: each call goes on from the last.

    Levels refer to a signal whose root mean square is `amplitude`, as a transmitter's is. `snr_db` is that
    on a subcarrier when a share `load` of them is in use, which by default makes it the SNR in a band as wide
    as the chip rate; None means no noise. Frequencies are in hertz, and `delay` in samples.
    """

    def __init__(
        self,
        snr_db: float | None = None,
        *,
        profile: str | None = None,
        doppler: float = 70.0,
        echoes: Sequence[complex] = (1,),
        delay: float = 0.0,
        carrier_offset: float = 0.0,
        clock_ppm: float = 0.0,
        linewidth: float = 0.0,
        backoff: float | None = None,
        interferers: Iterable[Interferer] = (),
        iq_gain_db: float = 0.0,
        iq_phase_deg: float = 0.0,
        swap_iq: bool = False,
        dc: complex = 0,
        bits: int | None = None,
        antennas: int = 1,
        sample_rate: float = 2e6,
        samples_per_chip: int = 2,
        amplitude: float = DEFAULT_AMPLITUDE,
        load: float = 1.0,
        seed: int | None = 0,
    ) -> None:
        self.antennas = check_whole("antennas", antennas, 1, MAX_ANTENNAS)
        self._seed = np.random.SeedSequence(
            seed if seed is None else check_whole("seed", seed, 0, 2**63)
        ).entropy
        rate = _within("sample_rate", sample_rate, 1, 1e12)
        self._samples_per_chip = check_whole("samples_per_chip", samples_per_chip, 1, 4096)
        self._amplitude, self._load = (
            _within("amplitude", amplitude, 1e-9, 1e9),
            _within("load", load, 1e-6, 1),
        )
        self._backoff = backoff if backoff is None else _within("backoff", backoff, -60, 120)
        self.set_snr_db(snr_db)

        whole, fraction = divmod(_within("delay", delay, 0, _MAX_DELAY), 1)
        self._echoes = _Echoes(echoes, int(whole)) if whole or tuple(echoes) != (1,) else None
        _within("clock_ppm", clock_ppm, -MAX_CLOCK_PPM, MAX_CLOCK_PPM)
        self._clock = Clock(clock_ppm, fraction) if clock_ppm or fraction else None
        self._paths = [self._path(profile, doppler, rate, antenna) for antenna in range(antennas)]
        self.latency = Clock.latency * bool(self._clock) + Fading.latency * (profile in PROFILES)

        offset = _within("carrier_offset", carrier_offset, -rate / 2, rate / 2) / rate
        width = _within("linewidth", linewidth, 0, rate / 2) / rate
        self._carrier = Tape(carrier(offset, width, self._rng(_CARRIER))) if offset or width else None
        self._noises = [Tape(white_noise(self._rng(_NOISE, antenna))) for antenna in range(antennas)]
        self._interferers = [self._interferer(other, rate, place) for place, other in enumerate(interferers)]

        gain = 10 ** (_within("iq_gain_db", iq_gain_db, -20, 20) / 20)
        phase = math.radians(_within("iq_phase_deg", iq_phase_deg, -90, 90))
        self._quadrature = gain * math.sin(phase), gain * math.cos(phase)  # of I and of Q
        self._swap_iq, self._dc = bool(swap_iq), np.complex64(dc)
        self._steps = 0 if bits is None else 2 ** (check_whole("bits", bits, 1, 24) - 1)

    def _rng(self, part: int, index: int = 0) -> np.random.Generator:
        return np.random.default_rng(np.random.SeedSequence(self._seed, spawn_key=(part, index)))

    def _direction(self, source: int) -> float:
        """The turns of phase from one antenna to the next. An interferer's are at least 1/4 from ours."""
        ours = self._rng(_DIRECTION).random()
        return ours + self._rng(_DIRECTION, source).uniform(0.25, 0.75) * bool(source)

    def _path(
        self, profile: str | None, doppler: float, rate: float, antenna: int
    ) -> Callable[[Samples], Samples]:
        rng = self._rng(_PATHS, antenna)
        if profile in PROFILES:
            return Fading(profile, doppler, rate, rng).apply
        if profile == "multipath":
            return _Echoes(random_echoes(rng, _MULTIPATH_CHIPS * self._samples_per_chip)).apply
        if profile not in (None, "awgn"):
            raise ValueError(f"profile must be one of {', '.join(ALL_PROFILES)}, not {profile!r}")
        return _Echoes([np.exp(2j * np.pi * antenna * self._direction(0))]).apply if antenna else np.copy

    def _interferer(self, other: Interferer, rate: float, place: int) -> tuple[Tape, Samples]:
        """Its signal, and its gain at each antenna."""
        if not isinstance(other, Interferer):
            raise ValueError(f"an interferer is an ifdma.Tone, NoiseBand or Pulses, not {other!r}")
        blocks = other._blocks(rate, rate / self._samples_per_chip, self._rng(_INTERFERER, place))
        turns = np.arange(self.antennas) * self._direction(place + 1)
        gains = self._amplitude * 10 ** (other.db / 20) * np.exp(2j * np.pi * turns)
        return Tape(blocks), gains.astype(np.complex64)

    def set_snr_db(self, snr_db: float | None) -> None:
        level = math.inf if snr_db is None else _within("snr_db", snr_db, -200, math.inf)
        self._noise = np.float32(
            math.sqrt(noise_power(self._amplitude**2, self._load, self._samples_per_chip, level))
        )

    def _adopt(self, option: str, other: "Channel") -> None:
        """Take the stage that `option` decides from a new channel. The other stages keep their places."""
        for attribute in _DECIDES[option]:
            setattr(self, attribute, getattr(other, attribute))

    def __call__(self, samples: ArrayLike) -> Samples:
        """What is received, with a row for each antenna if there are several."""
        sent = np.asarray(samples, np.complex64)
        if sent.ndim != 1:
            raise ValueError(f"a channel takes one row of samples, not an array of shape {sent.shape}")
        starts = range(0, max(len(sent), 1), _PIECE)
        heard = np.concatenate([self._carry(sent[at : at + _PIECE]) for at in starts], axis=1)
        return heard if self.antennas > 1 else heard[0]

    def _carry(self, samples: Samples) -> Samples:
        if self._backoff is not None:
            samples = amplifier(samples, self._backoff, self._amplitude**2)
        for stage in (self._echoes, self._clock):
            samples = stage.apply(samples) if stage else samples
        if self._carrier:
            samples = _times(samples, self._carrier.take(len(samples)))
        heard = np.array([path(samples) for path in self._paths])
        for row, noise in zip(heard, self._noises, strict=True) if self._noise else ():
            row.view(np.float32)[:] += noise.take(len(samples)).view(np.float32) * self._noise
        for tape, gains in self._interferers:
            other = tape.take(len(samples))
            heard += [_times(other, gain) for gain in gains]
        return self._convert(heard)

    def _convert(self, heard: Samples) -> Samples:
        if self._quadrature != (0, 1):
            heard.imag = self._quadrature[0] * heard.real + self._quadrature[1] * heard.imag
        if self._swap_iq:
            heard.real, heard.imag = heard.imag.copy(), heard.real.copy()
        heard += self._dc
        if steps := self._steps:
            heard = (np.clip(np.rint(heard.view(np.float32) * steps), -steps, steps - 1) / steps).view(
                np.complex64
            )
        return heard
