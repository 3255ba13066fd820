"""How sturdy a transmitter makes a head of air format 2. A receiver follows whatever is chosen.

A head should be read wherever the sturdiest user's data can be, and be no longer than that takes. Every SNR
here is in a band of the chip rate, in dB.
"""

import math
from collections.abc import Mapping
from typing import NamedTuple

from ...allocation.maps import SubcarrierMap
from ..air import AirConfig
from ..format.body_layout import MIN_BLOCKS
from ..format.head_layout import Head, HeadShape
from ..format.header_fields import MAX_STRENGTH, coded_bits, copies
from ..format.ladder import LADDER
from ..format.mcs import Mcs
from ..format.spread_head import MAX_DESCRIPTION_CHIPS, SpreadHead

# What heads reach with head_length = 1 and a prefix of up to 16 chips.
SHORT_HEAD_REACH_DB = -2.5
_SPREAD_HEAD_REACH_DB = -9.5
_CAPACITY_GAP_DB = 1.3  # how close to Shannon's limit our best codes come in a real receiver
# The Eb/N0 at which a description of 6 bytes is lost about once in 500, with a real channel estimate.
_SHORT_HEAD_EBN0_DB, _SPREAD_HEAD_EBN0_DB = 3.8, 4.3
_DB_A_DECADE = 0.8  # more for each tenfold size, since any wrong bit loses it
# A receiver notices a short head after so many of its blocks and then so many chips. A frame that ended
# sooner would wait there until more samples came.
_NOTICE_BLOCKS, _NOTICE_CHIPS = 15.3, 528
_MIN_SPREAD_STRENGTH = 5  # over three copies: with no cyclic prefix, its own echoes are noise to it


def _threshold_db(mcs: Mcs) -> float:
    """On a subcarrier. Bare symbols are taken to carry one bit each."""
    bits = mcs.bits * mcs.bits_in / mcs.bits_out or 1
    return LADDER.get(mcs, 10 * math.log10(2**bits - 1) + _CAPACITY_GAP_DB)


def weakest_snr_db(subcarrier_map: SubcarrierMap, schemes: Mapping[int, Mcs]) -> float:
    """Below this no user's data can be decoded."""
    if not schemes:
        return SHORT_HEAD_REACH_DB
    # The power is constant, so fewer subcarriers each have more of it.
    load = sum(map(subcarrier_map.size, schemes)) / subcarrier_map.num_subcarriers
    return min(map(_threshold_db, schemes.values())) + 10 * math.log10(load)


class HeadChoice(NamedTuple):
    strength: int
    short: HeadShape | None  # None for a spread head
    lead_periods: int
    description_periods: int
    chips: int


def _strength(size: int, snr_db: float, ebn0_db: float) -> int:
    ebn0_db += _DB_A_DECADE * math.log10(coded_bits(size) / coded_bits(6))
    needed = 10 ** ((ebn0_db - snr_db) / 10) / 2  # a copy has two chips for each bit
    return next((strength for strength in range(MAX_STRENGTH) if copies(strength) >= needed), MAX_STRENGTH)


def choose_head(air: AirConfig, short: Head, spread: SpreadHead, size: int, snr_db: float) -> HeadChoice:
    """The head for a description of `size` bytes that is to be read at `snr_db`, as far as it can be."""
    # A longer prefix makes longer blocks and periods. A search gains less from that than from more of them.
    if air.head_length == 1 and snr_db >= SHORT_HEAD_REACH_DB - 5 * math.log10(short.size / 64):
        strength = _strength(size, min(snr_db, 100), _SHORT_HEAD_EBN0_DB)
        shortest = _NOTICE_BLOCKS * short.block_chips + _NOTICE_CHIPS - MIN_BLOCKS * air.block_chips
        while short.length(shape := short.shape(2, size, strength)) < shortest:
            strength += 1
        return HeadChoice(strength, shape, 0, 0, short.length(shape))
    reach = _SPREAD_HEAD_REACH_DB - 10 * math.log10(air.head_length) - 7 * math.log10(spread.period / 40)
    strength = max(_strength(size, min(max(snr_db, reach), 100), _SPREAD_HEAD_EBN0_DB), _MIN_SPREAD_STRENGTH)
    while spread.description_periods(size, strength) * spread.period > MAX_DESCRIPTION_CHIPS:
        strength -= 1
    lead, rest = spread.lead_periods(air.head_length, strength), spread.description_periods(size, strength)
    return HeadChoice(strength, None, lead, rest, spread.length(air.head_length, lead + rest))
