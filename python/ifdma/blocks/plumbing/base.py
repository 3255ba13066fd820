"""What all our blocks share: message ports that survive bad input, and an orderly end."""

import logging
import weakref
from collections.abc import Callable, Sequence
from typing import Any

import pmt
from gnuradio import gr

from .pmts import Pmt

_SYSTEM = pmt.intern("system")
_DONE = pmt.cons(pmt.intern("done"), pmt.from_long(1))
_WAKE = pmt.cons(pmt.intern("done"), pmt.from_long(0))
_ALWAYS_LOGGED = 10
LARGE_BUFFER = 1 << 18  # items

_blocks: "weakref.WeakSet[Block]" = weakref.WeakSet()
# The scheduler holds no reference to a block's Python half, and crashes if that is collected.
_connected: "set[Block]" = set()


class Block(gr.basic_block):
    """A general block. `refused` counts the messages it has turned down."""

    def __init__(self, name: str, inputs: Sequence[Any] = (), outputs: Sequence[Any] = ()) -> None:
        gr.basic_block.__init__(self, name=f"ifdma_{name}", in_sig=list(inputs), out_sig=list(outputs))
        self.refused = 0
        self._log = logging.getLogger(f"gnuradio.ifdma.{name}")
        self._warnings: dict[str, int] = {}
        self._inputs: list[tuple[Pmt, Callable[[Pmt], None]]] = []
        self._ended = False
        self._followed: list[Block] = []
        self._followers: list[Block] = []
        self._upstream_ended: Callable[[], None] = self._end_when_drained
        self._set_handler(_SYSTEM, self._on_system)
        _blocks.add(self)

    def to_basic_block(self) -> Any:
        _connected.add(self)
        return self.gateway.to_basic_block()

    def start(self) -> bool:
        self._ended = False
        _connected.add(self)
        self.set_relative_rate(1.0)  # see _use_large_buffers
        return True

    def stop(self) -> bool:
        # The scheduler also stops blocks to pause them, for lock() and stop().
        if self._ran_out():
            self._ended = True
            for follower in self._followers:
                follower._end_if_alone()
            _connected.discard(self)
        return True

    def _ran_out(self) -> bool:
        return bool(self.detail().done() or self.finished())

    def _use_large_buffers(self, *, inputs: bool = False, outputs: bool = False) -> None:
        """A call into Python is dear, so take more in each. This adds no delay when there is less to take."""
        if inputs:  # the scheduler sizes a buffer by its reader's rate, which `start` puts right again
            self.set_relative_rate(2 * self.output_multiple() / LARGE_BUFFER)
        for port in range(self.output_signature().max_streams() if outputs else 0):
            self.set_min_output_buffer(port, LARGE_BUFFER)

    def _warn(self, kind: str, text: str) -> None:
        """Log the first few warnings of a kind, and ever fewer after that, so that a flood is cheap."""
        count = self._warnings[kind] = self._warnings.get(kind, 0) + 1
        if count <= _ALWAYS_LOGGED:
            self._log.warning("%s: %s", self.alias(), text)
        elif count.bit_count() == 1:
            self._log.warning("%s: %s (%d like this so far)", self.alias(), text, count)

    def _add_input(self, port: str, handler: Callable[[Pmt], None]) -> None:
        """Add a message input. A message for which `handler` raises is logged and counted."""

        def guarded(message: Pmt) -> None:
            try:
                handler(message)
            except Exception as error:
                self.refused += 1
                self._warn(port, f"refused a message on '{port}': {error}")

        self.message_port_register_in(pmt.intern(port))
        self._set_handler(pmt.intern(port), guarded)
        self._inputs.append((pmt.intern(port), guarded))

    def _set_handler(self, port: Pmt, handler: Callable[[Pmt], None]) -> None:
        def named(message: Pmt) -> None:
            handler(message)

        # The gateway looks a handler up on the block, by its name.
        named.__name__ = f"_handle_{port}"
        setattr(self, named.__name__, named)
        self.set_msg_handler(port, named)

    def _add_output(self, port: str) -> Pmt:
        """Add a message output, and return its name for `message_port_pub`."""
        name = pmt.intern(port)
        self.message_port_register_out(name)
        return name

    def _has_subscribers(self, port: Pmt) -> bool:
        return not pmt.is_null(self.message_subscribers(port))

    def _wake(self) -> None:
        """Have the scheduler look at this block again. Safe from any thread."""
        self.gateway._post(_SYSTEM, _WAKE)

    def _on_system(self, message: Pmt) -> None:
        if pmt.equal(message, _DONE):
            self._upstream_ended()

    def _on_upstream_end(self, handler: Callable[[], None]) -> None:
        """Call `handler`, instead of ending, when a block that sends us messages ends."""
        self._upstream_ended = handler

    def _signal_upstream_end(self) -> None:
        self.gateway._post(_SYSTEM, _DONE)

    def _end(self) -> None:
        """End a block that has no stream inputs, once it has nothing to produce. Safe from any thread."""
        self.system_handler(_DONE)
        self._wake()

    def _end_when_drained(self) -> None:
        # The end comes through a queue of its own, and can overtake the last messages.
        self._drain()
        self._end()

    def _drain(self) -> None:
        """Handle the messages that are waiting. Only from the block's own thread."""
        for port, handler in self._inputs:
            for _ in range(self.nmsgs(port)):
                handler(self.delete_head_nowait(port))

    def _end_with_subscribers(self, port: Pmt) -> None:
        """Call from `start`: end when all our blocks on `port` have ended, and not before.

        GNU Radio passes the end of a flowgraph downstream only, so a source of messages would
        otherwise keep `run()` from returning.
        """
        subscribers = self.message_subscribers(port)
        aliases = {str(pmt.car(pmt.nth(i, subscribers))) for i in range(pmt.length(subscribers))}
        self._followed = [block for block in list(_blocks) if block.alias() in aliases]
        for block in self._followed:
            if self not in block._followers:
                block._followers.append(self)
        if self._followed:
            self._on_upstream_end(self._end_if_alone)

    def _end_if_alone(self) -> None:
        if not self.finished() and all(block._ended for block in self._followed):
            self._end()
