"""The one interface behind which every driver stands. Times are nanoseconds on the radio's own clock."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import Literal, NamedTuple

from ..phy.waveform import Samples

Event = Literal["underflows", "late"]


class CannotOpen(OSError):
    """A radio is absent or busy, or its driver is."""


class Refusal(ValueError):
    """A radio cannot do what is asked. The text names the radio."""


class Gone(OSError):
    """A radio that was running has stopped."""


class Stopped(Exception):
    """The flowgraph has been stopped, and the driver with it."""


class Late(Exception):
    """A burst's time has passed."""


class Abilities(NamedTuple):
    hardware: str
    sends: bool
    full_duplex: bool
    timestamps: bool
    antennas: int  # that receive at once


class Control(NamedTuple):
    """One setting of one channel."""

    sending: bool
    write: Callable[[float], object]
    read: Callable[[], float]
    ranges: Callable[[], Sequence[tuple[float, float]]]


class Channel(NamedTuple):
    """The settings of one antenna's way in or out. A port is a connector that it can be switched to."""

    rate: Control
    frequency: Control
    gain: Control
    filter: Control
    ports: Sequence[str]
    set_port: Callable[[str], object]
    port: Callable[[], str]
    hold_gain: Callable[[], bool]  # turns automatic gain off, and says whether it is


class Buffers(NamedTuple):
    """How a stream is cut up, in the radio's samples."""

    piece: int  # for each call of the driver
    depth: int = 0  # the most that waits between a write and the antenna
    arguments: tuple[tuple[str, object], ...] = ()  # that tell the driver so
    batch: int = 1  # pieces to ask for, of a driver that gives what it has and does not wait for the rest


class Reading(NamedTuple):
    samples: Samples  # a row for each antenna; there are no columns if none came in time
    time: int | None = None
    overflowed: bool = False  # samples were lost before these
    deaf: bool = False  # there are none, because a half-duplex radio has turned round to send


class Reader(ABC):
    @abstractmethod
    def start(self) -> None: ...

    @abstractmethod
    def read(self, seconds: float) -> Reading:
        """Waits at most about so long. Raises Gone."""

    @abstractmethod
    def stop(self) -> None: ...


class Writer(ABC):
    @abstractmethod
    def start(self) -> None: ...

    @abstractmethod
    def write(self, samples: Samples, time: int | None, ends: bool, seconds: float) -> int:
        """Returns how many were taken, and `ends` a burst only if all were. Raises Late or Gone."""

    @abstractmethod
    def events(self) -> list[Event]:
        """What the radio has reported since the last call."""

    def is_sending(self) -> bool:
        """Whether a burst that has ended is known to be still on its way."""
        return False

    @abstractmethod
    def stop(self) -> None: ...


class Device(ABC):
    """Its methods raise RuntimeError or OSError where the driver refuses."""

    abilities: Abilities

    @abstractmethod
    def channel(self, sending: bool, index: int) -> Channel: ...

    @abstractmethod
    def reader(self, antennas: int, buffers: Buffers) -> Reader: ...

    @abstractmethod
    def writer(self, buffers: Buffers) -> Writer: ...

    def prepare(self) -> None:  # noqa: B027
        """Called before either stream starts, since some radios must set both up first."""

    def release(self) -> None:  # noqa: B027
        """Called after both have stopped."""
