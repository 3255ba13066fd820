"""An access point, its allocator and its stations, joined by simulated channels. Times are in seconds.

On one frequency each radio hears all the others, and itself: 20 to 40 dB louder than the other end, and
clipped. It hears nobody else while it turns round. Every transmitter's carrier leaks, between bursts too.
"""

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
from ..cell.protocol.layout import TURNAROUND, frame_chips, is_time_division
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
_COUPLING_DB = 20, 40  # the range by which a radio hears itself louder than the other end
_LEAK = DEFAULT_AMPLITUDE * 10 ** (-50 / 20)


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
    # On one frequency:
    coupling: complex = 0  # the gain from its transmitter to its own receiver
    sending: list[Burst] = field(default_factory=list)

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

    def hear_itself(self, others: Samples, noise: Samples) -> Samples:
        """Its input, from the next samples of the other radios."""
        now, count, deaf = self.modem.now, others.shape[-1], round(TURNAROUND * SAMPLE_RATE)
        for start, samples in self.sending:
            others[..., max(start - deaf - now, 0) : max(start + len(samples) + deaf - now, 0)] = 0
        others += noise + self.coupling * _LEAK
        for start, samples in self.sending:
            if (first := max(start, now)) < (last := min(start + len(samples), now + count)):
                span = others[..., first - now : last - now]
                loud = span + self.coupling * samples[first - start : last - start]
                span.real, span.imag = np.clip(loud.real, -1, 1), np.clip(loud.imag, -1, 1)
        self.sending = [own for own in self.sending if own.start + len(own.samples) + deaf > now + count]
        return others


class SimulatedCell:
    """`snr_db` is that of a fully loaded downlink, over a path with no loss. `pool` has its options."""

    def __init__(
        self,
        air: AirConfig,
        snr_db: float,
        seed: int,
        latency: float = DEFAULT_LATENCY,
        duplex: str = "frequency",
        **pool: Any,
    ) -> None:
        self.air, self.time = air, 0.0
        self.frame_seconds = 2 * frame_chips(air) / SAMPLE_RATE
        self.rng = np.random.default_rng(seed)
        self.radios: dict[int, Radio] = {}
        self._latency, self._duplex, self._shared = latency, duplex, is_time_division(duplex)
        self._uplink = DOWNLINK if self._shared else UPLINK
        self._pool_options: dict[str, Any] = {"seed": seed, **pool}
        self._delays = _delay_taps()
        self._noise: Samples = np.zeros(0, np.complex64)
        self._noise_power = noise_power(DEFAULT_AMPLITUDE**2, 1, 2, snr_db)

    def start_access_point(self, ppm: float = 0.0, **options: Any) -> AccessPointModem:
        turnaround = TURNAROUND * SAMPLE_RATE if self._shared else None
        modem = AccessPointModem(self.air, self._latency * SAMPLE_RATE, turnaround=turnaround, **options)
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
        carriers = Carriers(DOWNLINK / SAMPLE_RATE, self._uplink / SAMPLE_RATE)
        options |= {
            "seed": int(self.rng.integers(1 << 30)),
            "amplitude": amplitude,
            "headroom_db": headroom_db,
            "duplex": self._duplex,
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
                if self._shared:
                    radio.modem.push(
                        radio.hear_itself(radio.collect(count, self._leaks(radio, noise)), noise)
                    )
                else:
                    radio.modem.push(radio.collect(count, noise))
            for user, radio in self.radios.items():
                self._broadcast(user, radio)
                own = self._allocator.take_events() if user == ACCESS_POINT else radio.modem.take_events()
                events += [(user, event) for event in own]
        return events

    def _switch_on(self, name: int, radio: Radio) -> None:
        radio.switched_on += self.rng.uniform(0, 1e-3)
        if self._shared:
            gain_db = self.rng.uniform(*_COUPLING_DB) - radio.path.loss_db
            radio.coupling = cmath.rect(10 ** (gain_db / 20), math.tau * self.rng.random())
        self.radios[name] = radio

    def _leaks(self, listener: Radio, like: Samples) -> Samples:
        """The carriers of the other end: the access point's at a station, and all the stations' at it."""
        hub, leaks = self.radios.get(ACCESS_POINT), np.zeros_like(like)
        steps = np.arange(like.shape[-1], dtype=np.float32)
        for sender in self.radios.values() if listener is hub else [hub] if hub else []:
            if sender is not listener:
                turn = math.tau * (sender.ppm - listener.ppm) * 1e-6 * DOWNLINK / SAMPLE_RATE
                phase = turn * steps + turn * listener.modem.now % math.tau
                level = _LEAK * 10 ** (-(sender.path.loss_db + listener.path.loss_db) / 20)
                leaks.real += level * np.cos(phase)
                leaks.imag += level * np.sin(phase)
        return leaks

    def _broadcast(self, user: int, radio: Radio) -> None:
        for start, samples in radio.modem.take_bursts():
            down = user == ACCESS_POINT
            burst = Burst(start, samples if down else amplifier(samples, 0, radio.saturation))
            for name, listener in self.radios.items():
                if listener is radio:
                    radio.sending += [burst] * self._shared
                elif down or name == ACCESS_POINT or self._shared:
                    self._carry(burst, radio, listener, down)

    def _carry(self, burst: Burst, sender: Radio, listener: Radio, down: bool) -> None:
        station, sent = listener if down else sender, sender.time_of(burst.start)
        path, stretch, rows = station.path, (listener.ppm - sender.ppm) * 1e-6, []
        if not down and isinstance(listener.modem, StationModem):
            # Two stations lie in a line from the access point, and hear each other as the nearer hears it.
            path = Path(
                abs(path.round_trip - listener.path.round_trip), min(path.loss_db, listener.path.loss_db)
            )
        # A burst ends in silence, so no echo is left in a fading filter.
        arrival = listener.sample_at(sent + path.round_trip / SAMPLE_RATE) - Fading.latency * bool(
            path.fading
        )
        offset = (-stretch * DOWNLINK if down else path.shift_hz - stretch * self._uplink) / SAMPLE_RATE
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
