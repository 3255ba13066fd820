"""What our definitions call inside GNU Radio Companion, while a flowgraph is drawn or generated."""

import re
import traceback
from collections.abc import Iterator
from typing import Any

_EDITORS_OWN = "id", "alias", "affinity", "minoutbuf", "maxoutbuf", "comment", "gui_hint"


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


def callback(context: Any) -> str:
    """The callback for all of a block's parameters that have none of their own, from its template's context.

    The editor puts `self.` before every word of a callback that names a variable, even a keyword, and never
    before one that a dot follows. So the expressions go as strings, beside the variables that they use.
    """
    block = context["id"]._param.parent_block
    flowgraph = block.parent_flowgraph
    variables = {found.name for found in flowgraph.get_variables() + flowgraph.get_parameters()}
    others = " ".join(block.templates["callbacks"])
    expressions, used = [], set()
    for key in (defined["id"] for defined in block.parameters_data):
        parameter = block.params[key]
        if key in _EDITORS_OWN or parameter.is_enum() or f"${{{key}}}" in others:
            continue
        code = parameter.to_code()
        if names := variables & set(re.findall(r"\w+", code)) - {block.name}:
            used |= names
            quoted = code.encode("unicode_escape").decode().replace('"', r"\x22")  # the editor misreads \"
            expressions.append(f'"{key}": "{quoted}"')
    if not used:
        return "self."  # which no variable's setter takes up
    values = ", ".join(f'"{name}": {name}' for name in sorted(used))
    rest = f"{{{', '.join(expressions)}}}, globals() | {{{values}}}"
    if block.is_variable:
        return f"self.set_{block.name}(ifdma.follow_variables(self.get_{block.name}(), {rest}))"
    return f"ifdma.follow_variables(self.{block.name}, {rest})"
