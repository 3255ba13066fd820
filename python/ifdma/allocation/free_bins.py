"""The free bins, as the largest aligned subsets that they form."""

from bisect import bisect_left, bisect_right, insort
from collections.abc import Sequence

from .bins import stream_sizes

Node = tuple[int, int]  # a level of the tree, and the first bin


class FreeBins:
    def __init__(self, factors: Sequence[int]) -> None:
        self.factors = factors
        self.sizes = stream_sizes(factors)
        self.count = self.sizes[0]
        self.subsets: list[list[int]] = [[0], *([] for _ in factors)]  # first bins, ascending, by level

    def copy(self) -> "FreeBins":
        twin = FreeBins(self.factors)
        twin.count, twin.subsets = self.count, [list(starts) for starts in self.subsets]
        return twin

    def has_room(self, level: int) -> bool:
        return any(self.subsets[: level + 1])

    def partition(self, size: int) -> list[int]:
        """The levels of the fewest streams that add up to `size`, which must not exceed `count`.

        Each size divides the one before, so taking the largest that fits is best.
        """
        levels: list[int] = []
        room = 0
        for level, stream in enumerate(self.sizes):
            room += stream * len(self.subsets[level])
            if stream <= size and room:
                count = min(size, room) // stream
                levels += [level] * count
                size -= count * stream
                room -= count * stream
                if not size:
                    break
        return levels

    def take(self, level: int, first: int) -> None:
        """Occupy a node that lies inside a free subset."""
        sizes = self.sizes
        for found in range(level, -1, -1):
            starts = self.subsets[found]
            at = bisect_right(starts, first) - 1
            if at >= 0 and first - starts[at] < sizes[found]:
                break
        else:
            raise ValueError(f"bin {first} is not free")
        parent = starts.pop(at)
        for below in range(found + 1, level + 1):
            child = first - first % sizes[below]
            for sibling in range(parent, parent + sizes[below - 1], sizes[below]):
                if sibling != child:
                    insort(self.subsets[below], sibling)
            parent = child
        self.count -= sizes[level]

    def give_back(self, level: int, first: int) -> None:
        """Free a node, and merge it with its siblings for as long as they are all free."""
        self.count += self.sizes[level]
        while level:
            starts, span, others = self.subsets[level], self.sizes[level - 1], self.factors[level - 1] - 1
            parent = first - first % span
            at = bisect_left(starts, parent)
            if at + others > len(starts) or starts[at + others - 1] >= parent + span:
                break
            del starts[at : at + others]
            level, first = level - 1, parent
        insort(self.subsets[level], first)
