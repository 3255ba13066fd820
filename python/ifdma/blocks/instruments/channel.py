"""The channel block."""

import functools
import threading
from typing import Any

import numpy as np
from gnuradio import gr

from ...channels.channel import Channel
from ...phy.waveform import Samples
from ..plumbing.base import Block


class channel(Block):
    """An `ifdma.Channel` with the same arguments, and an output for each antenna. Tags pass through."""

    def __init__(self, snr_db: float | None = None, **options: Any) -> None:
        self._channel = Channel(snr_db, **options)
        self._options: dict[str, Any] = options | {"snr_db": snr_db}
        self._lock = threading.Lock()
        super().__init__("channel", [np.complex64], [np.complex64] * self._channel.antennas)
        self._rest: Samples = np.empty((self._channel.antennas, 0), np.complex64)
        self.set_tag_propagation_policy(gr.TPP_DONT)
        self._use_large_buffers(inputs=True, outputs=True, items=1 << 16)

    functools.update_wrapper(__init__, Channel.__init__, assigned=())  # so that it shows the same arguments

    def _set(self, option: str, value: Any) -> None:
        with self._setting():
            try:
                changed = Channel(**self._options | {option: value})
            except TypeError as error:
                raise ValueError(error) from error
            with self._lock:
                self._channel._adopt(option, changed)
                self._options[option] = value

    set_snr_db = functools.partialmethod(_set, "snr_db")
    set_load = functools.partialmethod(_set, "load")
    set_amplitude = functools.partialmethod(_set, "amplitude")
    set_doppler = functools.partialmethod(_set, "doppler")
    set_echoes = functools.partialmethod(_set, "echoes")
    set_carrier_offset = functools.partialmethod(_set, "carrier_offset")
    set_linewidth = functools.partialmethod(_set, "linewidth")
    set_clock_ppm = functools.partialmethod(_set, "clock_ppm")
    set_backoff = functools.partialmethod(_set, "backoff")
    set_interferers = functools.partialmethod(_set, "interferers")
    set_iq_gain_db = functools.partialmethod(_set, "iq_gain_db")
    set_iq_phase_deg = functools.partialmethod(_set, "iq_phase_deg")
    set_swap_iq = functools.partialmethod(_set, "swap_iq")
    set_dc = functools.partialmethod(_set, "dc")
    set_bits = functools.partialmethod(_set, "bits")

    def forecast(self, noutput_items: int, ninputs: int) -> list[int]:
        return [0 if self._rest.size else 1]

    def general_work(self, inputs: list[Samples], outputs: list[Samples]) -> int:
        room = len(outputs[0])
        if not self._rest.size:
            samples, first = inputs[0][:room], self.nitems_read(0)
            with self._lock:
                self._rest = np.atleast_2d(self._channel(samples))
            self._move_tags(first, len(samples), self._rest.shape[1])
            self.consume(0, len(samples))
        count = min(room, self._rest.shape[1])
        for out, row in zip(outputs, self._rest, strict=True):
            out[:count] = row[:count]
        self._rest = self._rest[:, count:]
        return count

    def _move_tags(self, first: int, taken: int, given: int) -> None:
        for tag in self.get_tags_in_range(0, first, first + taken):
            place = self.nitems_written(0) + (tag.offset - first) * given // taken
            for port in range(self._channel.antennas):
                self.add_item_tag(port, place, tag.key, tag.value, tag.srcid)
