"""Equalises and decodes bodies, on a second core if it is started, and gives the frames back in order."""

from collections import deque
from collections.abc import Container, Iterator

import numpy as np

from .... import _kernels
from ...air import AirConfig
from ...format.body_layout import Body, frame_key
from ...waveform import Samples
from ..heard_frame import Frame
from .body_equaliser import spectra
from .body_tracker import TrackedBody

_NO_SAMPLES = np.empty(0, np.complex64)


class BodyDecoder:
    """With `users`, only their segments are decoded. Its length is that of the frames not yet taken."""

    def __init__(self, air: AirConfig, users: Container[int] | None) -> None:
        self.users = users
        self._spectra = spectra(air.num_subcarriers, air.cp_len, air.rolloff)
        self._queue = _kernels.BodyQueue()
        # Each with its body, if that is in the queue, and the first antenna's samples that this reads.
        self._frames: deque[tuple[Frame, Body | None, Samples]] = deque()

    def __len__(self) -> int:
        return len(self._frames)

    def start(self) -> None:
        self._queue.start()

    def stop(self) -> None:
        self._queue.stop()

    def put(self, frame: Frame, tracked: TrackedBody) -> None:
        body, samples = tracked.body, tracked.samples
        sizes, key = self._sizes(frame, body, tracked.blocks), frame_key(frame.number)
        self._queue.put(body.kernel, self._spectra, tracked.pattern, samples, tracked.alignment, sizes, key)
        self._frames.append((frame, body, samples if samples.ndim == 1 else samples[0]))

    def put_equalised(self, frame: Frame, body: Body, blocks: int, equalised: _kernels.Equalised) -> None:
        self._queue.put_equalised(equalised, self._sizes(frame, body, blocks), frame_key(frame.number))
        self._frames.append((frame, body, _NO_SAMPLES))

    def put_bodiless(self, frame: Frame) -> None:
        self._frames.append((frame, None, _NO_SAMPLES))

    def take(self, may_leave: int = 0) -> Iterator[Frame]:
        """The frames so far, but for the last `may_leave` if they are not ready."""
        frames = self._frames
        while len(frames) > may_leave or (frames and (frames[0][1] is None or self._queue.has_result())):
            frame, body, _ = frames.popleft()
            if body:
                equalised, segments = self._queue.take()
                for place, segment in enumerate(segments):
                    if segment:
                        frame.segments[body.users[place]] = segment
                frame.measure(equalised)
                frame.frequency = frame.frequencies[body.users[0]]
            yield frame

    def take_readers_of(self, memory: Samples) -> Iterator[Frame]:
        """Frames, until none that is left needs this memory."""
        readers = [
            at for at, (*_, samples) in enumerate(self._frames) if np.may_share_memory(samples, memory)
        ]
        return self.take(len(self._frames) - 1 - max(readers, default=-1))

    def _sizes(self, frame: Frame, body: Body, blocks: int) -> list[int]:
        """Of each user's segment, or 0 if it is not to be decoded."""
        sizes, wanted = body.capacities(blocks), self.users if frame.wanted is None else frame.wanted
        if wanted is None:
            return sizes
        return [size * (user in wanted) for user, size in zip(body.users, sizes, strict=True)]
