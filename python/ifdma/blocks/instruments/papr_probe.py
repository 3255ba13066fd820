"""The PAPR probe block."""

import math
from typing import Any

import numpy as np
import pmt
from numpy.typing import NDArray

from ...allocation.bins import check_whole
from ...phy.papr import window_powers
from ...phy.waveform import Samples
from ..plumbing.base import Block


class papr_probe(Block):
    """Measures the PAPR, in dB, that `probability` of the last `history` windows exceed.

    Silent windows, as between bursts, are left out. A pair (papr_db . value) goes out on `papr` each time a
    quarter of the history is new, and `papr_db()` gives the value at any time.
    """

    def __init__(self, window: int = 160, probability: float = 0.001, history: int = 20_000) -> None:
        self.set_window(window)
        self.set_probability(probability)
        self.set_history(history)
        super().__init__("papr_probe", inputs=[np.complex64])
        self._powers: NDArray[np.float32] = np.empty((2, 0), np.float32)
        self._measured_window = self._window
        self._unreported = 0
        self._port = self._add_output("papr")
        self._use_large_buffers(inputs=True)

    def set_window(self, window: int) -> None:
        """The measurement starts afresh."""
        self._window = check_whole("window", window, 1, 65536)

    def set_probability(self, probability: float) -> None:
        if not 0 <= probability < 1:
            raise ValueError(f"probability must be at least 0 and under 1, not {probability!r}")
        self._probability = probability

    def set_history(self, history: int) -> None:
        self._history = check_whole("history", history, 4, 10_000_000)

    def papr_db(self) -> float:
        peaks, means = self._powers
        return (
            10 * math.log10(np.quantile(peaks, 1 - self._probability) / means.mean()) if len(peaks) else 0.0
        )

    def forecast(self, noutput_items: int, ninputs: int) -> list[int]:
        return [self._window]

    def general_work(self, inputs: list[Samples], outputs: list[Any]) -> int:
        step, window = self._history // 4, self._window
        if window != self._measured_window:
            self._measured_window, self._powers, self._unreported = window, self._powers[:, :0], 0
        with np.errstate(all="ignore"):
            powers = np.array(window_powers(inputs[0][: max(step - self._unreported, 1) * window], window))
        self.consume(0, powers.shape[1] * window)
        powers = powers[:, np.isfinite(powers[1]) & (powers[1] > 0)]
        self._powers = np.hstack([self._powers, powers])[:, -self._history :]
        self._unreported += powers.shape[1]
        if self._unreported >= step:
            self._unreported = 0
            self.message_port_pub(
                self._port, pmt.cons(pmt.intern("papr_db"), pmt.from_double(self.papr_db()))
            )
        return 0
