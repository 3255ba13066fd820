"""Modulation and coding schemes."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cache, cached_property

import numpy as np
from numpy.typing import NDArray

CONSTELLATION_BITS = {"bpsk": 1, "qpsk": 2, "8psk": 3, "16qam": 4, "64qam": 6, "256qam": 8}
# The order of these is part of the air format.
FORMAT_1_CONSTELLATIONS = ("bpsk", "qpsk", "8psk", "16qam", "64qam")
CONVOLUTIONAL_RATES = ("1/2", "2/3", "3/4")
LDPC_RATES = ("1/5", "1/3", "1/2", "2/3", "3/4", "5/6")
PI2BPSK = "pi2bpsk"  # BPSK that turns by a right angle from chip to chip, for low peaks

_SYMBOL_BITS = {**CONSTELLATION_BITS, PI2BPSK: 1, "bare": 0}
_TAIL_BITS = 6  # that bring the convolutional encoder back to rest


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
    """A constellation, and a code that sends `bits_out` bits for every `bits_in`."""

    constellation: str
    bits_in: int = 1
    bits_out: int = 1
    ldpc: bool = False

    def __str__(self) -> str:
        if not self.bits:
            return self.constellation
        return f"{self.constellation}-{'ldpc-' * self.ldpc}{self.rate if self.coded else 'uncoded'}"

    @cached_property
    def bits(self) -> int:
        """In one symbol, before decoding."""
        return _SYMBOL_BITS[self.constellation]

    @property
    def rate(self) -> Fraction:
        return Fraction(self.bits_in, self.bits_out)

    @property
    def coded(self) -> bool:
        return self.bits_in < self.bits_out

    @property
    def needs_format_2(self) -> bool:
        return self.ldpc or not self.bits

    @property
    def points(self) -> NDArray[np.complex64]:
        """What the equaliser gives: pi/2-BPSK with its turns undone, and none for bare symbols."""
        if not self.bits:
            return np.empty(0, np.complex64)
        return constellation("bpsk" if self.constellation == PI2BPSK else self.constellation)

    @cached_property
    def _tail_bits(self) -> int:
        return _TAIL_BITS if self.coded and not self.ldpc else 0

    def capacity(self, symbols: int) -> int:
        """The bytes that fit in so many symbols."""
        bits = symbols * self.bits * self.bits_in // self.bits_out - self._tail_bits
        return bits // 8 if bits > 0 else 0

    def symbols(self, size: int) -> int:
        """The fewest symbols that hold `size` bytes."""
        return -(-(8 * size + self._tail_bits) * self.bits_out // (self.bits_in * self.bits))


def _schemes(constellations: Iterable[str], rates: Sequence[str], ldpc: bool) -> list[Mcs]:
    return [Mcs(name, *Fraction(rate).as_integer_ratio(), ldpc) for name in constellations for rate in rates]


SCHEMES = (
    *_schemes(FORMAT_1_CONSTELLATIONS, ("1", *CONVOLUTIONAL_RATES), ldpc=False),
    *_schemes((*FORMAT_1_CONSTELLATIONS, PI2BPSK, "256qam"), LDPC_RATES, ldpc=True),
    Mcs("256qam", 9, 10, ldpc=True),
)
# For symbols that the application supplies and receives as they are. They hold no segment.
BARE_SYMBOLS = Mcs("bare")
_BY_NAME = {str(scheme): scheme for scheme in SCHEMES}


def parse_mcs(name: str) -> Mcs:
    if not isinstance(name, str) or name.lower() not in _BY_NAME:
        raise ValueError(
            f"an MCS is a constellation ({', '.join(FORMAT_1_CONSTELLATIONS)}) and a rate "
            f"(uncoded, {', '.join(CONVOLUTIONAL_RATES)}) joined by a hyphen, as in qpsk-1/2; or one of "
            f"those constellations, {PI2BPSK} or 256qam, then ldpc, then a rate ({', '.join(LDPC_RATES)}), "
            f"as in qpsk-ldpc-1/2; or 256qam-ldpc-9/10; not {name!r}"
        )
    return _BY_NAME[name.lower()]
