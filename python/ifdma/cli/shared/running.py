"""What a long run needs: a progress bar, and an orderly end at Ctrl-C, SIGTERM or a hang-up."""

import math
import signal
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any

_QUIET_SECONDS = 0.5  # a run shorter than this shows no bar


class Interruption:
    """While it is entered, a signal to stop only sets `asked`, so that the run can keep what it has."""

    def __init__(self) -> None:
        self.asked = False
        self._at_once = False

    def __enter__(self) -> "Interruption":
        numbers = [signal.SIGINT, signal.SIGTERM]
        if signal.getsignal(signal.SIGHUP) != signal.SIG_IGN:  # as it is under nohup
            numbers.append(signal.SIGHUP)
        self._previous = {number: signal.signal(number, self._on_signal) for number in numbers}
        return self

    def __exit__(self, *_: object) -> None:
        for number, handler in self._previous.items():
            signal.signal(number, handler)

    def _on_signal(self, *_: object) -> None:
        self.asked = True
        if self._at_once:
            self._at_once = False
            raise KeyboardInterrupt

    @contextmanager
    def at_once(self) -> Iterator[None]:
        """For a call that may wait for ever, as on a pipe: a signal raises KeyboardInterrupt in it."""
        self._at_once = True
        try:
            if self.asked:
                raise KeyboardInterrupt
            yield
        finally:
            self._at_once = False


class Progress:
    """A bar on standard error. It never fails, for the terminal may have gone."""

    def __init__(self, total: int | None, unit: str, hidden: bool = False) -> None:
        self._total, self._unit = total, unit
        self._shown_from = math.inf if hidden else time.monotonic() + _QUIET_SECONDS
        self._bar: Any = None

    def show(self, done: int, remark: str = "") -> None:
        with suppress(OSError):
            if self._bar is not None:
                self._bar.set_postfix_str(remark, refresh=False)
                self._bar.update(done - self._bar.n)
            elif time.monotonic() > self._shown_from:
                from tqdm import tqdm

                self._bar = tqdm(
                    total=self._total,
                    initial=done,
                    unit=self._unit,
                    unit_scale=True,
                    leave=False,
                    mininterval=0.5,
                )

    def close(self) -> None:
        if self._bar is not None:
            with suppress(OSError):
                self._bar.close()


def run_flowgraph(flowgraph: Any, interruption: Interruption, go_on: Callable[[], bool]) -> None:
    """Run until it ends, or is interrupted, or `go_on`, which is called ten times a second, says False.

    Raises BlockFailure if a block dies.
    """
    from ...blocks.plumbing.failures import run_watched

    run_watched(flowgraph, lambda: not interruption.asked and go_on())
