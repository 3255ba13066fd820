"""Equalises and decodes bodies, on a second core if it is started, and gives the frames back in order."""

from collections.abc import Callable, Container, Iterator

from ... import _kernels
from ..format.body_layout import Body
from .body_equaliser import decode_segments
from .heard_frame import Frame
from .worker import Worker


class BodyDecoder:
    """With `users`, only their segments are decoded."""

    def __init__(self, users: Container[int] | None) -> None:
        self.worker: Worker[Frame] = Worker()
        self._users = users

    def put(self, frame: Frame, body: Body, blocks: int, equalise: Callable[[], _kernels.Equalised]) -> None:
        def job() -> Frame:
            equalised = equalise()
            frame.segments = decode_segments(body, equalised, blocks, frame.number, self._users)
            frame.measure(equalised)
            frame.frequency = frame.frequencies[body.users[0]]
            return frame

        self.worker.put(job)

    def put_bodiless(self, frame: Frame) -> None:
        self.worker.put(lambda: frame)

    def take_all(self) -> Iterator[Frame]:
        while self.worker:
            yield self.worker.take()
