"""The recent part of a stream of samples, addressed by their numbers in the stream."""

import math
import mmap
from abc import ABC, abstractmethod
from collections.abc import Generator
from contextlib import suppress
from typing import TypeVar

import numpy as np

from ..waveform import Samples
from .antennas import Screen, shape_of

Result = TypeVar("Result")
# A stage that may run out of samples is a generator, which yields until there are more.
Waiting = Generator[None, None, Result]


def _mapped(shape: tuple[int, ...]) -> Samples:
    """Memory that goes back to the system. malloc would keep it for a thread that ends with its flowgraph."""
    memory = mmap.mmap(-1, 8 * math.prod(shape), flags=mmap.MAP_PRIVATE)
    with suppress(AttributeError, OSError):  # only Linux has huge pages, and it may refuse them
        memory.madvise(mmap.MADV_HUGEPAGE)
    return np.frombuffer(memory, np.complex64).reshape(shape)


def covering(length: float) -> int:
    """So many samples hold a span of this length, however its start is rounded."""
    return math.ceil(length) + 1


class SampleSource(ABC):
    """What a stage reads from. With several antennas its samples have a row for each."""

    antennas: int

    @property
    @abstractmethod
    def end(self) -> int: ...

    @property
    @abstractmethod
    def ended(self) -> bool:
        """No more samples will come, so nothing should wait for them."""

    @abstractmethod
    def view(self, start: int, stop: int) -> Samples:
        """Shorter than asked if the stream has not got that far. Valid until more samples come."""

    def wait_for(self, origin: int, length: float) -> Waiting[Samples]:
        stop = origin + covering(length)
        while self.end < stop and not self.ended:
            yield
        return self.view(origin, stop)


class SampleBuffer(SampleSource):
    """Invalid samples are kept as zeros. The stream is zero for `history` samples before it starts."""

    end: int = 0
    ended: bool = False

    def __init__(self, history: int = 0, antennas: int = 1) -> None:
        self.antennas, self.screen = antennas, Screen(antennas)
        self._data: Samples = np.zeros(shape_of(antennas, history + 4096), np.complex64)
        self._origin = self._keep_from = -history
        self._held = self._data[..., :history]  # from the origin to the end

    @property
    def invalid(self) -> int:
        return sum(self.screen.invalid)

    @property
    def clipped(self) -> int:
        return sum(self.screen.clipped)

    def overwritten_by(self, count: int) -> Samples:
        """The first antenna's memory that may change when so many samples are appended."""
        at, row = self.end - self._origin, self._data if self.antennas == 1 else self._data[0]
        return row[at : at + count] if at + count <= len(row) else row[: self.end - self._keep_from + count]

    def append(self, samples: Samples) -> None:
        count, room = samples.shape[-1], self._data.shape[-1]
        if self.end + count - self._origin > room:
            kept, held = self.view(self._keep_from, self.end), self.end - self._keep_from
            if room < 2 * (held + count):
                self._data = _mapped(shape_of(self.antennas, 3 * held + 2 * count))
            self._data[..., :held] = kept
            self._origin = self._keep_from
        at = self.end - self._origin
        self.screen.copy(samples, self._data[..., at : at + count])
        self._held = self._data[..., : at + count]
        self.end += count

    def view(self, start: int, stop: int) -> Samples:
        origin = self._origin
        if start < origin:
            raise IndexError(f"sample {start} is no longer held")
        return self._held[..., start - origin : stop - origin if stop > start else 0]

    def forget_before(self, position: int) -> None:
        self._keep_from = max(self._keep_from, min(position, self.end))
