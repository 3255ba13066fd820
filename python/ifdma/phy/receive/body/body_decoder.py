"""Equalises and decodes bodies, on a second core if it is started, and gives the frames back in order."""

from collections import deque
from collections.abc import Container, Iterator
from functools import partial

import numpy as np

from .... import _kernels
from ...air import AirConfig
from ...format.body_layout import Body, frame_key
from ...waveform import Samples
from ..heard_frame import Frame
from ..worker import Worker
from .body_equaliser import decode_segments, segment_sizes, spectra
from .body_tracker import TrackedBody

_NO_SAMPLES = np.empty(0, np.complex64)


class BodyDecoder:
    """With `users`, only their segments are decoded."""

    def __init__(self, air: AirConfig, users: Container[int] | None) -> None:
        self._spectra = spectra(air.num_subcarriers, air.cp_len, air.rolloff)
        self.worker: Worker[Frame] = Worker()
        self.users = users
        self._reading: deque[Samples] = deque()  # the first antenna's samples of each job

    def put(self, frame: Frame, tracked: TrackedBody) -> None:
        samples = tracked.samples
        self.worker.put(partial(self._equalise_and_decode, frame, tracked))
        self._reading.append(samples if samples.ndim == 1 else samples[0])

    def put_equalised(self, frame: Frame, body: Body, blocks: int, equalised: _kernels.Equalised) -> None:
        self.worker.put(partial(self._decode, frame, body, blocks, equalised))
        self._reading.append(_NO_SAMPLES)

    def put_bodiless(self, frame: Frame) -> None:
        self.worker.put(lambda: frame)
        self._reading.append(_NO_SAMPLES)

    def take(self, may_leave: int = 0) -> Iterator[Frame]:
        """The frames so far, but for the last `may_leave` if they are not ready."""
        while len(self._reading) > may_leave or self.worker.has_result():
            self._reading.popleft()
            yield self.worker.take()

    def take_readers_of(self, memory: Samples) -> Iterator[Frame]:
        """Frames, until none that is left needs this memory."""
        readers = [at for at, samples in enumerate(self._reading) if np.may_share_memory(samples, memory)]
        return self.take(len(self._reading) - 1 - max(readers, default=-1))

    def _equalise_and_decode(self, frame: Frame, tracked: TrackedBody) -> Frame:
        """In one call, so that a second thread needs the interpreter only once."""
        body = tracked.body
        sizes = segment_sizes(body, tracked.blocks, self.users if frame.wanted is None else frame.wanted)
        heard = body.kernel.receive(
            self._spectra, tracked.pattern, tracked.samples, tracked.alignment, sizes, frame_key(frame.number)
        )
        for place, segment in enumerate(heard.segments):
            if segment:
                frame.segments[body.users[place]] = segment
        return _measured(frame, body, heard)

    def _decode(self, frame: Frame, body: Body, blocks: int, equalised: _kernels.Equalised) -> Frame:
        users = self.users if frame.wanted is None else frame.wanted
        frame.segments = decode_segments(body, equalised, blocks, frame.number, users)
        return _measured(frame, body, equalised)


def _measured(frame: Frame, body: Body, equalised: _kernels.Equalised) -> Frame:
    frame.measure(equalised)
    frame.frequency = frame.frequencies[body.users[0]]
    return frame
