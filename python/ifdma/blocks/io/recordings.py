"""Blocks that pass arrays of samples into and out of a flowgraph, for the command line."""

from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
from gnuradio import gr

from ...phy.receive.antennas import side_by_side
from ...phy.waveform import Samples
from ..plumbing.base import Block


class ChunkSource(Block):
    """Plays arrays of samples, one after another."""

    def __init__(self, chunks: Iterable[Samples]) -> None:
        super().__init__("chunk_source", outputs=[np.complex64])
        self._chunks = iter(chunks)
        self._rest: Samples = np.empty(0, np.complex64)
        self._use_large_buffers(outputs=True)

    def general_work(self, inputs: list[Any], outputs: list[Samples]) -> int:
        try:
            while not len(self._rest):
                self._rest = next(self._chunks)
        except StopIteration:
            return int(gr.WORK_DONE)
        count = min(len(self._rest), len(outputs[0]))
        outputs[0][:count], self._rest = self._rest[:count], self._rest[count:]
        return count


class ChunkSink(Block):
    """Hands its samples to `take`, and ends once that returns False or fails."""

    def __init__(self, take: Callable[[Samples], bool], antennas: int = 1) -> None:
        super().__init__("chunk_sink", inputs=[np.complex64] * antennas)
        self.ended = False
        self.error: Exception | None = None
        self._take = take
        self._use_large_buffers(inputs=True)

    def forecast(self, noutput_items: int, ninputs: int) -> list[int]:
        return [1] * ninputs

    def general_work(self, inputs: list[Samples], outputs: list[Any]) -> int:
        samples = side_by_side(inputs)
        try:
            self.ended = not self._take(samples)
        except Exception as error:  # the scheduler would only log it
            self.error, self.ended = error, True
        self.consume_each(samples.shape[-1])
        return int(gr.WORK_DONE) if self.ended else 0
