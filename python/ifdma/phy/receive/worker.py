"""Runs jobs on a second core. Whoever waits for a result does the jobs that nobody has begun."""

import threading
from collections import deque
from collections.abc import Callable
from queue import SimpleQueue
from typing import Generic, TypeVar

Result = TypeVar("Result")


class _Job(Generic[Result]):
    def __init__(self, work: Callable[[], Result]) -> None:
        self._work = work
        self._claim, self.unfinished = threading.Lock(), threading.Lock()
        self.unfinished.acquire()

    def run_unless_begun(self) -> None:
        if self._claim.acquire(blocking=False):
            try:
                self._outcome: Result | Exception = self._work()
            except Exception as error:
                self._outcome = error
            self.unfinished.release()

    def result(self) -> Result:
        self.unfinished.acquire()
        if isinstance(self._outcome, Exception):
            raise self._outcome
        return self._outcome


class Worker(Generic[Result]):
    """Results come in order. It pays only for jobs that spend their time without the interpreter's lock."""

    def __init__(self) -> None:
        self._waiting: deque[_Job[Result]] = deque()
        self._offered: SimpleQueue[_Job[Result] | None] = SimpleQueue()
        self._thread: threading.Thread | None = None

    def __len__(self) -> int:
        return len(self._waiting)

    def start(self) -> None:
        self._thread = threading.Thread(target=self._run, daemon=True)
        self._thread.start()

    def stop(self) -> None:
        if self._thread:
            self._offered.put(None)
            self._thread.join()
            self._thread = None

    def put(self, work: Callable[[], Result]) -> None:
        self._waiting.append(_Job(work))
        if self._thread:
            self._offered.put(self._waiting[-1])

    def has_result(self) -> bool:
        return bool(self._waiting) and not self._waiting[0].unfinished.locked()

    def take(self) -> Result:
        for job in self._waiting:
            if not self._waiting[0].unfinished.locked():
                break
            job.run_unless_begun()
        return self._waiting.popleft().result()

    def _run(self) -> None:
        while job := self._offered.get():
            job.run_unless_begun()
