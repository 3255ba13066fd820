"""Pieces that wait in memory until it is known whose they are, and what their order says of that.

Almost any bytes can be read as a piece of version 1, and it does not name its file. But a sender goes through
a file from start to end, so a piece that does not lie beyond the last one starts a new pass: through the same
file again, or through the next.
"""

from collections.abc import Sequence
from itertools import pairwise

from .packets import MANIFEST_EVERY, Manifest, Piece

_PIECE_OVERHEAD = 200  # bytes that it takes to hold a piece
_GROUP_OVERHEAD = 600  # and to hold a group of them
_MAX_ODD = 4  # pieces that are out of line, though a file has only one: its last
_MAX_SPARSENESS = 1000  # with no manifest, a file is believed to be at most so many times what came of it


class Waiting:
    """One user's pieces with one file id, in the order in which they came."""

    def __init__(self) -> None:
        self.pieces: list[Piece] = []
        self.odd: list[Piece] = []
        self.memory = _GROUP_OVERHEAD  # bytes

    def add(self, piece: Piece, is_last: bool) -> int:
        """Returns how many pieces that made it throw away. `is_last` if it ends a file that is known."""
        step = len(self.pieces[-1].data) if self.pieces else 0
        in_line = piece.aligned or is_last or (step > len(piece.data) and piece.offset % step == 0)
        (self.pieces if in_line else self.odd).append(piece)
        self.memory += len(piece.data) + _PIECE_OVERHEAD
        if len(self.odd) <= _MAX_ODD:
            return 0
        self.memory -= len(self.odd.pop(0).data) + _PIECE_OVERHEAD
        return 1

    def admit_last(self, manifest: Manifest) -> None:
        """An odd piece is in line after all if it ends this file."""
        self.pieces += [piece for piece in self.odd if piece.end == manifest.size]
        self.odd = [piece for piece in self.odd if piece.end != manifest.size]


def passes(pieces: Sequence[Piece], reached: int) -> list[list[Piece]]:
    """The first, which may be empty, goes on from the offset `reached`."""
    found: list[list[Piece]] = [[]]
    for piece in pieces:
        if piece.offset < reached:
            found.append([])
        found[-1].append(piece)
        reached = piece.end
    return found


def leads_to(pieces: Sequence[Piece], manifest: Manifest) -> bool:
    """Whether this pass stops just where a sender of that file puts a manifest."""
    step, end = len(pieces[-1].data), pieces[-1].end
    return end == manifest.size or (end < manifest.size and end % (-(-MANIFEST_EVERY // step) * step) == 0)


def of_one_file(pieces: Sequence[Piece]) -> bool:
    """Whether this pass is surely through a file, though no manifest says so."""
    step = len(pieces[0].data)
    return (
        all(piece.offset % step == 0 for piece in pieces)
        and all(len(one.data) == step for one, _ in pairwise(pieces))
        and pieces[-1].end <= _MAX_SPARSENESS * sum(len(piece.data) for piece in pieces)
    )
