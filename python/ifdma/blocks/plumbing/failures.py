"""Notices that a block has died, or that a radio has fallen silent.

When a block raises, GNU Radio logs the error and drops that block's thread, and the others wait for it for
ever. We hear of a Python block's exception directly. Any other block has died if its thread is gone, though
it never came to its end and nobody stopped the flowgraph. A stock radio block seldom raises when its cable
is pulled: it only gives no more samples.
"""

import atexit
import functools
import logging
import os
import sys
import threading
import weakref
from collections import Counter
from collections.abc import Callable, Iterator
from typing import Any

from gnuradio import gr

from ...errors import BlockFailure
from .internals import EndWitness, is_block, on_work_error, thread_ids, thread_names, threads_of
from .lifetime import flowgraph_of
from .wiring import Wiring

FAILED = 1  # the exit status
_LOOK_SECONDS = 0.1
_SILENT_LOOKS = 60  # counted, not timed, so that a suspended computer is not taken for a dead radio
_LAST_WORDS_SECONDS = 3.0  # that the other blocks get to stop and keep what they have
_RADIO_MODULES = ("gnuradio.uhd", "gnuradio.soapy", "gnuradio.iio")

_watches: "weakref.WeakSet[Watch]" = weakref.WeakSet()


def _on_work_error(block: Any, error: Exception) -> None:
    _blame(block, f"the block {block.name()} has failed ({type(error).__name__}: {error})")


def _blame(block: Any, reason: str) -> bool:
    return any([watch.blame(block.alias(), reason) for watch in list(_watches)])


def give_up(block: Any, reason: str) -> None:
    """End the run of the flowgraph that one of our blocks is in. Safe from any thread."""
    if not _blame(block, reason):
        logging.getLogger("gnuradio.ifdma").error(reason)
        if (flowgraph := flowgraph_of(block)) is not None:  # which may still be starting, and locked
            threading.Thread(target=flowgraph.stop, daemon=True).start()


def _blocks_of(graph: Any) -> Iterator[Any]:
    """Our own, and those that are kept in attributes, as GRC keeps them all."""
    for part in (*vars(graph).values(), *vars(graph).get("_ifdma_parts", ())):
        if isinstance(part, gr.hier_block2) and not isinstance(part, gr.top_block):
            yield from _blocks_of(part)
        elif is_block(part):
            yield part


class Watch:
    """Make it once the flowgraph is connected, and before it starts."""

    def __init__(self, flowgraph: Any) -> None:
        self._flowgraph = weakref.ref(flowgraph)
        self._failure: str | None = None
        self._blocks = [(block, EndWitness(block)) for block in dict.fromkeys(_blocks_of(flowgraph))]
        self._running: list[tuple[Any, EndWitness, str]] = []  # with the name of its thread
        self._seen: object = None  # the threads and blocks for which the names were read
        self._names: list[str] = []
        self._silences: dict[str, tuple[int, int]] = {}  # for each radio, its samples and the looks since
        # The blocks tell their witnesses of their ends, so those must live as long.
        vars(flowgraph).setdefault("_ifdma_watches", []).append(self)
        _listen()
        _watches.add(self)

    def started(self) -> None:
        """Call when the flowgraph has started, or has been unlocked."""
        aliases = Wiring(self._flowgraph()).aliases()
        started = [(block, witness) for block, witness in self._blocks if block.alias() in aliases]
        names = threads_of([block for block, _ in started])
        self._running = [(*pair, name) for pair, name in zip(started, names, strict=True) if name]

    def stopping(self) -> None:
        """Call before it is stopped or locked."""
        self._running = []

    def blame(self, alias: str, reason: str) -> bool:
        """Returns whether the block is one of this flowgraph's."""
        flowgraph = self._flowgraph()
        if flowgraph is None or alias not in Wiring(flowgraph).aliases():
            return False
        self._failure = self._failure or reason
        return True

    def look(self) -> str | None:
        """What has gone wrong, if anything. Call it every _LOOK_SECONDS."""
        running = self._running
        if (seen := (thread_ids(), running)) != self._seen:  # reading the names holds up every Python block
            self._seen, self._names = seen, thread_names()
        threads = Counter(self._names)
        for block, witness, name in running:
            if self._failure or witness.saw_the_end or running is not self._running:
                continue
            threads[name] -= 1  # shortened names may be shared
            if threads[name] < 0:
                self._failure = f"the block {block.name()} has died, of the error that is logged above"
            elif self._is_silent_radio(block):
                seconds = _SILENT_LOOKS * _LOOK_SECONDS
                self._failure = f"the radio has given no samples for {seconds:g} s: is it unplugged?"
        return self._failure

    def _is_silent_radio(self, block: Any) -> bool:
        if not (type(block).__module__.startswith(_RADIO_MODULES) and block.output_signature().max_streams()):
            return False
        samples, (before, looks) = block.nitems_written(0), self._silences.get(block.alias(), (0, 0))
        looks = looks + 1 if 0 < samples == before else 0
        self._silences[block.alias()] = samples, looks
        return looks >= _SILENT_LOOKS


@functools.cache
def _listen() -> None:
    on_work_error(_on_work_error)


def _waiter(flowgraph: Any) -> threading.Thread:
    waiter = threading.Thread(target=flowgraph.wait, daemon=True)
    waiter.start()
    return waiter


def run_watched(flowgraph: Any, go_on: Callable[[], bool] = lambda: True) -> None:
    """Run until it ends, or `go_on`, which is called ten times a second, says False. Raises BlockFailure."""
    watch = Watch(flowgraph)
    flowgraph.start()
    watch.started()
    waiter = _waiter(flowgraph)
    try:
        while waiter.is_alive() and not watch.look() and go_on():
            waiter.join(_LOOK_SECONDS)
    finally:
        failure = watch.look()
        watch.stopping()
        flowgraph.stop()
        waiter.join(_LAST_WORDS_SECONDS if failure else None)
    if failure := watch.look():
        raise BlockFailure(failure)


def exit_on_failure(flowgraph: Any) -> None:
    """End the program, with the reason and status 1, if a block dies or a radio falls silent.

    Call it once the flowgraph is connected and before it starts: in GRC, from a Python Snippet in the
    section "Main - After Init". The flowgraph is stopped first, so that its sinks keep what they have.
    """
    watch, over = Watch(flowgraph), threading.Event()

    def around(name: str, before: Callable[[], None], after: Callable[[], None]) -> None:
        method = getattr(flowgraph, name)

        def wrapped(*arguments: Any, **named: Any) -> None:
            before()
            method(*arguments, **named)
            after()

        setattr(flowgraph, name, wrapped)

    for name in ("start", "unlock"):
        around(name, watch.stopping, watch.started)
    for name in ("stop", "lock"):
        around(name, watch.stopping, watch.stopping)

    def keep_watch() -> None:
        while not (failure := watch.look()):
            if over.is_set():
                return
            over.wait(_LOOK_SECONDS)
        sys.stderr.write(f"{os.path.basename(sys.argv[0])}: {failure}\n")
        flowgraph.stop()
        _waiter(flowgraph).join(_LAST_WORDS_SECONDS)
        over.wait(_LOOK_SECONDS * 5)  # for the program's own report, if it makes one
        sys.stdout.flush()
        os._exit(FAILED)  # the main thread may be waiting for a window or a key

    def at_exit() -> None:
        over.set()
        watcher.join()

    watcher = threading.Thread(target=keep_watch, daemon=True)
    watcher.start()
    atexit.register(at_exit)
