"""Bin-filling policies: each picks the first bin for a stream at a level that has room."""

from collections.abc import Callable
from random import Random

from .free_bins import FreeBins

Policy = Callable[[FreeBins, int, Random], int]
OCTAVE_PARTS = 8  # the lowest eighth of the bins counts as one octave


def lowest_bin(free: FreeBins, level: int, rng: Random) -> int:
    return min(starts[0] for starts in free.subsets[: level + 1] if starts)


def min_small_change(free: FreeBins, level: int, rng: Random | None = None) -> int:
    """The smallest subset that will do, and the lowest of those."""
    while not free.subsets[level]:
        level -= 1
    return free.subsets[level][0]


def uniformly_random(free: FreeBins, level: int, rng: Random) -> int:
    size = free.sizes[level]
    places = [len(free.subsets[above]) * free.sizes[above] // size for above in range(level + 1)]
    pick, above = rng.randrange(sum(places)), 0
    while pick >= places[above]:
        pick -= places[above]
        above += 1
    subset, place = divmod(pick, free.sizes[above] // size)
    return free.subsets[above][subset] + place * size


def packed(free: FreeBins, level: int, rng: Random) -> int:
    """The smallest subset in the lowest octave of bins that has one, so that the high bins drain."""
    if free.has_room(1):  # a whole branch of the tree is free, so there is nothing to drain
        return min_small_change(free, level)
    total = free.sizes[0]
    best, best_octave = 0, total
    for starts in free.subsets[level::-1]:
        if starts and (octave := (OCTAVE_PARTS * starts[0] // total).bit_length()) < best_octave:
            best, best_octave = starts[0], octave
    return best


POLICIES: dict[str, Policy] = {
    "sort-first": lowest_bin,
    "min-small-change": min_small_change,
    "random": uniformly_random,
    "packed": packed,
}
