"""Runs jobs in order on another core, or else in the caller's thread when their results are asked for."""

import threading
from collections import deque
from collections.abc import Callable
from queue import SimpleQueue
from typing import Generic, TypeVar

Result = TypeVar("Result")


class Worker(Generic[Result]):
    """It pays only for jobs that spend their time in kernels, without the interpreter's lock."""

    def __init__(self) -> None:
        self._waiting: deque[Callable[[], Result]] = deque()
        self._jobs: SimpleQueue[Callable[[], Result] | None] = SimpleQueue()
        self._results: SimpleQueue[Result | Exception] = SimpleQueue()
        self._thread: threading.Thread | None = None

    def __len__(self) -> int:
        return len(self._waiting)

    def start(self) -> None:
        self._thread = threading.Thread(target=self._run, daemon=True)
        self._thread.start()

    def stop(self) -> None:
        """Call with no job waiting."""
        if self._thread:
            self._jobs.put(None)
            self._thread.join()
            self._thread = None

    def put(self, job: Callable[[], Result]) -> None:
        self._waiting.append(job)
        if self._thread:
            self._jobs.put(job)

    def take(self) -> Result:
        job = self._waiting.popleft()
        result = self._results.get() if self._thread else job()
        if isinstance(result, Exception):
            raise result
        return result

    def _run(self) -> None:
        while (job := self._jobs.get()) is not None:
            try:
                self._results.put(job())
            except Exception as error:
                self._results.put(error)
