"""The IFDMA waveform: each stream repeated in time under a phase ramp, and all streams summed."""

import math
from collections.abc import Mapping, Sequence
from numbers import Integral
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .. import _kernels
from ..allocation.maps import SubcarrierMap

Samples = NDArray[np.complex64]
SCALINGS = ("unitary", "paper")


class ChipFormat(NamedTuple):
    """How a modulator made its chips."""

    map: SubcarrierMap
    cp_len: int
    scaling: str

    @property
    def block_chips(self) -> int:
        return self.map.num_subcarriers + self.cp_len


def check_waveform(num_subcarriers: int, cp_len: int, scaling: str = "unitary") -> None:
    if not isinstance(cp_len, Integral) or not 0 <= cp_len <= num_subcarriers:
        raise ValueError(f"cp_len must be a whole number from 0 to M = {num_subcarriers}, not {cp_len!r}")
    if scaling not in SCALINGS:
        raise ValueError(f"scaling must be one of {', '.join(SCALINGS)}, not {scaling!r}")


def kernel_streams(
    subcarrier_map: SubcarrierMap, users: Sequence[int], scaling: str = "unitary"
) -> list[_kernels.Stream]:
    """The streams of `users` as the kernels take them, with each user numbered by its place in `users`."""
    exponent = 0.5 if scaling == "unitary" else 1.0
    total = subcarrier_map.num_subcarriers
    return [
        _kernels.Stream(index, stream.size, stream.shift, math.pow(stream.size / total, exponent))
        for index, user in enumerate(users)
        for stream in subcarrier_map.streams(user)
    ]


def multiplexer(
    subcarrier_map: SubcarrierMap, users: Sequence[int], cp_len: int = 0, scaling: str = "unitary"
) -> _kernels.Multiplexer:
    """The kernel that joins and separates `users`. One without a grant has no symbols in a block."""
    check_waveform(subcarrier_map.num_subcarriers, cp_len, scaling)
    streams = kernel_streams(subcarrier_map, users, scaling)
    return _kernels.Multiplexer(subcarrier_map.factors, streams, len(users), cp_len)


def modulate(
    subcarrier_map: SubcarrierMap,
    symbols: Mapping[int, ArrayLike],
    cp_len: int = 0,
    scaling: str = "unitary",
) -> Samples:
    """The chips that carry each user's symbols. Users of the map that are left out stay silent."""
    arrays = {user: np.ascontiguousarray(values, np.complex64).ravel() for user, values in symbols.items()}
    blocks = {}
    for user, array in arrays.items():
        size = subcarrier_map.size(user)
        if size == 0:
            raise ValueError(f"user {user} has no subcarriers in this map")
        if len(array) % size:
            raise ValueError(f"user {user} has {len(array)} symbols, which do not fill blocks of {size}")
        blocks[user] = len(array) // size
    if len(set(blocks.values())) > 1:
        raise ValueError(f"every user must fill the same number of blocks, but they fill {blocks}")
    count = max(blocks.values(), default=0)
    kernel = multiplexer(subcarrier_map, list(arrays), cp_len, scaling)
    chips = np.empty(count * (subcarrier_map.num_subcarriers + cp_len), np.complex64)
    kernel.join(list(arrays.values()), chips, count)
    return chips


def demodulate(
    subcarrier_map: SubcarrierMap, chips: ArrayLike, cp_len: int = 0, scaling: str = "unitary"
) -> dict[int, Samples]:
    """Every user's symbols, from chips that start on a block boundary."""
    kernel = multiplexer(subcarrier_map, subcarrier_map.users, cp_len, scaling)
    array = np.ascontiguousarray(chips, np.complex64).ravel()
    block_chips = subcarrier_map.num_subcarriers + cp_len
    count, extra = divmod(len(array), block_chips)
    if extra:
        raise ValueError(f"{len(array)} chips do not fill blocks of {block_chips} (M plus the cyclic prefix)")
    symbols: dict[int, Samples] = {
        user: np.empty(count * subcarrier_map.size(user), np.complex64) for user in subcarrier_map.users
    }
    kernel.separate(array, list(symbols.values()), count)
    return symbols


def tone(frequency: float, count: int) -> Samples:
    """exp(2 pi j frequency n), as the product of a slow tone and a short one, which is far quicker."""
    short, slow = (np.exp(2j * np.pi * frequency * n) for n in (np.arange(256), np.arange(0, count, 256)))
    rows: Samples = np.outer(slow.astype(np.complex64), short.astype(np.complex64)).view(np.complex64)
    return rows.ravel()[:count]
