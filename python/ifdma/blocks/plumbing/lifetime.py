"""Keeps a block's Python half alive for as long as its flowgraph, and no longer.

GNU Radio holds only the C++ half of a block, and crashes if the Python half is collected. Connecting a block
asks it for that C++ half, so this is when we look up the stack for the flowgraph or hierarchical block that
is asking, and store the block on it. A block whose holder is not known is kept until one is, which can waste
memory but never crashes.
"""

import gc
import inspect
import sys
import time
import weakref
from typing import Any

from gnuradio import gr

from .internals import FreeableHierBlock, is_graph_frame, native_graph, stop_and_wait
from .variables import KeepsArguments

_GC_SHARE = 0.1  # of the time, at most, goes on collecting discarded flowgraphs

running: set[Any] = set()  # the scheduler may still call these, whatever became of their flowgraph
_unheld: set[Any] = set()
_discarded = False
_next_collection = 0.0


def keep(block: Any) -> None:
    """Call from `to_basic_block`."""
    holder = _connecting()
    if holder is block:
        return
    if holder is None:
        if "_ifdma_holder" not in vars(block):
            _unheld.add(block)
        return
    if "_ifdma_parts" not in vars(holder):
        _prepare(holder)
    holder._ifdma_parts.add(block)
    block._ifdma_holder = weakref.ref(holder)
    _unheld.discard(block)


def holder_of(block: Any) -> Any:
    """The flowgraph or hierarchical block in which this was last connected, or None."""
    reference = vars(block).get("_ifdma_holder")
    return reference and reference()


def flowgraph_of(block: Any) -> Any:
    while block is not None and not isinstance(block, gr.top_block):
        block = holder_of(block)
    return block


def _connecting() -> Any:
    frame = inspect.currentframe()
    while frame := frame and frame.f_back:
        if is_graph_frame(frame.f_globals) and "self" in frame.f_locals:
            return frame.f_locals["self"]
    return None


def _prepare(holder: Any) -> None:
    holder._ifdma_parts = set()
    if isinstance(holder, gr.top_block):
        weakref.finalize(holder, _discard, native_graph(holder)).atexit = False
        _collect_discarded()
        return
    # Somebody else's hierarchical block may be dropped while its C++ half runs, so it needs a holder too.
    to_basic_block = holder.to_basic_block

    def kept_first() -> Any:
        keep(holder)
        return to_basic_block()

    holder.to_basic_block = kept_first
    _unheld.add(holder)


def _discard(flowgraph: Any) -> None:
    global _discarded
    _discarded = True
    if running and not sys.is_finalizing():
        # Its destructor would wait for our threads while holding the interpreter's lock, which they need.
        stop_and_wait(flowgraph)


def _collect_discarded() -> None:
    """Blocks refer to themselves, and Python, blind to their buffers, would collect them too seldom."""
    global _discarded, _next_collection
    began = time.monotonic()
    if _discarded and gc.isenabled() and began >= _next_collection:
        gc.collect()
        _discarded, _next_collection = False, began + (time.monotonic() - began) / _GC_SHARE


class HierBlock(KeepsArguments, FreeableHierBlock):
    """A hierarchical block that lives as long as its flowgraph, and then frees the blocks inside it."""

    def __init__(self, name: str, input_signature: Any, output_signature: Any) -> None:
        super().__init__(name, input_signature, output_signature)
        self._ifdma_parts: set[Any] = set()

    def to_basic_block(self) -> Any:
        keep(self)
        return native_graph(self).to_basic_block()
