"""The lengths of what stations send, and where the access point expects it."""

from ..air import AirConfig
from .head_layout import Head
from .pulse import tail_chips


def burst_chips(air: AirConfig, blocks: int) -> int:
    return blocks * air.block_chips + 2 * tail_chips(air)


def window_offset(air: AirConfig) -> float:
    """Samples from the start of a frame to its first transform.

    Stations can only be late, so nearly all of the prefix is kept for their delays and echoes.
    """
    return 2 * (tail_chips(air) + air.cp_len * 29 / 32)


def request_chips(air: AirConfig, head: Head) -> int:
    return head.length(1) + 2 * tail_chips(air)
