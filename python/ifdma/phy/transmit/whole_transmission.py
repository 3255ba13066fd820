"""Packets in and samples out, in one call."""

from collections.abc import Iterable, Mapping

import numpy as np

from ...allocation.maps import SubcarrierMap
from ..air import AirConfig, check_air
from ..format.user_schemes import McsChoice
from ..waveform import Samples
from .link_transmitter import LinkTransmitter
from .shaping import DEFAULT_AMPLITUDE


def transmit(
    packets: Mapping[int, Iterable[bytes]],
    subcarrier_map: SubcarrierMap,
    air: AirConfig | None = None,
    mcs: McsChoice = None,
    amplitude: float = DEFAULT_AMPLITUDE,
) -> Samples:
    """Each user's packets, as the transmitter block would send them: in frames with no pause between."""
    if not isinstance(packets, Mapping) or not isinstance(subcarrier_map, SubcarrierMap):
        raise TypeError('give the packets as {user: [b"one", b"two"]}, and then a map from ifdma.allocate')
    link = LinkTransmitter(check_air(air), mcs, amplitude)
    link.set_map(subcarrier_map)
    for user, own in packets.items():
        for packet in own:
            if user not in subcarrier_map.users:
                raise ValueError(f"user {user} has packets, but no subcarriers in the map")
            link.queue(user).put(_as_bytes(user, packet))
    return np.concatenate([np.empty(0, np.complex64), *link.bursts()])


def _as_bytes(user: int, packet: bytes) -> bytes:
    try:
        if (view := memoryview(packet)).itemsize == 1:
            return view.tobytes()
    except TypeError:
        pass
    raise TypeError(f"user {user} needs a list of packets, each of bytes, but one is {packet!r:.40}")
