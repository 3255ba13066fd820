"""Blocks with which another thread records a running radio, and has it send, step by step."""

import threading
import time
from collections import deque
from typing import Any

import numpy as np
import pmt

from ...phy.waveform import Samples
from ..plumbing import radio_tags as tags
from ..plumbing.base import Block


class Recorder(Block):
    """Counts its input, and keeps the part that is asked for. `changed` guards it, and tells of each call."""

    def __init__(self) -> None:
        super().__init__("recorder", inputs=[np.complex64])
        self.changed = threading.Condition()
        self.count, self.counted_at = 0, 0.0  # samples, and the host's time when the last of them came
        self.stamps: list[tuple[int, int]] = []  # a sample, and the radio's time there in nanoseconds
        self._first, self._kept = 0, np.empty(0, np.complex64)
        self._use_large_buffers(inputs=True)

    def record(self, first: int, count: int) -> tuple[int, Samples]:
        """Starts at that sample, or at the next to come. Returns which, and an array that fills in time."""
        with self.changed:
            self._first, self._kept = max(first, self.count), np.zeros(count, np.complex64)
            return self._first, self._kept

    def forecast(self, noutput_items: int, ninputs: int) -> list[int]:
        return [1]

    def general_work(self, inputs: list[Samples], outputs: list[Any]) -> int:
        with self.changed:
            start, end = self.count, self.count + len(inputs[0])
            for tag in self.get_tags_in_range(0, start, end, tags.RX_TIME):
                self.stamps.append((tag.offset, tags.in_nanoseconds(tags.time_from_pmt(tag.value))))
            low, high = max(start, self._first), min(end, self._first + len(self._kept))
            if low < high:
                self._kept[low - self._first : high - self._first] = inputs[0][low - start : high - start]
            self.count, self.counted_at = end, time.monotonic()
            self.changed.notify_all()
        self.consume(0, end - start)
        return 0


class BurstSource(Block):
    """Gives out the bursts that it is handed, with their tags, and nothing in between."""

    def __init__(self) -> None:
        super().__init__("burst_source", outputs=[np.complex64])
        self._waiting: deque[tuple[Samples, int | None]] = deque()
        self._rest: Samples = np.empty(0, np.complex64)
        self._use_large_buffers(outputs=True)

    def send(self, samples: Samples, nanoseconds: int | None) -> None:
        """At that time of the radio's, or else at once. Safe from any thread."""
        self._waiting.append((samples, nanoseconds))
        self._wake()

    def general_work(self, inputs: list[Any], outputs: list[Samples]) -> int:
        first = self.nitems_written(0)
        if not len(self._rest) and self._waiting:
            self._rest, moment = self._waiting.popleft()
            self.add_item_tag(0, first, tags.TX_SOB, pmt.PMT_T)
            if moment is not None:
                self.add_item_tag(0, first, tags.TX_TIME, tags.time_to_pmt(tags.from_nanoseconds(moment)))
        count = min(len(self._rest), len(outputs[0]))
        outputs[0][:count], self._rest = self._rest[:count], self._rest[count:]
        if count and not len(self._rest):
            self.add_item_tag(0, first + count - 1, tags.TX_EOB, pmt.PMT_T)
        return count
