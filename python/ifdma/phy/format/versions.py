"""Which air format a frame is sent in, and the number by which a header names a scheme."""

from collections.abc import Iterable

from ..air import DEFAULT_PILOT_SPACING, AirConfig
from .mcs import BARE_SYMBOLS, SCHEMES, Mcs

AIR_VERSIONS = (1, 2)
_FORMAT_1_SCHEMES = 20  # the first so many of SCHEMES
_BARE_NUMBER = 63
TWO_WAY_MARK = 0x80  # in the first control byte, beside the protocol's version; a cell's has only its version


class UnknownVersion(ValueError):
    def __init__(self, version: object) -> None:
        super().__init__(f"the signal is in air format {version}, and this release reads formats 1 and 2")


def is_two_way(control: bytes) -> bool:
    return bool(control and control[0] & TWO_WAY_MARK)


def scheme_number(scheme: Mcs) -> int:
    return _BARE_NUMBER if scheme == BARE_SYMBOLS else SCHEMES.index(scheme)


def numbered_scheme(number: int, version: int = 2) -> Mcs:
    if number == _BARE_NUMBER:
        return BARE_SYMBOLS
    if number >= (_FORMAT_1_SCHEMES if version == 1 else len(SCHEMES)):
        raise ValueError(f"MCS {number} is unknown")
    return SCHEMES[number]


def air_version(air: AirConfig, schemes: Iterable[Mcs]) -> int:
    """Format 1 wherever it can say what is sent, so that the first release can receive it."""
    plain = air.pilot_spacing == DEFAULT_PILOT_SPACING and air.head_length == 1
    return 1 if plain and not any(scheme.needs_format_2 for scheme in schemes) else 2
