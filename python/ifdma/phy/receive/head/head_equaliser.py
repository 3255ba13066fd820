"""From the samples of a head whose place is known, to its two messages."""

from collections.abc import Sequence

import numpy as np

from .... import _kernels
from ...air import AirConfig
from ...format.head_layout import LEAD_BLOCKS, ONE_GROUP, Head, HeadShape
from ...waveform import Samples
from ..antennas import in_beam, steered
from ..body.body_equaliser import spectra


class HeadEqualiser:
    def __init__(self, air: AirConfig, head: Head) -> None:
        self._head = head
        self._spectra = spectra(head.size, head.cp_len, air.rolloff)
        self._clear_reader = _kernels.ClearHeadReader(head.kernel, self._spectra)

    def read_if_clear(
        self,
        samples: Samples,
        shape: HeadShape,
        alignment: _kernels.Alignment,
        beam: Sequence[complex],
        size: int,
        first: int,
        blocks: int,
    ) -> tuple[bytes, _kernels.Alignment] | None:
        """The quick way, for a strong head: a message from data block `first` on, and a finer alignment."""
        if beam:
            samples, dc = steered(samples, beam), in_beam(alignment.dc, beam)
            alignment = _kernels.Alignment(
                alignment.start, alignment.frequency, alignment.drift, dc, 0, alignment.gain
            )
        return self._clear_reader.read(self._head.pattern(shape), samples, alignment, size, first, blocks)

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
