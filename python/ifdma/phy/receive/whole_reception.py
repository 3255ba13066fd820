"""Samples in and packets out, in one call, with what the receiver saw on the way."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ...allocation.maps import SubcarrierMap
from ..air import AirConfig, check_air
from ..waveform import Samples
from .antennas import MAX_ANTENNAS, rows_of, shape_of
from .cleaning.tuner import Tuner
from .frame_receiver import FrameReceiver
from .heard_frame import Frame
from .link_receiver import LinkReceiver, at_own_rate


@dataclass(frozen=True)
class HeardPacket:
    """`seq` counts each user's packets, modulo 65536. `frame` is the number of the one in which it ended."""

    user: int
    payload: bytes
    seq: int
    snr_db: float
    frame: int


@dataclass(frozen=True, eq=False)
class HeardFrame:
    """`sample` is where it starts, and `freq_offset` is in cycles a sample. The dictionaries are by user.

    `channel` has a gain for each subcarrier, NaN where none was sent, in the middle of the frame. It is known
    up to one common factor and one delay, and has a row for each antenna if there are several.
    `symbols` are equalised and unbiased, with a mean power of 1, and
    `sinr` is each one's ratio of signal to interference and noise, not in decibels.
    """

    number: int
    sample: float
    map: SubcarrierMap
    mcs: dict[int, str]
    freq_offset: float
    clock_ppm: float  # NaN where it cannot be told, as in fading
    snr_db: dict[int, float]
    channel: Samples = field(repr=False)
    symbols: dict[int, Samples] = field(repr=False)
    sinr: dict[int, NDArray[np.float32]] = field(repr=False)


@dataclass(frozen=True)
class Heard:
    """`stats` are the receiver block's counters."""

    packets: list[HeardPacket]
    frames: list[HeardFrame]
    stats: dict[str, Any]


def _described(frame: Frame, scale: float, antennas: int) -> HeardFrame:
    equalised = frame.equalised
    places = {user: place for place, user in enumerate(frame.schemes)}
    return HeardFrame(
        frame.number,
        frame.position * scale,
        frame.map,
        {user: str(mcs) for user, mcs in frame.schemes.items()},
        frame.frequency / scale,
        1e6 * equalised.drift[0] if equalised else np.nan,
        frame.snr_db,
        equalised.channel
        if equalised
        else np.full(shape_of(antennas, frame.map.num_subcarriers), np.nan, np.complex64),
        {user: equalised.symbols(place) for user, place in places.items()} if equalised else {},
        {user: equalised.sinr(place) for user, place in places.items()} if equalised else {},
    )


def _checked(samples: ArrayLike) -> Samples:
    array = np.asarray(samples)
    if array.size and array.dtype.kind != "c":
        raise TypeError(f"samples are complex numbers, not {array.dtype}")
    if array.ndim == 2 and len(array) == 1:
        array = array[0]
    if array.ndim != 1 and not (array.ndim == 2 and 1 < len(array) <= MAX_ANTENNAS):
        raise ValueError(
            f"samples must have the shape (n,), or (antennas, n) with up to {MAX_ANTENNAS} antennas, "
            f"not {array.shape}"
        )
    return np.ascontiguousarray(array, np.complex64)


def receive(samples: ArrayLike, air: AirConfig | None = None) -> Heard:
    """All that the receiver block would find in these samples, which tell it the map and the schemes.

    Several antennas have a row each.
    """
    air, heard = check_air(air), _checked(samples)
    antennas = len(rows_of(heard))
    link, tuner = LinkReceiver(FrameReceiver(air, antennas=antennas)), Tuner(air.samples_per_chip, antennas)
    scale, packets, frames = air.samples_per_chip / 2, [], []
    for piece in (tuner.push(heard), tuner.flush(), None):
        for frame, found in link.flush() if piece is None else link.push(piece):
            frames.append(_described(frame, scale, antennas))
            packets += [
                HeardPacket(user, payload, seq, frame.snr_db[user], frame.number)
                for user, own in found.items()
                for seq, payload in own
            ]
    stats = at_own_rate(link.stats(), scale) | {"sample_rate": 0.0}
    return Heard(packets, frames, tuner.screen.counted_in(stats))
