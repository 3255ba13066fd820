"""What a frame would carry for one station, at each size that it may have.

A station's power is shared by its subcarriers, and each stream costs some of it if its amplifier has little
headroom. So beyond some size it gains nothing, and a size of several streams may carry less than a smaller
one.
"""

from collections.abc import Mapping
from functools import lru_cache
from types import MappingProxyType

from ...phy.format.mcs import Mcs
from ...phy.units import decibels
from ...transport.rates import RUNGS, data_bits, information
from ...transport.sessions import SEGMENT_OVERHEAD
from ..protocol.power import backoff_db
from .band import count_streams

FILLED_DB = -1.0  # below this SNR the rate goes with the power alone, and more subcarriers add nothing
LEAST_BYTES = 2 * SEGMENT_OVERHEAD + 2  # in a segment that is worth a grant
_CONVOLUTIONAL_GAP_DB = 3  # more that a scheme with no LDPC code needs


def symbol_bits(snr_db: float) -> float:
    if snr_db < FILLED_DB:
        return information(FILLED_DB) * 10 ** ((snr_db - FILLED_DB) / 10)
    return min(information(snr_db), RUNGS[-1].bits)


def _table(carried: Mapping[int, float]) -> Mapping[int, int]:
    """The widest size stays, however little it carries."""
    least = min(LEAST_BYTES, round(max(carried.values(), default=0)))
    usable = {size: max(round(n) - SEGMENT_OVERHEAD, 1) for size, n in carried.items() if round(n) >= least}
    return MappingProxyType(usable)


@lru_cache(maxsize=1024)
def downlink_capacity(
    sizes: tuple[int, ...], blocks: int, snr_db: int, fixed: Mcs | None
) -> Mapping[int, int]:
    bits = data_bits(fixed) if fixed else symbol_bits(snr_db)
    return _table({size: size * blocks * bits / 8 for size in sizes})


@lru_cache(maxsize=1024)
def uplink_capacity(
    sizes: tuple[int, ...],
    blocks: int,
    level_db: int,
    fixed: Mcs | None,
    factors: tuple[int, ...],
    headroom_db: int,
) -> Mapping[int, int]:
    """`level_db` is its SNR at full power on one subcarrier."""
    carried: dict[int, float] = {}
    for size in sizes:
        snr_db = level_db - decibels(size)
        likely = fixed or next((r.mcs for r in reversed(RUNGS) if r.threshold_db <= snr_db), RUNGS[0].mcs)
        snr_db -= backoff_db(headroom_db, count_streams(size, factors), likely)
        if not fixed:
            carried[size] = size * blocks * symbol_bits(snr_db) / 8
        elif max(carried.values(), default=0) < LEAST_BYTES or data_bits(fixed) <= information(
            snr_db - _CONVOLUTIONAL_GAP_DB * (not fixed.ldpc)
        ):
            carried[size] = size * blocks * data_bits(fixed) / 8
    return _table(carried)
