"""The stream tags of the waveform tier."""

import pmt

from ...allocation.maps import SubcarrierMap
from ...phy.waveform import ChipFormat, check_waveform
from ..plumbing.pmts import Pmt, describe, from_pmt, to_pmt

MAP_TAG = pmt.intern("ifdma_map")  # on the first item under a map
LOST_TAG = pmt.intern("ifdma_lost")  # on the first of some zeros that stand for lost items, with their number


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
