"""Modulation and coding schemes."""

import math
from dataclasses import dataclass
from functools import cache

import numpy as np
from numpy.typing import NDArray

# The order of both is part of the air format.
CONSTELLATION_BITS = {"bpsk": 1, "qpsk": 2, "8psk": 3, "16qam": 4, "64qam": 6}
RATES = ("uncoded", "1/2", "2/3", "3/4")
TAIL_BITS = 6


def _gray_levels(bits: int) -> NDArray[np.float64]:
    index = np.arange(1 << bits)
    levels = np.empty(1 << bits)
    levels[index ^ index >> 1] = 2 * index + 1 - (1 << bits)
    return levels


@cache
def constellation(name: str) -> NDArray[np.complex64]:
    """Gray-coded points of unit mean power, indexed by their bits with the first one highest."""
    if name not in CONSTELLATION_BITS:
        raise ValueError(f"the constellation must be one of {', '.join(CONSTELLATION_BITS)}, not {name!r}")
    if name == "bpsk":
        points = np.array([-1, 1], complex)
    elif name == "8psk":
        octant = np.exp(1j * np.pi * np.array([3, 1]) / 8)
        points = np.array([x * p.real + 1j * y * p.imag for x in (-1, 1) for y in (-1, 1) for p in octant])
    else:
        levels = _gray_levels(CONSTELLATION_BITS[name] // 2)
        points = (levels[:, None] + 1j * levels).ravel()
    scaled = (points / np.sqrt(np.mean(np.abs(points) ** 2))).astype(np.complex64)
    scaled.flags.writeable = False
    return scaled


@dataclass(frozen=True)
class Mcs:
    constellation: str
    rate: int  # `rate` bits go in for every `rate + 1` that come out; 0 is uncoded

    def __str__(self) -> str:
        return f"{self.constellation}-{RATES[self.rate]}"

    @property
    def bits(self) -> int:
        return CONSTELLATION_BITS[self.constellation]

    def capacity(self, symbols: int) -> int:
        """The bytes that fit in so many symbols."""
        slots = symbols * self.bits
        return max(0, slots * self.rate // (self.rate + 1) - TAIL_BITS) // 8 if self.rate else slots // 8

    def symbols(self, size: int) -> int:
        """The fewest symbols that hold `size` bytes."""
        slots = math.ceil((8 * size + TAIL_BITS) * (self.rate + 1) / self.rate) if self.rate else 8 * size
        return math.ceil(slots / self.bits)


SCHEMES = tuple(Mcs(name, rate) for name in CONSTELLATION_BITS for rate in range(len(RATES)))
_BY_NAME = {str(scheme): scheme for scheme in SCHEMES}


def parse_mcs(name: str) -> Mcs:
    if not isinstance(name, str) or name.lower() not in _BY_NAME:
        raise ValueError(
            f"an MCS is a constellation ({', '.join(CONSTELLATION_BITS)}) and a rate ({', '.join(RATES)}) "
            f"joined by a hyphen, as in qpsk-1/2, not {name!r}"
        )
    return _BY_NAME[name.lower()]
