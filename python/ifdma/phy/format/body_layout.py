"""The frame body: data blocks with pilot blocks among them, and one coded segment for each user."""

from bisect import bisect_left
from collections.abc import Mapping, Sequence
from functools import cache, cached_property, lru_cache
from typing import cast

import numpy as np
from numpy.typing import ArrayLike

from ... import _kernels
from ...allocation.maps import SubcarrierMap
from ..air import MAX_FRAME_BLOCKS, AirConfig
from ..waveform import Samples, kernel_streams, modulate
from .mcs import PI2BPSK, Mcs
from .pi2bpsk import Turns
from .redundancy import Repeat
from .sequences import chirp, cover, quarter_turns

MIN_BLOCKS = 4
_FRAME_KEY, _USER_KEY = 251, 4099
_NO_TWISTS = np.empty(0, np.complex64)
_OWN_PILOTS_KEPT = 16  # lengths of body, where each has pilot tables of its own


@cache
def _pilots(spacing: int) -> tuple[int, ...]:
    """The first pilots come close together, so that each tells how far the phase has turned by the next."""
    pilots, gap = [0], 1
    while pilots[-1] + gap < MAX_FRAME_BLOCKS:
        pilots.append(pilots[-1] + gap)
        gap = min(2 * gap, spacing)
    return tuple(pilots)


def pilot_blocks(blocks: int, spacing: int) -> list[int]:
    return [*_pilots(spacing)[: bisect_left(_pilots(spacing), blocks - 1)], blocks - 1]


@cache
def data_blocks(blocks: int, spacing: int) -> int:
    return max(0, blocks - 1 - bisect_left(_pilots(spacing), blocks - 1))


@lru_cache(maxsize=MAX_FRAME_BLOCKS)
def blocks_for(data: int, spacing: int) -> int:
    """The shortest body with so many data blocks, or the longest there is."""
    lengths = range(MIN_BLOCKS, MAX_FRAME_BLOCKS)
    return MIN_BLOCKS + bisect_left(lengths, data, key=lambda blocks: data_blocks(blocks, spacing))


def frame_key(frame: int) -> int:
    """Where a frame starts the scrambler."""
    return frame % 65536 * _FRAME_KEY


def segment_key(user: int, frame: int) -> int:
    """Where a user's segment starts it. The kernels add the two parts themselves."""
    return frame_key(frame) + user * _USER_KEY


def pilot_tables(
    subcarrier_map: SubcarrierMap, symbols: Mapping[int, ArrayLike], cp_len: int
) -> tuple[Samples, Samples]:
    """Pilot blocks as chips, and as spectra."""
    size = subcarrier_map.num_subcarriers
    chips = modulate(subcarrier_map, symbols, cp_len).reshape(-1, cp_len + size)
    return chips, np.fft.fft(chips[:, cp_len:], norm="ortho").astype(np.complex64)


def body_kernel(
    subcarrier_map: SubcarrierMap,
    schemes: Mapping[int, Mcs],
    cp_len: int,
    twists: Mapping[int, Samples] | None = None,
) -> _kernels.Body:
    twists = twists or {}
    users = [
        _kernels.User(
            cast(list[complex], mcs.points.tolist()),
            mcs.bits_in,
            mcs.bits_out,
            mcs.ldpc,
            user * _USER_KEY,
            twists.get(user, _NO_TWISTS),
        )
        for user, mcs in schemes.items()
    ]
    return _kernels.Body(subcarrier_map.factors, kernel_streams(subcarrier_map, list(schemes)), users, cp_len)


@cache
def _body_cover() -> Samples:
    return cover(MAX_FRAME_BLOCKS)


@lru_cache(maxsize=256)
def _stream_pilots(size: int, shift: int, count: int) -> Samples:
    return quarter_turns((np.arange(count)[:, None] << 13) + shift) * chirp(size)


class Body:
    """The bodies that the users in `schemes` fill under one map: all of the map's users, or some."""

    def __init__(self, air: AirConfig, subcarrier_map: SubcarrierMap, schemes: Mapping[int, Mcs]) -> None:
        self.map = subcarrier_map
        self.schemes = dict(schemes)
        self.users = tuple(schemes)
        self.sizes = tuple(subcarrier_map.size(user) for user in schemes)
        self.chip_power = sum(self.sizes) / air.num_subcarriers
        self.block_samples = 2 * air.block_chips
        self.air = air
        self._turns = {
            user: [Turns(air.num_subcarriers, air.cp_len, stream) for stream in subcarrier_map.streams(user)]
            for user, mcs in schemes.items()
            if mcs.constellation == PI2BPSK
        }
        longest = self.pilot_blocks(MAX_FRAME_BLOCKS)
        twists = {
            u: np.hstack([stream.twists(longest) for stream in turns]) for u, turns in self._turns.items()
        }
        self.kernel = body_kernel(subcarrier_map, schemes, air.cp_len, twists)
        self._layouts: dict[int, tuple[_kernels.Pattern, list[int]]] = {}

    def pilot_blocks(self, blocks: int) -> list[int]:
        return pilot_blocks(blocks, self.air.pilot_spacing)

    def data_blocks(self, blocks: int) -> int:
        return data_blocks(blocks, self.air.pilot_spacing)

    @cached_property
    def _pilots(self) -> tuple[Samples, Samples] | None:
        """The last pilot of pi/2-BPSK depends on where the body ends. Other schemes' serve every length.

        They are made late, since a station passes over most bodies.
        """
        return None if self._turns else self._pilot_tables(self.pilot_blocks(MAX_FRAME_BLOCKS))

    def _pilot_tables(self, pilots: list[int]) -> tuple[Samples, Samples]:
        return pilot_tables(
            self.map, {u: self._pilot_symbols(u, pilots) for u in self.users}, self.air.cp_len
        )

    def _pilot_symbols(self, user: int, pilots: list[int]) -> Samples:
        if user in self._turns:
            return np.hstack([stream.pilots(pilots) for stream in self._turns[user]])
        return np.hstack([_stream_pilots(s.size, s.shift, len(pilots)) for s in self.map.streams(user)])

    def _layout(self, blocks: int) -> tuple[_kernels.Pattern, list[int]]:
        layout = self._layouts.get(blocks)
        if layout is None:
            if self._turns and len(self._layouts) >= _OWN_PILOTS_KEPT:
                self._layouts.clear()
            data, pilots = self.data_blocks(blocks), self.pilot_blocks(blocks)
            layout = self._layouts[blocks] = (
                _kernels.Pattern(pilots, *(self._pilots or self._pilot_tables(pilots)), _body_cover()),
                [
                    mcs.capacity(data * size)
                    for mcs, size in zip(self.schemes.values(), self.sizes, strict=True)
                ],
            )
        return layout

    def pattern(self, blocks: int) -> _kernels.Pattern:
        return self._layout(blocks)[0]

    def capacities(self, blocks: int) -> list[int]:
        """The size of each user's segment, in bytes."""
        return self._layout(blocks)[1]

    def chips(self, segments: Sequence[bytes | Repeat], blocks: int, frame: int) -> Samples:
        data, key = self.data_blocks(blocks), frame_key(frame)
        if Repeat not in map(type, segments):
            symbols = self.kernel.encode(cast(Sequence[bytes], segments), key, data)
        else:
            symbols = self.kernel.encode([b"" if isinstance(s, Repeat) else s for s in segments], key, data)
            for place, segment in enumerate(segments):
                if isinstance(segment, Repeat):
                    start = data * sum(self.sizes[:place])
                    symbols[start : start + data * self.sizes[place]] = self._again(place, segment, data)
        return self.kernel.assemble(self.pattern(blocks), symbols)

    def _again(self, place: int, repeat: Repeat, data: int) -> Samples:
        first, key = repeat.first_mcs, segment_key(self.users[place], repeat.first_frame)
        return self.kernel.encode_again(
            place, repeat.segment, first.bits_in, first.bits_out, key, repeat.version, data, repeat.scattered
        )

    def pilots_alone(self, blocks: int) -> Samples:
        silence = np.zeros(sum(self.sizes) * self.data_blocks(blocks), np.complex64)
        return self.kernel.assemble(self.pattern(blocks), silence)
