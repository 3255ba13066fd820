"""Turns a deframer's SINRs, which are for each block and stream, into those of each user's symbols.

A deframer gives `gain * (symbol + error)`. The gain is under 1 only in a fade, where it keeps the error from
swelling. A decoder wants `symbol + error` itself, so whoever is given each symbol's SINR is given that.
"""

from collections import deque
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...allocation.maps import SubcarrierMap

_LEAST = np.float32(1e-12)  # stands for an SINR or a gain of 0 where it is divided by


class SymbolQuality:
    """Under one map. With `each_symbol`, what is added is kept until `write` has used it."""

    def __init__(self, subcarrier_map: SubcarrierMap, users: Sequence[int], each_symbol: bool) -> None:
        streams = [(user, s.size) for user in subcarrier_map.users for s in subcarrier_map.streams(user)]
        self.streams = len(streams)
        # For each of `users`, the symbols that each stream gives it in a block.
        self._shares = np.array([[size * (owner == user) for owner, size in streams] for user in users])
        self._columns = [np.repeat(np.arange(self.streams), share) for share in self._shares]
        self._each_symbol = each_symbol
        self._frames: deque[tuple[int, NDArray[np.float32]]] = deque()

    def add(self, first_block: int, measures: NDArray[np.float32]) -> list[float]:
        """Takes a frame's SINRs and gains, and returns each user's SINR over the whole frame."""
        sinr, gain = measures
        if self._each_symbol:
            self._frames.append((first_block, measures))
            gain = np.ones_like(gain)
        signal = self._shares @ np.sum(gain**2, axis=0)
        error = self._shares @ np.sum(gain**2 / np.maximum(sinr, _LEAST), axis=0)
        return list(map(float, signal / np.maximum(error, _LEAST)))

    def write(self, first: int, blocks: int, symbols: list[Any], sinrs: list[Any]) -> None:
        """For the blocks from `first` on: fill in each user's SINRs, and take the gain off its symbols."""
        for start, measures in self._frames:
            begin = max(start, first)
            sinr, gain = measures[:, begin - start : max(first + blocks - start, 0)]
            for columns, own_symbols, own_sinr in zip(self._columns, symbols, sinrs, strict=True):
                span = slice((begin - first) * len(columns), (begin - first + len(sinr)) * len(columns))
                own_sinr[span] = sinr[:, columns].ravel()
                if (gain < 1).any():
                    own_symbols[span] /= np.maximum(gain, _LEAST)[:, columns].ravel()
        while self._frames and self._frames[0][0] + self._frames[0][1].shape[1] <= first + blocks:
            self._frames.popleft()
