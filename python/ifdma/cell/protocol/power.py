"""How far a station turns its power down: for the others' sake, and for its amplifier's.

An amplifier that is driven too hard spills into the next channel. One stream has the low peaks of a single
carrier, and each further stream raises them, so a station with little *headroom* (from its amplitude up to
where its amplifier saturates) pays for each with power.
"""

from ...phy.format.mcs import PI2BPSK, Mcs

DEFAULT_HEADROOM_DB = 12  # from the default amplitude to full scale, which is enough for any signal
MAX_HEADROOM_DB = 15
ATTENUATION_STEP_DB = 2
# Saturation over the mean drive, in dB, for one stream, for two and for more. Rapp's amplifier then keeps the
# next channel 30 dB down, and its distortion 7 dB below what the constellation's fastest code can bear.
_NEEDED_HEADROOM_DB = {
    PI2BPSK: (0.5, 4.0, 5.5),
    "bpsk": (3.5, 4.5, 5.5),
    "qpsk": (2.0, 3.5, 4.5),
    "8psk": (2.0, 3.5, 4.5),
    "16qam": (3.5, 4.0, 5.0),
    "64qam": (3.5, 5.0, 5.5),
    "256qam": (6.0, 7.5, 8.0),
}


def backoff_db(headroom_db: float, streams: int, mcs: Mcs) -> float:
    return max(0.0, _NEEDED_HEADROOM_DB[mcs.constellation][min(streams, 3) - 1] - headroom_db)


def request_backoff_db(headroom_db: float) -> float:
    """A request is one stream of QPSK, or has lower peaks still."""
    return max(0.0, _NEEDED_HEADROOM_DB["qpsk"][0] - headroom_db)
