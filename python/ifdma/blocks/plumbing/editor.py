"""A check across blocks, for GNU Radio Companion to make while a flowgraph is being drawn."""

import traceback
from collections.abc import Iterator
from typing import Any


def check_neighbours() -> bool:
    """Call in an assert of the allocator's definition. It is marked if a block joined to it has another M.

    An assert is given only its own block's parameters, so the block itself is taken from the stack. Outside
    an editor that we know, nothing is checked here, and the blocks still complain when they run.
    """
    callers = (frame.f_locals.get("self") for frame, _ in traceback.walk_stack(None))
    block = next((caller for caller in callers if getattr(caller, "key", "") == "ifdma_allocator"), None)
    if block is not None and (own := _subcarriers(block)):
        for other in _joined(block):
            if (theirs := _subcarriers(other)) not in (None, own):
                block.add_error_message(
                    f"Subcarriers (M) is {own} here, but {theirs} in {other.name}. Make them the same."
                )
    return True


def _joined(block: Any) -> Iterator[Any]:
    """The blocks that take its maps."""
    for connection in block.parent_flowgraph.get_enabled_connections():
        if connection.source_block is block and connection.sink_port.key == "map":
            yield connection.sink_block


def _subcarriers(block: Any) -> int | None:
    values = {key: parameter.get_evaluated() for key, parameter in block.params.items()}
    found = getattr(values.get("air"), "num_subcarriers", values.get("num_subcarriers"))
    return found if isinstance(found, int) and block.key.startswith("ifdma_") else None
