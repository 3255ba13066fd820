"""From the samples of a head whose place is known, to its two messages."""

import numpy as np

from .... import _kernels
from ...air import AirConfig
from ...format.head_layout import LEAD_BLOCKS, ONE_GROUP, Head, HeadShape
from ...format.header_fields import LEAD_SIZE
from ...waveform import Samples
from ..antennas import in_beam, steered
from ..body.body_equaliser import spectra
from .preamble_timing import Arrival


class HeadEqualiser:
    def __init__(self, air: AirConfig, head: Head) -> None:
        self._head = head
        self._spectra = spectra(head.size, head.cp_len, air.rolloff)
        self._clear_reader = _kernels.ClearHeadReader(head.kernel, self._spectra)

    def read_if_clear(
        self, samples: Samples, start: float, arrival: Arrival, shape: HeadShape, size: int
    ) -> tuple[bytes | None, bytes | None, float, float]:
        """The quick way, for a strong head whose first window is at sample `start`.

        Returns its lead and its description of `size` bytes, each if clear, and its frequency and drift.
        """
        dc = arrival.dc[0] if arrival.dc else 0
        if beam := arrival.beam:
            samples, dc = steered(samples, beam), in_beam(arrival.dc, beam)
        pattern = self._head.pattern(shape if size else ONE_GROUP)
        return self._clear_reader.read(
            pattern, samples, start, arrival.frequency, dc, arrival.gain, shape.first, LEAD_SIZE, size
        )

    def track(self, samples: Samples, shape: HeadShape, alignment: _kernels.Alignment) -> _kernels.Alignment:
        return self._head.kernel.track(self._spectra, self._head.pattern(shape), samples, alignment)[0]

    def equalise(
        self, samples: Samples, shape: HeadShape, alignment: _kernels.Alignment
    ) -> _kernels.Equalised:
        return self._head.kernel.equalise(self._spectra, self._head.pattern(shape), samples, alignment, True)

    def likeness(self, heard: _kernels.Equalised, message: bytes) -> float:
        """The correlation of a first message's codeword with what was heard. Noise decodes to about 0.5."""
        sent = self._head.kernel.encode([message], 0, min(LEAD_BLOCKS.values()))
        symbols = heard.symbols(0)[: len(sent)]
        return float(np.vdot(sent, symbols).real / (np.linalg.norm(sent) * np.linalg.norm(symbols) + 1e-30))


def first_message(heard: _kernels.Equalised, size: int, blocks: int = ONE_GROUP.first) -> bytes:
    return heard.decode([size], 0, 0, blocks)[0]


def second_message(heard: _kernels.Equalised, size: int, shape: HeadShape) -> bytes:
    return heard.decode([size], 0, shape.first, shape.second)[0]
