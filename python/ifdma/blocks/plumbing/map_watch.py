"""Says why a block that has input is not using it, once it has waited a while for subcarriers."""

import time
from collections.abc import Collection

from ...allocation.maps import SubcarrierMap
from .base import Block

PATIENCE = 2.0  # seconds; far longer than a map takes to arrive, even on a busy machine


class MapWatch:
    def __init__(self, block: Block, also: str = "") -> None:
        """`also` is further advice for when there is no map at all."""
        self._block, self._also = block, also
        self._since: dict[int, float] = {}  # infinite for a user whose wait has been reported

    def check(self, subcarrier_map: SubcarrierMap | None, users: Collection[int]) -> None:
        """Call at each turn of work, with the map in force and the users whose input has no subcarriers."""
        if not users and not self._since:
            return
        now = time.monotonic()
        self._since = {user: self._since.get(user, now) for user in users}
        if overdue := sorted(user for user, since in self._since.items() if now - since >= PATIENCE):
            self._since |= dict.fromkeys(overdue, float("inf"))
            cause = self._cause(subcarrier_map, overdue) + self._also * (subcarrier_map is None)
            self._block._warn("no map", f"input has waited {PATIENCE:g} s for subcarriers: {cause}")

    def _cause(self, subcarrier_map: SubcarrierMap | None, users: list[int]) -> str:
        if refusal := self._block._last_refusals.get("map"):
            return (
                f"the last message on 'map' was refused, because {refusal}. "
                "Maps come from an IFDMA Allocator, whose Subcarriers (M) must be the same as this block's"
            )
        if subcarrier_map is None:
            if self._block._is_connected("map"):
                return "no map has come, though 'map' is connected. Connect it to an IFDMA Allocator's 'map'"
            return "there is no map, and the 'map' input is not connected. Connect an IFDMA Allocator to it"
        advice = f"Ask the allocator for subcarriers, as with Requests of {{{users[0]}: 8}}"
        if not subcarrier_map.users:
            return f"the map is empty. {advice}"
        return f"the map grants none to {_named(users)}, only to {_named(subcarrier_map.users)}. {advice}"


def _named(users: Collection[int]) -> str:
    shown = ", ".join(map(str, list(users)[:8])) + " and more" * (len(users) > 8)
    return f"user {shown}" if len(users) == 1 else f"users {shown}"
