"""How far a station turns its power down."""

from functools import lru_cache

from ...phy.units import decibels


@lru_cache(maxsize=1024)
def attenuation(cut: int, size: int) -> int:
    """In decibels, for a station of `size` subcarriers."""
    return max(0, cut - round(decibels(max(size, 1))))
