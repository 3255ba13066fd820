"""Makes room for streams by moving smaller ones, and as few users as a short search can find."""

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

from .free_bins import FreeBins, Node
from .policies import min_small_change

_BREADTH = 8  # places tried for the first stream that needs room; it halves for each one after


class Layout(NamedTuple):
    free: FreeBins
    owners: dict[Node, int]
    moved: frozenset[int]


def place(layout: Layout, reserved_bins: Sequence[int], user: int, levels: Sequence[int]) -> Layout | None:
    """A new layout in which `user` has streams at `levels` too, or None if the reserved bins forbid it."""
    start = layout._replace(moved=layout.moved | {user})
    return _search(start, reserved_bins, [(level, user) for level in levels], _BREADTH)


def _search(
    layout: Layout, reserved: Sequence[int], waiting: list[tuple[int, int]], breadth: int
) -> Layout | None:
    # Largest first, and a stream only ever displaces smaller ones, so this ends.
    free, owners = layout.free.copy(), dict(layout.owners)
    waiting = sorted(waiting, reverse=True)
    while waiting and free.has_room(waiting[-1][0]):
        level, user = waiting.pop()
        first = min_small_change(free, level)
        free.take(level, first)
        owners[level, first] = user
    if not waiting:
        return Layout(free, owners, layout.moved)

    level, size = waiting[-1][0], free.sizes[waiting[-1][0]]
    tenants = defaultdict(list)
    for node in owners:
        if node[0] > level:
            tenants[node[1] // size].append(node)
    for reserved_bin in reserved:
        tenants.pop(reserved_bin // size, None)

    def cost(nodes: list[Node]) -> tuple[int, int]:
        return len({owners[node] for node in nodes} - layout.moved), sum(
            free.sizes[node[0]] for node in nodes
        )

    best = None
    for nodes in sorted(tenants.values(), key=cost)[:breadth]:
        moved = layout.moved | {owners[node] for node in nodes}
        if best and len(moved) >= len(best.moved):
            break
        cleared = Layout(free.copy(), dict(owners), moved)
        for node in nodes:
            cleared.free.give_back(*node)
        displaced = [(node[0], cleared.owners.pop(node)) for node in nodes]
        found = _search(cleared, reserved, waiting + displaced, max(1, breadth // 2))
        if found and (best is None or len(found.moved) < len(best.moved)):
            best = found
    return best
