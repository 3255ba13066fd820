"""An access point, its allocator and its stations, joined by simulated channels. Times are in seconds."""

import cmath
import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .. import _kernels
from ..allocation.own_policy import PolicyError
from ..allocation.pool import Blocked, SubcarrierPool
from ..cell.access_point.modem import DEFAULT_LATENCY, AccessPointModem
from ..cell.events import Ask, Compact, Event
from ..cell.modem import Modem
from ..cell.protocol.layout import frame_chips
from ..cell.station.clock import Carriers
from ..cell.station.modem import StationModem
from ..channels.fading import Fading
from ..channels.noise import complex_noise, noise_power
from ..phy.air import AirConfig
from ..phy.transmit.shaping import DEFAULT_AMPLITUDE, DELAY_STEPS, Burst
from ..phy.waveform import Samples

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
    arriving: list[Burst] = field(default_factory=list)
    fadings: dict[bool, Fading] = field(default_factory=dict)  # by whether it is the downlink's

    def sample_at(self, time: float) -> float:
        return (time - self.switched_on) * SAMPLE_RATE * (1 + self.ppm * 1e-6)

    def time_of(self, sample: int) -> float:
        return self.switched_on + sample / (SAMPLE_RATE * (1 + self.ppm * 1e-6))

    def collect(self, count: int, onto: Samples) -> Samples:
        now = self.modem.now
        for start, samples in self.arriving:
            first, last = max(start, now), min(start + len(samples), now + count)
            if first < last:
                onto[first - now : last - now] += samples[first - start : last - start]
        self.arriving = [burst for burst in self.arriving if burst.start + len(burst.samples) > now + count]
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

    def start_access_point(self, ppm: float = 0.0) -> AccessPointModem:
        modem = AccessPointModem(self.air, self._latency * SAMPLE_RATE)
        self._pool = SubcarrierPool(self.air.num_subcarriers, **self._pool_options)
        modem.cell.set_map(self._pool.map)
        self._switch_on(ACCESS_POINT, modem, ppm, Path())
        return modem

    def start_station(
        self,
        user: int,
        size: int | str,
        ppm: float,
        path: Path,
        reliable: bool = True,
        name: int | None = None,
        mcs: str | None = None,
    ) -> StationModem:
        """`name` keys its radio and its events, where that is not to be its user."""
        carriers = Carriers(DOWNLINK / SAMPLE_RATE, UPLINK / SAMPLE_RATE)
        seed = int(self.rng.integers(1 << 30))
        modem = StationModem(self.air, user, size, carriers, mcs, reliable, seed=seed)
        self._switch_on(user if name is None else name, modem, ppm, path)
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
                radio.modem.push(radio.collect(count, self._draw_noise(count)))
            for user, radio in self.radios.items():
                self._broadcast(user, radio)
                events += [(user, event) for event in self._take_events(radio.modem)]
        return events

    def _switch_on(self, name: int, modem: Modem, ppm: float, path: Path) -> None:
        radio = self.radios[name] = Radio(modem, ppm, self.time + self.rng.uniform(0, 1e-3), path)
        for down in (False, True) if path.fading else ():
            radio.fadings[down] = Fading(path.fading, path.doppler_hz, SAMPLE_RATE, self.rng)

    def _broadcast(self, user: int, radio: Radio) -> None:
        for burst in radio.modem.take_bursts():
            for other, listener in self.radios.items():
                if (user == ACCESS_POINT) != (other == ACCESS_POINT):
                    self._carry(burst, radio, listener, user == ACCESS_POINT)

    def _carry(self, burst: Burst, sender: Radio, listener: Radio, down: bool) -> None:
        station, sent, samples = listener if down else sender, sender.time_of(burst.start), burst.samples
        path = station.path
        arrival = listener.sample_at(sent + path.round_trip / SAMPLE_RATE)
        if fading := station.fadings.get(down):  # a burst ends in silence, so no echo is left in the filter
            fading.position = round(sent * SAMPLE_RATE)
            samples, arrival = fading.apply(samples), arrival - fading.latency
        samples, stretch = _echoed(samples, path.echoes), (listener.ppm - sender.ppm) * 1e-6
        size = math.ceil(len(samples) * (1 + stretch)) + _TAPS + 1
        offset = (-stretch * DOWNLINK if down else path.shift_hz - stretch * UPLINK) / SAMPLE_RATE
        gain = cmath.rect(10 ** (-path.loss_db / 20), math.tau * self.rng.random())
        samples = _kernels.filter_drifting(
            samples, self._delays, 1, size, arrival % 1, stretch, offset, gain, math.inf
        )
        listener.arriving.append(Burst(math.floor(arrival) - _TAPS // 2, samples))

    def _draw_noise(self, count: int) -> Samples:
        """A random stretch of a long table, as fresh noise would take longer to make than to receive."""
        if len(self._noise) < _NOISE_STRETCHES * count:
            self._noise = complex_noise(self.rng, (_NOISE_STRETCHES + 1) * count, self._noise_power)
        start = self.rng.integers(len(self._noise) - count + 1)
        return self._noise[start : start + count] * cmath.rect(1, math.tau * self.rng.random())

    def _take_events(self, modem: Modem) -> list[Event]:
        events = modem.take_events()
        for event in events:
            if isinstance(event, Ask | Compact) and isinstance(modem, AccessPointModem):
                self._allocate(modem, event)
                events += modem.take_events()
        return events

    def _allocate(self, modem: AccessPointModem, event: Ask | Compact) -> None:
        pool = self._pool
        try:
            if isinstance(event, Compact):
                pool.compact()
            elif event.size:
                (pool.resize if pool.map.size(event.user) else pool.request)(*event)
            elif pool.map.size(event.user):
                pool.release(event.user)
            if pool.map is not modem.cell.map:
                modem.cell.set_map(pool.map)
        except Blocked as refusal:
            assert isinstance(event, Ask)
            modem.cell.refuse(event.user, refusal.reason)
        except PolicyError:
            raise
        except ValueError:  # the map does not fit a beacon, and the access point has refused it
            pass
