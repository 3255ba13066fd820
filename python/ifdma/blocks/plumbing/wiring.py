"""Who sends to whom in a started flowgraph, once its hierarchical blocks are flattened."""

from collections.abc import Callable, Iterable
from typing import Any, NamedTuple


class Edge(NamedTuple):
    """Blocks go by their aliases."""

    sender: str
    receiver: str
    port: str  # the receiver's


class Wiring:
    """Make it in a block's `start`, when the flowgraph cannot change."""

    def __init__(self, flowgraph: Any) -> None:
        self._streams, self._messages = _edges(flowgraph.edge_list()), _edges(flowgraph.msg_edge_list())

    def aliases(self) -> set[str]:
        return {alias for edge in self._streams + self._messages for alias in (edge.sender, edge.receiver)}

    def messages_to(self, alias: str) -> list[Edge]:
        return [edge for edge in self._messages if edge.receiver == alias]

    def downstream(self, alias: str, unwired: Callable[[str], Iterable[str]]) -> set[str]:
        """All that a block's end reaches. `unwired` gives those that it reaches from a block by no edge."""
        reached, fresh = set(), {alias}
        while fresh:
            reached |= fresh
            wired = {edge.receiver for edge in self._streams + self._messages if edge.sender in fresh}
            fresh = wired.union(*map(unwired, fresh)) - reached
        return reached


def _edges(listing: str) -> list[Edge]:
    """From lines of the form `sender:port->receiver:port`."""
    ends = (line.partition("->") for line in listing.splitlines())
    return [Edge(start.rpartition(":")[0], *end.rpartition(":")[::2]) for start, _, end in ends]
