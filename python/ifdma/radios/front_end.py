"""A radio that is set up for a modem: checked, tuned, and with its streams at our own rate."""

import math
import threading
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from ..allocation.bins import check_whole
from .device import Abilities, Device, Refusal
from .feeds import BurstFeed, Feed, TransferFeed
from .incoming import Incoming
from .loop_clock import LoopClock
from .loop_feed import LoopFeed
from .names import Name, one_line
from .outgoing import Outgoing
from .settings import SAME_RATE_SHARE, Mistuned, Side, hertz, log
from .turning import TurningDevice, TurningFeed, turning_rate

DEFAULT_LATENCY = 0.1
MAX_ANTENNAS = 4
_SIGNAL_SHARE = 0.85  # of the sample rate: the widest roll-off, at two samples a chip
COUNTERS = ("received", "overflows", "lost", "sent", "underflows", "late", "clipped", "unsent", "turns")
_LOOP_COUNTERS = ("slips", "withheld", "markers")
_LOOP_LATENCY_SHARE = 0.5  # for the buffers of a radio that times itself; the rest is the modem's
# Of timed bursts that may wait. They leave no later for it, and each goes from thread to thread whole.
_TIMED_QUEUE_SECONDS = 0.25
_MARKER_SHARE = 0.5  # of the sample rate: the chip rate, which the modem's own signal fills


@dataclass(frozen=True)
class Request:
    """The arguments of `ifdma.radio`."""

    name: Name
    sample_rate: float
    rx_freq: float | None
    tx_freq: float | None
    rx_gain: float
    tx_gain: float | None
    antennas: int
    rx_antenna: str
    tx_antenna: str
    bandwidth: float | None
    latency: float | None
    timed: bool

    def __post_init__(self) -> None:
        check_whole("antennas", self.antennas, 1, MAX_ANTENNAS)
        if self.rx_freq is None and self.tx_freq is None:
            raise ValueError("a radio needs rx_freq to receive, tx_freq to send, or both")
        for name in ("sample_rate", "rx_freq", "tx_freq", "rx_gain", "tx_gain", "bandwidth", "latency"):
            value, positive = getattr(self, name), name in ("sample_rate", "bandwidth", "latency")
            if value is not None and (
                isinstance(value, str) or not (0 if positive else -math.inf) < value < math.inf
            ):
                raise ValueError(f"{name} must be a {'positive ' * positive}number, not {value!r}")
        if self.bandwidth and self.bandwidth > self.sample_rate:
            raise ValueError("bandwidth is the signal's width, so it cannot exceed sample_rate")

    def check(self, can: Abilities) -> None:
        """Refuse what a radio with these abilities cannot do."""
        receives, sends = self.rx_freq is not None, self.tx_freq is not None
        if sends and not can.sends:
            fault = "cannot send: it only receives"
        elif sends and receives and not can.full_duplex and (self.timed or can.timestamps):
            fault = (
                "is half duplex, so it cannot keep time while it sends. It can be one end of a two-way link"
            )
        elif self.timed and not can.timestamps and self.rx_freq != self.tx_freq:
            fault = "has no timestamps. " + (
                "It can keep time by hearing itself, if it sends and receives on one frequency"
                if can.full_duplex
                else "A cell needs them, or a full-duplex radio on one frequency; a link does not"
            )
        elif receives and self.antennas > can.antennas:
            fault = f"cannot receive on {self.antennas} antennas at once: it has {can.antennas}"
        else:
            return
        raise Refusal(f"{self.name} {fault}")


class FrontEnd:
    """`on_failure` is called, from any thread, when the transmitter fails."""

    def __init__(self, request: Request, device: Device, on_failure: Callable[[Exception], None]) -> None:
        request.check(device.abilities)
        if None not in (request.rx_freq, request.tx_freq) and not device.abilities.full_duplex:
            device = TurningDevice(device)
        self._turns = isinstance(device, TurningDevice)
        self.request, self._device, self._habits = request, device, request.name.habits
        self.abilities = device.abilities
        self.counts: Counter[str] = Counter()
        self.sides: dict[str, Side] = {}  # by "rx" and "tx"
        self.incoming: Incoming | None = None
        self.outgoing: Outgoing | None = None
        self._clock: LoopClock | None = None
        self._times_itself = request.timed and not self.abilities.timestamps
        self._latency = request.latency or DEFAULT_LATENCY
        if self._times_itself:
            self._latency *= _LOOP_LATENCY_SHARE
        self._delays: dict[str, float] = {}  # the seconds that each direction's buffers hold
        self._lock = threading.RLock()  # for the settings, and for starting and stopping
        self._users = 0
        try:
            self._set_up()
        except Mistuned as error:
            raise Refusal(f"{request.name} {error}") from None
        except (RuntimeError, LookupError, OSError) as error:
            raise Refusal(f"{request.name} refuses a setting ({one_line(error)})") from None
        if "rx" in self.sides:
            self._add_incoming()
        if "tx" in self.sides:
            self._add_outgoing(on_failure)
        if not self._turns:  # its rate and its delay are our own choice
            self._warn_of_compromises()

    def _set_up(self) -> None:
        request = self.request
        rate = turning_rate(self._habits, request.sample_rate) if self._turns else request.sample_rate
        for way, frequency, gain, port, count in (
            ("rx", request.rx_freq, request.rx_gain, request.rx_antenna, request.antennas),
            ("tx", request.tx_freq, request.tx_gain, request.tx_antenna, 1),
        ):
            if frequency is not None:
                channels = [self._device.channel(way == "tx", index) for index in range(count)]
                gain = channels[0].gain.ranges()[0][0] if gain is None else gain
                self.sides[way] = Side(channels, self._habits, frequency, gain, port)
                self.sides[way].set_up(rate, request.bandwidth or _SIGNAL_SHARE * request.sample_rate)
        self._settings = {way: side.read_back() for way, side in self.sides.items()}

    def _step(self, way: str) -> float:
        """The radio's samples for each of ours."""
        step = self.sides[way].rate / self.request.sample_rate
        return 1 if abs(step - 1) <= SAME_RATE_SHARE else step

    def stream_rate(self, way: str) -> float:
        """Ours, as exactly as the radio's clock keeps it."""
        return self.sides[way].rate / self._step(way)

    def _add_incoming(self) -> None:
        rate, antennas = self.sides["rx"].rate, self.request.antennas
        buffers = self._habits.buffers(False, rate, self._latency)
        reader = self._device.reader(antennas, buffers)
        if self._times_itself:
            request = self.request
            width = min(_MARKER_SHARE * request.sample_rate, request.bandwidth or math.inf) / rate
            buffered = buffers.piece + self._habits.buffers(True, rate, self._latency).depth
            reader = self._clock = LoopClock(reader, str(request.name), rate, width, buffered, self.counts)
        self.incoming = Incoming(reader, antennas, rate, self._step("rx"), self._habits.patient, self.counts)
        self._delays["rx"] = buffers.piece / rate

    def _add_outgoing(self, on_failure: Callable[[Exception], None]) -> None:
        rate, incoming = self.sides["tx"].rate, self.incoming
        buffers = self._habits.buffers(True, rate, self._latency)
        radio = self._device.writer(buffers), self._habits, buffers, rate
        feed: Feed
        if self._clock:
            feed = LoopFeed(*radio, self._clock, self.counts)
        else:
            kind = TurningFeed if self._turns else BurstFeed if self.abilities.timestamps else TransferFeed
            feed = kind(*radio, lambda: incoming.now if incoming else None, self.counts)
        queue = self.request.sample_rate * (_TIMED_QUEUE_SECONDS if self.request.timed else self._latency / 2)
        self.outgoing = Outgoing(feed, 1 / self._step("tx"), queue, self.counts, on_failure)
        if incoming:
            incoming.on_time = self.outgoing.time_has_passed
        self._delays["tx"] = 0.0 if self.abilities.timestamps else buffers.depth / rate

    def _warn_of_compromises(self) -> None:
        request, rates = self.request, [side.rate for side in self.sides.values()]
        if any(self._step(way) != 1 for way in self.sides):
            log.warning(
                f"{request.name} cannot run at {hertz(request.sample_rate, 'S/s')}, "
                f"so it runs at {hertz(rates[0], 'S/s')} and the samples are resampled"
            )
        if sum(rates) > self._habits.steady_rate:
            most = hertz(self._habits.steady_rate, "S/s")
            log.warning(
                f"{request.name} will lose samples: a {self._habits.title}'s link carries {most} in all"
            )
        if request.latency and (delay := max(self._delays.values())) > 1.5 * request.latency:
            log.warning(
                f"{request.name} has buffers of at least {delay:.3f} s, more than the latency asked for"
            )

    def start(self, stream: Incoming | Outgoing) -> None:
        """Each call needs its `stop`, even if it raises."""
        with self._lock:
            self._users += 1
            if self._users == 1:
                if self._clock:
                    self._clock.reset()
                self._device.prepare()
            stream.start()

    def stopped(self) -> None:
        with self._lock:
            self._users -= 1
            if not self._users:
                self._device.release()

    def change(self, way: str, setter: Callable[[Side, float], None], value: float) -> None:
        """A setting that cannot be had is logged, because an exception would abort a Qt program."""
        if way not in self.sides:
            return
        with self._lock:
            try:
                setter(self.sides[way], float(value))
                self._settings[way] = self.sides[way].read_back()
                if isinstance(self._device, TurningDevice):
                    self._device.restore()
            except (RuntimeError, OSError, TypeError, ValueError) as error:
                log.warning(f"{self.request.name} refuses a setting ({one_line(error)})")

    def stats(self) -> dict[str, Any]:
        settings = {
            f"{way}_{key}": value for way, own in self._settings.items() for key, value in own.items()
        }
        return (
            {"kind": self._habits.title, "bits": self._habits.bits, **self.abilities._asdict()}
            | {"sample_rate": self.request.sample_rate, **settings}
            | {f"{way}_delay": delay for way, delay in self._delays.items()}
            | {name: self.counts[name] for name in COUNTERS + _LOOP_COUNTERS}
            | {"hears_itself": self._clock and self._clock.hears_itself}
        )
