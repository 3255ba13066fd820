"""The lengths of what stations send, and where the access point expects it."""

from ..air import AirConfig
from ..waveform import Samples
from .head_layout import ONE_GROUP, Head
from .pulse import tail_chips
from .spread_head import REQUEST_PERIODS, SpreadHead


def burst_chips(air: AirConfig, blocks: int) -> int:
    return blocks * air.block_chips + 2 * tail_chips(air)


def window_offset(air: AirConfig) -> float:
    """Samples from the start of a frame to its first transform.

    Stations can only be late, so nearly all of the prefix is kept for their delays and echoes.
    """
    return 2 * (tail_chips(air) + air.cp_len * 29 / 32)


def request_head(air: AirConfig, message: bytes) -> Samples:
    """The chips of a request, at `CHIP_POWER`: a head with one message."""
    if air.head_length == 1:
        return Head(air).chips(message)
    return SpreadHead(air).chips(air.head_length, (message, REQUEST_PERIODS * air.head_length))


def request_chips(air: AirConfig, head: Head) -> int:
    """The length of a request's burst."""
    spread = SpreadHead(air).length(air.head_length, REQUEST_PERIODS * air.head_length)
    return (head.length(ONE_GROUP) if air.head_length == 1 else spread) + 2 * tail_chips(air)
