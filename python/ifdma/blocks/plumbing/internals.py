"""Every use that we make of GNU Radio's private names and habits.

None of these is documented, so a later GNU Radio may change one. tests/blocks/plumbing/test_internals.py
tries each, and checks that no other file uses them.
"""

import ctypes
import functools
import os
import sys
import weakref
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pmt
from gnuradio import gr

from .pmts import Pmt

# Every block has this port, on which the scheduler tells it that a sender has ended.
SYSTEM_PORT = pmt.intern("system")
SENDER_ENDED = pmt.cons(pmt.intern("done"), pmt.from_long(1))
_LONGEST_THREAD_NAME = 15
_THREADS = Path("/proc/self/task")
_WITNESS_PORT = pmt.intern("ifdma_witness")

# A prototype of our own, because those in ctypes.pythonapi are shared with whoever else sets their types.
_address_in = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.py_object, ctypes.c_char_p)(
    ("PyCapsule_GetPointer", ctypes.pythonapi)
)
_memory_at: Any = (ctypes.c_char * (sys.maxsize // 2)).from_address  # one type for buffers of any length
_work_error_listeners: list[Callable[[Any, Exception], None]] = []


def native(block: Any) -> Any:
    """The C++ half of a Python block."""
    return block.gateway


def is_block(value: Any) -> bool:
    """Whether it is a C++ block or a Python one."""
    return isinstance(value, (gr.gr_python.basic_block, gr.gateway.gateway_block))


def native_graph(graph: Any) -> Any:
    """The C++ half of a flowgraph or a hierarchical block."""
    return graph._impl


def post(block: Any, port: Pmt, message: Pmt) -> None:
    """Put a message in a Python block's queue, from any thread."""
    native(block)._post(port, message)


def mark_finished(block: Any) -> None:
    block.system_handler(SENDER_ENDED)


def stop_and_wait(graph: Any) -> None:
    """Stop a flowgraph's C++ half, without holding the interpreter's lock."""
    gr.top_block_stop_unlocked(graph)
    gr.top_block_wait_unlocked(graph)


def is_graph_frame(names: dict[str, Any]) -> bool:
    """Whether these are the globals of the methods that connect blocks."""
    return bool(names.get("__name__") == gr.hier_block2.__module__)


def thread_ids() -> list[str]:
    """Of this process, at a small part of the cost of their names. Empty where there is no /proc."""
    return os.listdir(_THREADS) if _THREADS.is_dir() else []


def thread_names() -> list[str]:
    """Of this process. Empty where there is no /proc."""
    names = []
    for path in _THREADS.glob("*"):
        try:
            names.append((path / "comm").read_text(errors="replace").rstrip("\n"))
        except OSError:  # it has just ended
            continue
    return names


def threads_of(blocks: Sequence[Any]) -> list[str | None]:
    """The name of each running block's thread, or None if this GNU Radio shortens it in a way of its own.

    Linux keeps 15 letters. Later releases shorten a block's name so that its number fits, and 3.10.5 leaves
    one letter too many. One block's name in the wrong way may be another's in the right way, so all decide.
    """
    present = set(thread_names())
    names = max(
        ([_shortened(block, _LONGEST_THREAD_NAME + spare) for block in blocks] for spare in (0, 1)),
        key=lambda names: sum(name in present for name in names),
    )
    return [
        name if name in present or (present and len(name) < _LONGEST_THREAD_NAME) else None for name in names
    ]


def _shortened(block: Any, letters: int) -> str:
    whole = f"{block.name()}{block.unique_id()}"
    name = whole.rstrip("0123456789")
    number = whole[len(name) :]
    return (name[: letters - len(number)] + number)[:_LONGEST_THREAD_NAME]


class EndWitness:
    """Tells a block that has come to its end from one that was paused, was stopped or died.

    Only the first kind tells its subscribers. This subscriber never runs, so the word stays in its queue.
    """

    def __init__(self, block: Any) -> None:
        self._queue = native(gr.basic_block("ifdma_witness", None, None))
        if not pmt.list_has(_as_list(block.message_ports_out()), _WITNESS_PORT):
            block.message_port_register_out(_WITNESS_PORT)
        block.message_port_sub(_WITNESS_PORT, pmt.cons(self._queue.alias_pmt(), SYSTEM_PORT))

    @property
    def saw_the_end(self) -> bool:
        return bool(self._queue.nmsgs(SYSTEM_PORT))

    def forget(self) -> None:
        while self.saw_the_end:
            self._queue.delete_head_nowait(SYSTEM_PORT)


def _as_list(vector: Pmt) -> Pmt:
    items = (pmt.vector_ref(vector, place) for place in range(pmt.length(vector)))
    return functools.reduce(pmt.list_add, items, pmt.PMT_NIL)


def _view(capsule: object, item: "np.dtype[Any]", count: int) -> Any:
    return np.frombuffer(_memory_at(_address_in(capsule, None)), item, count)


class DirectBlock(gr.basic_block):
    """A general block of scalars. GNU Radio would define a new class for each buffer that it shows to one."""

    def __init__(self, name: str, inputs: Sequence[Any], outputs: Sequence[Any]) -> None:
        gr.basic_block.__init__(self, name=name, in_sig=list(inputs), out_sig=list(outputs))
        self._input_items, self._output_items = list(map(np.dtype, inputs)), list(map(np.dtype, outputs))

    def handle_general_work(
        self, room: int, counts: list[int], inputs: list[object], outputs: list[object]
    ) -> Any:
        try:
            return self.general_work(
                list(map(_view, inputs, self._input_items, counts)),
                [
                    _view(capsule, item, room)
                    for capsule, item in zip(outputs, self._output_items, strict=True)
                ],
            )
        except Exception as error:
            _tell_of_work_error(self, error)
            raise


def _tell_of_work_error(block: Any, error: Exception) -> None:
    for listener in _work_error_listeners:
        listener(block, error)


def on_work_error(listener: Callable[[Any, Exception], None]) -> None:
    """Call `listener` when any Python block's work raises. The scheduler only logs that."""
    if not _work_error_listeners:
        stock = gr.gateway.gateway_block.handle_general_work

        def watched(block: Any, *arguments: Any) -> Any:
            try:
                return stock(block, *arguments)
            except Exception as error:
                _tell_of_work_error(block, error)
                raise

        gr.gateway.gateway_block.handle_general_work = watched
    _work_error_listeners.append(listener)


class FreeableHierBlock(gr.hier_block2):
    """In C++, a hierarchical block with a message port holds itself, and so all its blocks and buffers."""

    def __init__(self, name: str, input_signature: Any, output_signature: Any) -> None:
        super().__init__(name, input_signature, output_signature)
        self._message_edges: list[tuple[Any, ...]] = []
        weakref.finalize(self, _take_apart, self._impl, self._message_edges).atexit = False

    def primitive_msg_connect(self, *edge: Any) -> None:
        self._impl.primitive_msg_connect(*edge)
        self._message_edges.append(edge)


def _take_apart(block: Any, message_edges: list[tuple[Any, ...]]) -> None:
    for edge in message_edges:
        try:
            block.primitive_msg_disconnect(*edge)
        except RuntimeError:  # an outer port has no subscribers to strike off, but the edge has gone by then
            continue
    block.disconnect_all()
