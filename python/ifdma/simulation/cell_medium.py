"""An access point, its allocator and its stations, joined by simulated channels. Times are in seconds."""

import math
from dataclasses import dataclass, field

import numpy as np

from ..allocation.pool import Blocked, SubcarrierPool
from ..cell.access_point_modem import DEFAULT_LATENCY, AccessPointModem
from ..cell.events import Ask, Event
from ..cell.modem import Modem
from ..cell.schedule import frame_chips
from ..cell.station_modem import StationModem
from ..phy.air import AirConfig
from ..phy.transmit.shaping import DEFAULT_AMPLITUDE, Burst
from ..phy.waveform import Samples
from .channel import Channel, complex_noise, noise_power

DOWNLINK, UPLINK, SAMPLE_RATE = 915e6, 905e6, 2e6
ACCESS_POINT = -1  # stands for a user


@dataclass(frozen=True)
class Path:
    """Between a station and the access point, the same both ways."""

    round_trip: float = 0.0  # chips
    loss_db: float = 0.0
    echoes: tuple[complex, ...] = (1,)


@dataclass
class Radio:
    modem: Modem
    ppm: float
    switched_on: float
    path: Path = field(default_factory=Path)
    arriving: list[Burst] = field(default_factory=list)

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
    """`snr_db` is that of a fully loaded downlink, over a path with no loss."""

    def __init__(self, air: AirConfig, snr_db: float, seed: int, policy: str = "min-small-change") -> None:
        self.air, self.time = air, 0.0
        self.rng = np.random.default_rng(seed)
        self.radios: dict[int, Radio] = {}
        self._policy, self._seed = policy, seed
        self._noise = noise_power(DEFAULT_AMPLITUDE**2, 1, 2, snr_db)

    def start_access_point(self, ppm: float = 0.0) -> AccessPointModem:
        modem = AccessPointModem(self.air, DEFAULT_LATENCY * SAMPLE_RATE)
        self._pool = SubcarrierPool(self.air.num_subcarriers, policy=self._policy, seed=self._seed)
        self._switch_on(ACCESS_POINT, modem, ppm, Path())
        return modem

    def start_station(
        self, user: int, size: int, ppm: float, path: Path, reliable: bool = True, name: int | None = None
    ) -> StationModem:
        """`name` keys its radio and its events, where that is not to be its user."""
        carriers = DOWNLINK / SAMPLE_RATE, UPLINK / SAMPLE_RATE
        seed = int(self.rng.integers(1 << 30))
        modem = StationModem(self.air, user, size, *carriers, reliable=reliable, seed=seed)
        self._switch_on(user if name is None else name, modem, ppm, path)
        return modem

    def kill(self, user: int) -> None:
        del self.radios[user]

    def step(self) -> list[tuple[int, Event]]:
        """Let one frame's time pass, and return the events with the radios at which they happened."""
        self.time += 2 * frame_chips(self.air) / SAMPLE_RATE
        for radio in self.radios.values():
            count = max(0, math.floor(radio.sample_at(self.time)) - radio.modem.now)
            radio.modem.push(radio.collect(count, complex_noise(self.rng, count, self._noise)))
        events = []
        for user, radio in self.radios.items():
            for burst in radio.modem.take_bursts():
                for other, listener in self.radios.items():
                    if (user == ACCESS_POINT) != (other == ACCESS_POINT):
                        self._carry(burst, radio, listener, user == ACCESS_POINT)
            for event in radio.modem.take_events():
                if isinstance(event, Ask) and isinstance(radio.modem, AccessPointModem):
                    self._allocate(radio.modem, event)
                events.append((user, event))
        return events

    def _switch_on(self, name: int, modem: Modem, ppm: float, path: Path) -> None:
        self.radios[name] = Radio(modem, ppm, self.time + self.rng.uniform(0, 1e-3), path)

    def _carry(self, burst: Burst, sender: Radio, listener: Radio, down: bool) -> None:
        path = listener.path if down else sender.path
        arrival = listener.sample_at(sender.time_of(burst.start) + path.round_trip / SAMPLE_RATE)
        offset = (sender.ppm - listener.ppm) * 1e-6 * (DOWNLINK if down else UPLINK) / SAMPLE_RATE
        channel = Channel(
            path.echoes, arrival % 1, listener.ppm - sender.ppm, offset, gain=10 ** (-path.loss_db / 20)
        )
        listener.arriving.append(Burst(math.floor(arrival), channel.apply(burst.samples, self.rng)))

    def _allocate(self, modem: AccessPointModem, ask: Ask) -> None:
        pool, held = self._pool, ask.user in self._pool.map.users
        try:
            if ask.size:
                (pool.resize if held else pool.request)(*ask)
            elif held:
                pool.release(ask.user)
            modem.cell.set_map(pool.map)
        except Blocked as refusal:
            modem.cell.refuse(ask.user, refusal.reason)
        except ValueError:  # the map does not fit a beacon, and the access point has refused it
            pass
