"""The stream tags of the waveform tier."""

from typing import Any

import numpy as np
import pmt
from numpy.typing import NDArray

from ...allocation.maps import SubcarrierMap
from ...phy.waveform import ChipFormat, check_waveform
from ..plumbing.pdus import bytes_from_pmt, bytes_to_pmt
from ..plumbing.pmts import Pmt, describe, from_pmt, to_pmt

MAP_TAG = pmt.intern("ifdma_map")  # on the first item under a map
LOST_TAG = pmt.intern("ifdma_lost")  # on the first of some zeros that stand for lost items, with their number
SINR_TAG = pmt.intern("ifdma_sinr")  # on the first item that a frame brought
CARRIED_TAG = pmt.intern("ifdma_carried")  # on a block's first chip, for each tag that its symbols had
OWN_TAGS = MAP_TAG, LOST_TAG, SINR_TAG


def map_tag(chip_format: ChipFormat) -> Pmt:
    """The map's own dictionary, with two more keys that say how the chips were made."""
    return to_pmt(chip_format.map.to_dict() | {"cp_len": chip_format.cp_len, "scaling": chip_format.scaling})


def read_map_tag(value: Pmt, cp_len: int, scaling: str) -> ChipFormat:
    """`cp_len` and `scaling` stand for what a tag that is only a map leaves out."""
    fields = from_pmt(value)
    if not isinstance(fields, dict):
        raise ValueError(f"a map is a dictionary, not {describe(value)}")
    found = SubcarrierMap.from_dict(fields)
    check_waveform(found.num_subcarriers, fields.get("cp_len", 0), fields.get("scaling", scaling))
    return ChipFormat(found, fields.get("cp_len", cp_len), fields.get("scaling", scaling))


def carried_tag(user: int, place: int, tag: Any) -> Pmt:
    """For a tag on the symbol at `place` in a user's block.

    It is wrapped, since a key such as `packet_len` or `tx_sob` would mislead a block that takes the chips.
    """
    return pmt.make_tuple(pmt.from_long(user), pmt.from_long(place), tag.key, tag.value, tag.srcid)


def read_carried_tag(value: Pmt) -> tuple[int, int, list[Pmt]]:
    """The user, the place, and the tag's key, value and source."""
    if pmt.is_tuple(value) and pmt.length(value) == 5:
        user, place, *fields = (pmt.tuple_ref(value, index) for index in range(5))
        if pmt.is_integer(user) and pmt.is_integer(place):
            return pmt.to_long(user), pmt.to_long(place), fields
    raise ValueError(f"a modulator did not make {describe(value)}")


def chip_sinr_tag(sinr: NDArray[np.float32], gain: NDArray[np.float32]) -> Pmt:
    """Each has a row for each block, and a column for each stream of the map."""
    return bytes_to_pmt(np.stack([sinr, gain]).astype(np.float32).tobytes())


def read_chip_sinr_tag(value: Pmt, streams: int) -> NDArray[np.float32]:
    """The SINRs and the gains, stacked."""
    if not pmt.is_u8vector(value):
        raise ValueError(f"a deframer did not make {describe(value)}")
    return np.frombuffer(bytes_from_pmt(value), np.float32).reshape(2, -1, streams)
