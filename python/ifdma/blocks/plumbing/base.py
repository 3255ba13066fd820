"""What all our blocks share: message ports that survive bad input, and an orderly end."""

import logging
import weakref
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import pmt

from .gateway import Gateway
from .internals import SENDER_ENDED, SYSTEM_PORT, EndWitness, mark_finished, native, post
from .lifetime import HierBlock, flowgraph_of, holder_of, keep, running
from .pmts import Pmt
from .variables import KeepsArguments
from .wiring import Wiring

_WAKE = pmt.cons(pmt.intern("done"), pmt.from_long(0))
_FINISH = pmt.cons(pmt.intern("done"), pmt.from_long(2))
_ALWAYS_LOGGED = 10
LARGE_BUFFER = 1 << 18  # items

_blocks: "weakref.WeakSet[Block]" = weakref.WeakSet()


class Block(KeepsArguments, Gateway):
    """A general block. `refused` counts the messages it has turned down."""

    def __init__(self, name: str, inputs: Sequence[Any] = (), outputs: Sequence[Any] = ()) -> None:
        super().__init__(f"ifdma_{name}", inputs, outputs)
        self.refused = 0
        self._log = logging.getLogger(f"gnuradio.ifdma.{name}")
        self._warnings: dict[str, int] = {}
        self._inputs: list[tuple[Pmt, Callable[[Pmt], None]]] = []
        self._last_refusals: dict[str, str] = {}  # for each port whose last message was refused, why
        self._wiring: Wiring | None = None
        self._senders_ended = 0
        self._told_to_finish = self._ended = False
        self._followed: list[Block] = []
        self._followers: list[Block] = []
        self._upstream_ended: Callable[[], None] = self._end_when_drained
        self._set_handler(SYSTEM_PORT, self._on_system)
        self._witness = EndWitness(self)
        _blocks.add(self)

    def to_basic_block(self) -> Any:
        keep(self)
        return native(self).to_basic_block()

    def start(self) -> bool:
        running.add(self)
        self._ended, self._senders_ended = False, 0
        self._witness.forget()
        flowgraph = flowgraph_of(self) if self._inputs else None
        self._wiring = None if flowgraph is None else Wiring(flowgraph)
        self.set_relative_rate(1.0)  # see _use_large_buffers
        return super().start()

    def stop(self) -> bool:
        # The scheduler also stops blocks to pause them, for lock() and stop().
        if self._ran_out():
            self._ended = True
            for follower in self._followers:
                follower._end_if_alone()
        running.discard(self)
        return super().stop()

    def _ran_out(self) -> bool:
        """In `stop`: whether the block has come to its end, and is not merely paused or stopped."""
        return bool(self._witness.saw_the_end or self.finished())

    def _use_large_buffers(
        self, *, inputs: bool = False, outputs: bool = False, items: int = LARGE_BUFFER
    ) -> None:
        """A call into Python is dear, so take more in each. This adds no delay when there is less to take."""
        if inputs:  # the scheduler sizes a buffer by its reader's rate, which `start` puts right again
            self.set_relative_rate(2 * self.output_multiple() / items)
        for port in range(self.output_signature().max_streams() if outputs else 0):
            self.set_min_output_buffer(port, items)

    def _warn(self, kind: str, text: str) -> None:
        """Log the first few warnings of a kind, and ever fewer after that, so that a flood is cheap."""
        count = self._warnings[kind] = self._warnings.get(kind, 0) + 1
        if count <= _ALWAYS_LOGGED:
            self._log.warning("%s: %s", self.alias(), text)
        elif count.bit_count() == 1:
            self._log.warning("%s: %s (%d like this so far)", self.alias(), text, count)

    @contextmanager
    def _setting(self) -> Iterator[None]:
        """A bad value is logged and counted: an exception in a slider's callback would abort a Qt program."""
        try:
            yield
        except ValueError as error:
            self.refused += 1
            self._warn("setting", f"refused a setting: {error}")

    def _add_input(self, port: str, handler: Callable[[Pmt], None]) -> None:
        """Add a message input. A message for which `handler` raises is logged and counted."""

        def guarded(message: Pmt) -> None:
            try:
                handler(message)
            except Exception as error:
                self.refused += 1
                self._last_refusals[port] = str(error)
                self._warn(port, f"refused a message on '{port}': {error}")
            else:
                self._last_refusals.pop(port, None)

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

    def _is_connected(self, port: str) -> bool:
        """Whether any block sends to this message input. Known from `start` on."""
        edges = self._wiring.messages_to(self.alias()) if self._wiring else ()
        return any(edge.port == port for edge in edges)

    def _ends_to_await(self, port: str) -> int:
        """What `_senders_ended` will be when all who send to `port`, and can end before we do, have ended."""
        if self._wiring is None:
            return 0
        ours = {block.alias(): block for block in running.copy()}
        after_us = self._wiring.downstream(
            self.alias(), lambda alias: ours[alias]._ending_with_us() if alias in ours else ()
        )
        edges = [edge for edge in self._wiring.messages_to(self.alias()) if edge.sender not in after_us]
        senders = {edge.sender for edge in edges if edge.port == port}
        # Word of an end comes once for each edge, and does not say along which.
        return sum(edge.sender in senders for edge in edges)

    def _ending_with_us(self) -> list[str]:
        holder = holder_of(self)
        siblings = holder._ifdma_parts if isinstance(holder, HierBlock) else ()
        return [block.alias() for block in (*siblings, *self._followers)]

    def _deliver(self, port: str, message: Pmt) -> None:
        """As if it came through `port`. Safe from any thread."""
        post(self, pmt.intern(port), message)

    def _wake(self) -> None:
        """Have the scheduler look at this block again. Safe from any thread."""
        post(self, SYSTEM_PORT, _WAKE)

    def _on_system(self, message: Pmt) -> None:
        if pmt.equal(message, SENDER_ENDED):
            self._senders_ended += 1
            self._upstream_ended()
        elif pmt.equal(message, _FINISH):
            self._told_to_finish = True
            self._upstream_ended()

    def _on_upstream_end(self, handler: Callable[[], None]) -> None:
        """Call `handler`, instead of ending, when a block that sends us messages ends."""
        self._upstream_ended = handler

    def _signal_upstream_end(self) -> None:
        post(self, SYSTEM_PORT, _FINISH)

    def _end(self) -> None:
        """End a block that has no stream inputs, once it has nothing to produce. Safe from any thread."""
        mark_finished(self)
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
