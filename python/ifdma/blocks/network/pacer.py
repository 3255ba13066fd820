"""Keeps a full-duplex radio's transmit buffers nearly empty.

A transmitter in continuous mode fills every buffer on the way to the antenna with silence, and a packet waits
behind all of it: a second or more on some radios. The pacer lets through only what `Pacing` allows.
"""

import math
import threading
import time
from typing import Any

import numpy as np
from gnuradio import gr

from ...network.pacing import STEP, Pacing
from ...phy.waveform import Samples
from ..plumbing.base import Block
from ..plumbing.lifetime import HierBlock

_WAIT_SECONDS = 0.1  # not for ever: the scheduler may want to stop
_NOTABLE_SECONDS = 0.05  # of delay; less comes and goes on any busy host


def _check(sample_rate: float, latency: float) -> None:
    if not 0 < sample_rate < math.inf or not 0 < latency <= 10:
        raise ValueError("a pacer needs a positive sample_rate, and a latency above 0 and up to 10 seconds")


class _Gate(Block):
    def __init__(self, sample_rate: float, latency: float) -> None:
        super().__init__("pacer", [np.complex64], [np.complex64])
        self._pacing, self._rate = Pacing(sample_rate, latency), sample_rate
        self._changed = threading.Condition()
        self._clock_ended = False

    def start(self) -> bool:
        with self._changed:
            self._pacing.resume(time.monotonic())
            self._clock_ended = False
        return super().start()

    def set_latency(self, latency: float) -> None:
        _check(self._rate, latency)
        with self._changed:
            self._pacing.set_latency(latency)
            self._changed.notify()

    def allow(self, count: int, last: bool = False) -> None:
        with self._changed:
            delay = self._pacing.hear(count, time.monotonic()) / self._rate
            self._clock_ended = last
            self._changed.notify()
        if delay >= _NOTABLE_SECONDS:
            self._warn("stall", f"taking back {1e3 * delay:.0f} ms of delay that a stall left")

    def forecast(self, noutput_items: int, ninputs: int) -> list[int]:
        return [1]

    def general_work(self, inputs: list[Samples], outputs: list[Samples]) -> int:
        with self._changed:
            if self._pacing.credit <= 0:
                if self._clock_ended:
                    return int(gr.WORK_DONE)
                self._changed.wait(_WAIT_SECONDS)
            count = self._pacing.send(min(len(inputs[0]), len(outputs[0])), time.monotonic())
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
        return [STEP]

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
    goes to the same radio's sink. The delay that a stall leaves is taken back, and no sample is dropped.
    """

    def __init__(self, sample_rate: float = 2e6, latency: float = 0.01) -> None:
        _check(sample_rate, latency)
        item = gr.sizeof_gr_complex
        super().__init__("ifdma_pacer", gr.io_signature(2, 2, item), gr.io_signature(1, 1, item))
        self._gate = _Gate(sample_rate, latency)
        self._clock = _Clock(self._gate)
        self.connect((self, 0), self._gate, self)
        self.connect((self, 1), self._clock)

    def set_latency(self, latency: float) -> None:
        self._gate.set_latency(latency)
