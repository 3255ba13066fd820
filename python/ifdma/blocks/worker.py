"""A thread that takes over the second half of a block's work."""

import threading
from collections.abc import Callable
from queue import Queue
from typing import Generic, TypeVar

Job = TypeVar("Job")


class Worker(Generic[Job]):
    """Handles jobs in order. `put` waits while two are queued."""

    def __init__(self, handle: Callable[[Job], None], on_error: Callable[[Exception], None]) -> None:
        self._handle, self._on_error = handle, on_error
        self._jobs: Queue[Job | None] = Queue(2)
        self._thread = threading.Thread(target=self._run, daemon=True)
        self._thread.start()

    @property
    def idle(self) -> bool:
        return not self._jobs.unfinished_tasks

    def put(self, job: Job) -> None:
        self._jobs.put(job)

    def finish(self) -> None:
        if self._thread.is_alive():
            self._jobs.put(None)
            self._thread.join()

    def _run(self) -> None:
        while (job := self._jobs.get()) is not None:
            try:
                self._handle(job)
            except Exception as error:  # a dead worker would hang its block
                self._on_error(error)
            self._jobs.task_done()
