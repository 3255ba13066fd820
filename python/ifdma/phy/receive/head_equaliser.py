"""From the samples of a head whose place is known, to its two messages."""

from ... import _kernels
from ..air import AirConfig
from ..format.head_layout import ONE_GROUP, Head, HeadShape
from ..waveform import Samples
from .body_equaliser import spectra


class HeadEqualiser:
    def __init__(self, air: AirConfig, head: Head) -> None:
        self._head = head
        self._spectra = spectra(head.size, head.cp_len, air.rolloff)

    def track(self, samples: Samples, shape: HeadShape, alignment: _kernels.Alignment) -> _kernels.Alignment:
        return self._head.kernel.track(self._spectra, self._head.pattern(shape), samples, alignment)[0]

    def equalise(
        self, samples: Samples, shape: HeadShape, alignment: _kernels.Alignment
    ) -> _kernels.Equalised:
        return self._head.kernel.equalise(self._spectra, self._head.pattern(shape), samples, alignment, True)


def first_message(heard: _kernels.Equalised, size: int, blocks: int = ONE_GROUP.first) -> bytes:
    return heard.decode([size], 0, 0, blocks)[0]


def second_message(heard: _kernels.Equalised, size: int, shape: HeadShape) -> bytes:
    return heard.decode([size], 0, shape.first, shape.second)[0]
