"""The recent part of a stream of samples, addressed by their numbers in the stream."""

import math
import mmap
from abc import ABC, abstractmethod
from collections.abc import Generator
from contextlib import suppress
from typing import TypeVar

import numpy as np

from ... import _kernels
from ..waveform import Samples

Result = TypeVar("Result")
# A stage that may run out of samples is a generator, which yields until there are more.
Waiting = Generator[None, None, Result]


def _mapped(count: int) -> Samples:
    """Memory that goes back to the system. malloc would keep it for a thread that ends with its flowgraph."""
    memory = mmap.mmap(-1, 8 * count, flags=mmap.MAP_PRIVATE)
    with suppress(AttributeError, OSError):  # only Linux has huge pages, and it may refuse them
        memory.madvise(mmap.MADV_HUGEPAGE)
    return np.frombuffer(memory, np.complex64)


class SampleSource(ABC):
    """What a stage reads from."""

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
        stop = origin + math.ceil(length) + 1
        while self.end < stop and not self.ended:
            yield
        return self.view(origin, stop)

    def wait_for_blocks(
        self, origin: int, alignment: _kernels.Alignment, chips: int, cp_len: int
    ) -> Waiting[Samples]:
        """The samples up to the end of the last window of blocks that are `chips` long in all."""
        return self.wait_for(origin, alignment.start + 2 * chips * (1 + alignment.drift) - 2 * cp_len)


class SampleBuffer(SampleSource):
    """Invalid samples are kept as zeros. The stream is zero for `history` samples before it starts."""

    end: int = 0
    ended: bool = False

    def __init__(self, history: int = 0) -> None:
        self.invalid = self.clipped = 0
        self._data: Samples = np.zeros(history + 4096, np.complex64)
        self._origin = self._keep_from = -history
        self._last = 0j

    def overwritten_by(self, count: int) -> Samples:
        """The memory that may change when so many samples are appended."""
        at = self.end - self._origin
        if at + count <= len(self._data):
            return self._data[at : at + count]
        return self._data[: self.end - self._keep_from + count]

    def append(self, samples: Samples) -> None:
        count = len(samples)
        if self.end + count - self._origin > len(self._data):
            kept = self.view(self._keep_from, self.end)
            if len(self._data) < 2 * (len(kept) + count):
                self._data = _mapped(3 * len(kept) + 2 * count)
            self._data[: len(kept)] = kept
            self._origin = self._keep_from
        at = self.end - self._origin
        invalid, clipped = _kernels.screen(samples, self._last, self._data[at : at + count])
        self.invalid += invalid
        self.clipped += clipped
        self.end += count
        if count:
            self._last = complex(samples[-1])

    def view(self, start: int, stop: int) -> Samples:
        if start < self._origin:
            raise IndexError(f"sample {start} is no longer held")
        return self._data[start - self._origin : max(start, min(stop, self.end)) - self._origin]

    def forget_before(self, position: int) -> None:
        self._keep_from = max(self._keep_from, min(position, self.end))
