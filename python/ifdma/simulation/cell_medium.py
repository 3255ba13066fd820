"""An access point, its allocator and its stations, joined by simulated channels. Times are in seconds."""

import cmath
import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .. import _kernels
from ..cell.access_point.modem import DEFAULT_LATENCY, AccessPointModem
from ..cell.events import Event
from ..cell.modem import Modem
from ..cell.protocol.layout import frame_chips
from ..cell.protocol.power import DEFAULT_HEADROOM_DB
from ..cell.station.clock import Carriers
from ..cell.station.modem import StationModem
from ..channels.amplifier import amplifier
from ..channels.fading import Fading
from ..channels.noise import complex_noise, noise_power
from ..phy.air import AirConfig
from ..phy.receive.antennas import joined
from ..phy.transmit.shaping import DEFAULT_AMPLITUDE, DELAY_STEPS, Burst
from ..phy.waveform import Samples
from .allocation import Allocator

DOWNLINK, UPLINK, SAMPLE_RATE = 915e6, 905e6, 2e6
ACCESS_POINT = -1  # stands for a user
_TAPS = 16  # of the filter that delays by part of a sample, with errors 55 dB down in the signal's band
_NOISE_STRETCHES = 16


def _delay_taps() -> NDArray[np.float32]:
    distance = np.arange(_TAPS + 1) - _TAPS // 2 - np.arange(DELAY_STEPS)[:, None] / DELAY_STEPS
    window = np.i0(6 * np.sqrt(np.maximum(1 - (2 * distance / _TAPS) ** 2, 0))) / np.i0(6)
    return (np.sinc(distance) * window).astype(np.float32)


def _echoed(samples: Samples, echoes: tuple[complex, ...]) -> Samples:
    if echoes == (1,):
        return samples
    real, imaginary = (
        _kernels.Shaper(list(taps), 1).shape([samples], 1, math.inf)
        for taps in (np.real(echoes), np.imag(echoes))
    )
    imaginary *= 1j
    real += imaginary
    return real


@dataclass(frozen=True)
class Path:
    """Between a station and the access point, the same both ways."""

    round_trip: float = 0.0  # chips
    loss_db: float = 0.0
    echoes: tuple[complex, ...] = (1,)
    fading: str = ""  # a profile; each direction fades by itself
    doppler_hz: float = 0.0
    shift_hz: float = 0.0  # of the uplink's carrier, which the downlink does not show


@dataclass
class Radio:
    modem: Modem
    ppm: float
    switched_on: float
    path: Path = field(default_factory=Path)
    saturation: float = math.inf  # the power at which its amplifier gives no more
    arriving: list[Burst] = field(default_factory=list)
    # By whether it is the downlink's, and by the receiver's antenna.
    fadings: dict[tuple[bool, int], Fading] = field(default_factory=dict)

    def sample_at(self, time: float) -> float:
        return (time - self.switched_on) * SAMPLE_RATE * (1 + self.ppm * 1e-6)

    def time_of(self, sample: int) -> float:
        return self.switched_on + sample / (SAMPLE_RATE * (1 + self.ppm * 1e-6))

    def collect(self, count: int, onto: Samples) -> Samples:
        now = self.modem.now
        for start, samples in self.arriving:
            first, last = max(start, now), min(start + samples.shape[-1], now + count)
            if first < last:
                onto[..., first - now : last - now] += samples[..., first - start : last - start]
        self.arriving = [
            burst for burst in self.arriving if burst.start + burst.samples.shape[-1] > now + count
        ]
        return onto


class SimulatedCell:
    """`snr_db` is that of a fully loaded downlink, over a path with no loss. `pool` has its options."""

    def __init__(
        self, air: AirConfig, snr_db: float, seed: int, latency: float = DEFAULT_LATENCY, **pool: Any
    ) -> None:
        self.air, self.time = air, 0.0
        self.frame_seconds = 2 * frame_chips(air) / SAMPLE_RATE
        self.rng = np.random.default_rng(seed)
        self.radios: dict[int, Radio] = {}
        self._latency = latency
        self._pool_options: dict[str, Any] = {"seed": seed, **pool}
        self._delays = _delay_taps()
        self._noise: Samples = np.zeros(0, np.complex64)
        self._noise_power = noise_power(DEFAULT_AMPLITUDE**2, 1, 2, snr_db)

    def start_access_point(self, ppm: float = 0.0, **options: Any) -> AccessPointModem:
        modem = AccessPointModem(self.air, self._latency * SAMPLE_RATE, **options)
        self._allocator = Allocator(modem.cell, **self._pool_options)
        self._switch_on(ACCESS_POINT, Radio(modem, ppm, self.time))
        return modem

    def start_station(
        self,
        user: int,
        size: int | str,
        ppm: float,
        path: Path,
        name: int | None = None,
        amplitude: float = DEFAULT_AMPLITUDE,
        headroom_db: float = DEFAULT_HEADROOM_DB,
        **options: Any,
    ) -> StationModem:
        """`name` keys its radio and its events, where that is not to be its user.

        Its amplifier saturates `headroom_db` above its amplitude.
        """
        carriers = Carriers(DOWNLINK / SAMPLE_RATE, UPLINK / SAMPLE_RATE)
        options |= {
            "seed": int(self.rng.integers(1 << 30)),
            "amplitude": amplitude,
            "headroom_db": headroom_db,
        }
        modem = StationModem(self.air, user, size, carriers, **options)
        saturation = amplitude**2 * 10 ** (headroom_db / 10)
        self._switch_on(user if name is None else name, Radio(modem, ppm, self.time, path, saturation))
        return modem

    def kill(self, user: int) -> None:
        del self.radios[user]

    def step(self, frames: float = 1) -> list[tuple[int, Event]]:
        """Let up to a frame's time pass, and return the events with the radios at which they happened."""
        events = []
        parts = math.ceil(2 * frames * self.frame_seconds / self._latency - 0.1)  # no host may be later
        for _ in range(max(parts, 1)):
            self.time += frames * self.frame_seconds / max(parts, 1)
            for radio in self.radios.values():
                count = max(0, math.floor(radio.sample_at(self.time)) - radio.modem.now)
                noise = joined([self._draw_noise(count) for _ in range(radio.modem.antennas)])
                radio.modem.push(radio.collect(count, noise))
            for user, radio in self.radios.items():
                self._broadcast(user, radio)
                own = self._allocator.take_events() if user == ACCESS_POINT else radio.modem.take_events()
                events += [(user, event) for event in own]
        return events

    def _switch_on(self, name: int, radio: Radio) -> None:
        radio.switched_on += self.rng.uniform(0, 1e-3)
        self.radios[name] = radio

    def _broadcast(self, user: int, radio: Radio) -> None:
        for start, samples in radio.modem.take_bursts():
            if user == ACCESS_POINT:
                for listener in self.radios.values():
                    if listener is not radio:
                        self._carry(Burst(start, samples), radio, listener, True)
            elif ACCESS_POINT in self.radios:
                amplified = amplifier(samples, 0, radio.saturation)
                self._carry(Burst(start, amplified), radio, self.radios[ACCESS_POINT], False)

    def _carry(self, burst: Burst, sender: Radio, listener: Radio, down: bool) -> None:
        station, sent = listener if down else sender, sender.time_of(burst.start)
        path, stretch, rows = station.path, (listener.ppm - sender.ppm) * 1e-6, []
        # A burst ends in silence, so no echo is left in a fading filter.
        arrival = listener.sample_at(sent + path.round_trip / SAMPLE_RATE) - Fading.latency * bool(
            path.fading
        )
        offset = (-stretch * DOWNLINK if down else path.shift_hz - stretch * UPLINK) / SAMPLE_RATE
        for antenna in range(listener.modem.antennas):
            samples = burst.samples
            if path.fading:
                fading = self._fading(station, down, antenna)
                fading.position = round(sent * SAMPLE_RATE)
                samples = fading.apply(samples)
            samples = _echoed(samples, path.echoes)
            size = math.ceil(len(samples) * (1 + stretch)) + _TAPS + 1
            gain = cmath.rect(10 ** (-path.loss_db / 20), math.tau * self.rng.random())
            drift = arrival % 1, stretch, offset
            rows.append(_kernels.filter_drifting(samples, self._delays, 1, size, *drift, gain, math.inf))
        listener.arriving.append(Burst(math.floor(arrival) - _TAPS // 2, joined(rows)))

    def _fading(self, station: Radio, down: bool, antenna: int) -> Fading:
        if (down, antenna) not in station.fadings:
            path = station.path
            station.fadings[down, antenna] = Fading(path.fading, path.doppler_hz, SAMPLE_RATE, self.rng)
        return station.fadings[down, antenna]

    def _draw_noise(self, count: int) -> Samples:
        """A random stretch of a long table, as fresh noise would take longer to make than to receive."""
        if len(self._noise) < _NOISE_STRETCHES * count:
            self._noise = complex_noise(self.rng, (_NOISE_STRETCHES + 1) * count, self._noise_power)
        start = self.rng.integers(len(self._noise) - count + 1)
        return self._noise[start : start + count] * cmath.rect(1, math.tau * self.rng.random())
