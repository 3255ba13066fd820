"""Samples in, files out: tunes to the signal, finds its chip rate, receives it and fills an inbox.

Where the chip rate is not known, a receiver listens at each likely one and all of them deliver, until one
has heard enough packets to be sure. So a pipe needs no rewinding, and nothing is lost while in doubt.
"""

import dataclasses
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

from ..phy.receive.cleaning.band_survey import BandSurvey
from ..phy.receive.cleaning.tuner import MAX_SAMPLES_PER_CHIP, Tuner
from ..phy.receive.frame_receiver import FrameReceiver
from ..phy.receive.link_receiver import Delivery, LinkReceiver, at_own_rate
from ..phy.receive.uplink import UplinkReceiver
from .recordings.recording import Chunk
from .transfer.inbox import Inbox

_CONVINCING_PACKETS = 32  # a rate that is nearly right may get the first few too
_FEWEST_SAMPLES_PER_CHIP = 1


class Guess(NamedTuple):
    samples_per_chip: float
    assumed: bool = False  # neither the recording nor the user gave it


@dataclasses.dataclass(frozen=True)
class Aim:
    """Where the signal is: at `frequency` on the air, or else `offset` from the band's centre. In hertz."""

    frequency: float | None = None
    offset: float = 0.0

    def offset_from(self, centre: float | None, sample_rate: float) -> float | None:
        """None if the signal is outside a band with that centre."""
        offset = self.offset if self.frequency is None or centre is None else self.frequency - centre
        return offset if abs(offset) <= sample_rate / 2 else None


class Listener:
    """A receiver for one guess at the chip rate."""

    def __init__(self, guess: Guess, source: FrameReceiver | UplinkReceiver) -> None:
        self.guess, self.link = guess, LinkReceiver(source)
        self.packets = 0
        self.tuner = Tuner(guess.samples_per_chip, source.buffer.antennas)
        self.worker = source.worker if isinstance(source, FrameReceiver) else None

    def evidence(self) -> tuple[int, ...]:
        return self.packets, self.link.frames, self.link.source.wrong_settings


class Reception:
    """`sample_rate` is None if unknown, and then the signal must be in the centre."""

    def __init__(
        self,
        new_receiver: Callable[[], FrameReceiver | UplinkReceiver],
        guesses: Iterable[Guess],
        sample_rate: float | None,
        aim: Aim,
        inbox: Inbox | None = None,
    ) -> None:
        self.sample_rate, self.aim, self.inbox = sample_rate, aim, inbox
        self.listeners = [Listener(guess, new_receiver()) for guess in guesses]
        self.samples = 0
        self.passed_over = 0  # samples that cannot hold the signal, by their tuning or their rate
        self.unplaced = 0  # samples whose centre frequency is unknown, though the aim needs it
        self.refused = 0  # packets that are no part of a file
        self.centres: dict[float, None] = {}  # the frequencies met, in order
        self.survey = BandSurvey()  # of what came before the first packet
        self._new_receiver = new_receiver
        self._rate = sample_rate
        self._centre: float | None = None

    def trial(self) -> "Reception":
        """One that listens in the same way, and keeps no files."""
        guesses = [listener.guess for listener in self.listeners]
        return Reception(self._new_receiver, guesses, self.sample_rate, self.aim)

    def __enter__(self) -> "Reception":
        for listener in self.listeners:
            if listener.worker is not None:
                listener.worker.start()
        return self

    def __exit__(self, *_: object) -> None:
        """However it ends, what came is kept."""
        for listener in self.listeners:
            self._dismiss(listener)
        if self.inbox:
            self.inbox.close()

    @property
    def best(self) -> Listener:
        return max(self.listeners, key=Listener.evidence)

    def push(self, chunk: Chunk) -> None:
        self.samples += chunk.samples.shape[-1]
        offset = self._offset_of(chunk)
        if offset is None or not self._follow_rate(chunk.sample_rate):
            self.passed_over += chunk.samples.shape[-1]
            return
        for listener in self.listeners:
            self._deliver(listener, listener.link.push(listener.tuner.push(chunk.samples, offset)))
        best = self.best
        if not best.packets:
            self.survey.push(chunk.samples)
        elif best.packets >= _CONVINCING_PACKETS and len(self.listeners) > 1:
            for listener in self.listeners:
                if listener is not best:
                    self._dismiss(listener)
            self.listeners = [best]

    def flush(self) -> None:
        """The samples have ended."""
        for listener in self.listeners:
            self._deliver(listener, listener.link.push(listener.tuner.flush()))
            self._deliver(listener, listener.link.flush())

    def stats(self) -> dict[str, Any]:
        """The receiver's counters. Frequencies are in cycles a sample of the recording."""
        best = self.best
        stats = at_own_rate(best.link.stats(), best.guess.samples_per_chip / 2)
        return best.tuner.screen.counted_in(stats)

    def all_whole(self) -> bool:
        """Whether everyone who has been heard of has sent a whole file."""
        inbox, users = self.inbox, self.best.link.stats()["users"]
        return bool(inbox and users and all(inbox.is_whole(user["user"]) for user in users))

    def _offset_of(self, chunk: Chunk) -> float | None:
        """In cycles a sample. Samples with no frequency of their own are taken to have the last one."""
        # Many tools write 0 for a frequency that they do not know.
        rate = chunk.sample_rate or self.sample_rate
        if chunk.frequency or (chunk.frequency == 0 and rate and self.aim.offset_from(0, rate) is not None):
            self._centre = chunk.frequency
            self.centres[chunk.frequency] = None
        elif self.aim.frequency is not None:
            self.unplaced += chunk.samples.shape[-1]
        if rate is None:
            return 0.0
        offset = self.aim.offset_from(self._centre, rate)
        return None if offset is None else offset / rate

    def _follow_rate(self, rate: float | None) -> bool:
        """Returns whether the signal can be had at this rate."""
        if rate is None or rate == self._rate:
            return True
        scale = rate / (self.sample_rate or rate)
        usable = False
        for listener in self.listeners:
            ratio = listener.guess.samples_per_chip * scale
            if _FEWEST_SAMPLES_PER_CHIP <= ratio <= MAX_SAMPLES_PER_CHIP:
                self._deliver(listener, listener.link.push(listener.tuner.flush()))
                listener.tuner.set_rate(ratio)
                usable = True
        self._rate = rate if usable else self._rate
        return usable

    def _deliver(self, listener: Listener, deliveries: Iterable[Delivery]) -> None:
        for _, packets in deliveries:
            for user, found in packets.items():
                listener.packets += len(found)
                for _, payload in found:
                    try:
                        if self.inbox:
                            self.inbox.take(user, payload)
                    except ValueError:
                        self.refused += 1

    @staticmethod
    def _dismiss(listener: Listener) -> None:
        if listener.worker is not None:
            listener.worker.stop()
