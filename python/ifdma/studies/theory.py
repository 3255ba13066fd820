"""Error rates in white noise, for a perfect receiver and no overhead."""

import math

from ..phy.format.mcs import Mcs

# For each rate of the K = 7 code, by distance: error events and their wrong bits in a puncturing period.
_SPECTRA = {
    1: {10: (11, 36), 12: (38, 211), 14: (193, 1404), 16: (1331, 11633)},
    2: {6: (1, 3), 7: (16, 70), 8: (48, 285), 9: (158, 1276), 10: (642, 6160)},
    3: {5: (8, 42), 6: (31, 201), 7: (160, 1492), 8: (892, 10469), 9: (4512, 62935)},
}


def _q(x: float) -> float:
    return math.erfc(x / math.sqrt(2)) / 2


def error_rates(mcs: Mcs, ebn0_db: float, packet_bits: int) -> tuple[float, float] | None:
    """Bit and packet error rates: by nearest neighbours if uncoded, else by the union bound's first terms.

    None for LDPC, and for coded constellations above QPSK, which have no such simple bound.
    """
    ebn0 = 10 ** (ebn0_db / 10)
    if mcs.ldpc or (mcs.coded and mcs.bits > 2):
        return None
    if mcs.coded:
        terms = [
            (_q(math.sqrt(2 * distance * ebn0 * mcs.rate)) / mcs.bits_in, counts)
            for distance, counts in _SPECTRA[mcs.bits_in].items()
        ]
        events, bits = (min(0.5, sum(chance * counts[i] for chance, counts in terms)) for i in (0, 1))
    elif mcs.bits <= 2:
        events = bits = _q(math.sqrt(2 * ebn0))
    elif mcs.bits == 3:
        events = bits = 2 / 3 * _q(math.sqrt(6 * ebn0) * math.sin(math.pi / 8))
    else:
        points = 2**mcs.bits
        events = bits = 4 / mcs.bits * (1 - points**-0.5) * _q(math.sqrt(3 * mcs.bits * ebn0 / (points - 1)))
    return bits, -math.expm1(packet_bits * math.log1p(-events))
