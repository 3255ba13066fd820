"""Blocks that play and make recordings, for the command line."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pmt
from gnuradio import gr

from ...files.recordings import RecordingWriter
from ...phy.waveform import Samples
from ..plumbing.base import Block
from ..plumbing.bursts import LENGTH_TAG


class ChunkSource(Block):
    """Plays arrays of samples, one after another."""

    def __init__(self, chunks: Iterable[Samples]) -> None:
        super().__init__("chunk_source", outputs=[np.complex64])
        self.error: OSError | None = None
        self._chunks = iter(chunks)
        self._rest: Samples = np.empty(0, np.complex64)
        self._use_large_buffers(outputs=True)

    def general_work(self, inputs: list[Any], outputs: list[Samples]) -> int:
        try:
            while not len(self._rest):
                self._rest = next(self._chunks)
        except StopIteration:
            return int(gr.WORK_DONE)
        except OSError as error:
            self.error = error
            return int(gr.WORK_DONE)
        count = min(len(self._rest), len(outputs[0]))
        outputs[0][:count], self._rest = self._rest[:count], self._rest[count:]
        return count


class RecordingSink(Block):
    """Takes bursts whose lengths are tagged under LENGTH_TAG."""

    def __init__(self, writer: RecordingWriter) -> None:
        super().__init__("recording_sink", inputs=[np.complex64])
        self.error: OSError | None = None
        self._writer = writer

    def forecast(self, noutput_items: int, ninputs: int) -> list[int]:
        return [1]

    def general_work(self, inputs: list[Samples], outputs: list[Any]) -> int:
        for tag in self.get_tags_in_window(0, 0, len(inputs[0]), pmt.intern(LENGTH_TAG)):
            self._writer.mark_frame(tag.offset, pmt.to_long(tag.value))
        try:
            self._writer.write(inputs[0])
        except OSError as error:
            self.error = error
            return int(gr.WORK_DONE)
        self.consume(0, len(inputs[0]))
        return 0
