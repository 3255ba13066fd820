"""Keeps a full-duplex radio's transmit buffers nearly empty.

A transmitter in continuous mode fills every buffer on the way to the antenna with silence, and a packet waits
behind all of it: a second or more on some radios. The same radio's receiver counts time on the same clock, so
the pacer lets through one sample for each that is received, after a head start. If the host falls behind, the
radio underflows and waits, which by itself lengthens the head start by what was missing.
"""

import math
import threading
import time
from typing import Any

import numpy as np
from gnuradio import gr

from ...phy.waveform import Samples
from ..plumbing.base import Block
from ..plumbing.lifetime import HierBlock

_STEP = 4096  # samples; a call into Python for fewer is not worth its cost
_STALL_SECONDS = 1.0  # with nothing received, after which lost samples are presumed to have used up the lead
_WAIT_SECONDS = 0.1  # not for ever: the scheduler may want to stop


class _Gate(Block):
    def __init__(self, lead: int) -> None:
        super().__init__("pacer", [np.complex64], [np.complex64])
        self._lead = self._credit = lead
        self._changed = threading.Condition()
        self._last_credit = time.monotonic()
        self._clock_ended = False

    def start(self) -> bool:
        self._last_credit, self._clock_ended = time.monotonic(), False
        return super().start()

    def allow(self, count: int, last: bool = False) -> None:
        with self._changed:
            self._credit += count
            self._last_credit, self._clock_ended = time.monotonic(), last
            self._changed.notify()

    def forecast(self, noutput_items: int, ninputs: int) -> list[int]:
        return [1]

    def general_work(self, inputs: list[Samples], outputs: list[Samples]) -> int:
        with self._changed:
            if not self._credit and self._clock_ended:
                return int(gr.WORK_DONE)
            if not self._credit:
                self._changed.wait(_WAIT_SECONDS)
            if not self._credit and time.monotonic() > self._last_credit + _STALL_SECONDS:
                self.allow(self._lead)
            count = min(self._credit, len(inputs[0]), len(outputs[0]))
            self._credit -= count
        outputs[0][:count] = inputs[0][:count]
        self.consume(0, count)
        return count


class _Clock(Block):
    """A block of its own, so that a transmitter that blocks never holds up reception."""

    def __init__(self, gate: _Gate) -> None:
        super().__init__("pacer_clock", [np.complex64])
        self._gate = gate
        self._use_large_buffers(inputs=True)

    def forecast(self, noutput_items: int, ninputs: int) -> list[int]:
        return [_STEP]

    def general_work(self, inputs: list[Samples], outputs: list[Any]) -> int:
        self._gate.allow(len(inputs[0]))
        self.consume(0, len(inputs[0]))
        return 0

    def stop(self) -> bool:
        if self._ran_out():
            self._gate.allow(0, last=True)
        return super().stop()


class pacer(HierBlock):
    """Passes on the samples of input 0, but never more than `latency` seconds ahead of those of input 1.

    Input 0 is a transmitter in continuous mode, input 1 the source of a full-duplex radio, and the output
    goes to the same radio's sink.
    """

    def __init__(self, sample_rate: float = 2e6, latency: float = 0.01) -> None:
        if not 0 < sample_rate < math.inf or not 0 < latency <= 10:
            raise ValueError(
                "a pacer needs a positive sample_rate, and a latency above 0 and up to 10 seconds"
            )
        item = gr.sizeof_gr_complex
        super().__init__("ifdma_pacer", gr.io_signature(2, 2, item), gr.io_signature(1, 1, item))
        self._gate = _Gate(round(latency * sample_rate) + _STEP)
        self._clock = _Clock(self._gate)
        self.connect((self, 0), self._gate, self)
        self.connect((self, 1), self._clock)
