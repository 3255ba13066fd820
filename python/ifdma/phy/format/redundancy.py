"""A segment that is sent again, for hybrid ARQ."""

from typing import NamedTuple

from .mcs import Mcs


class Repeat(NamedTuple):
    """The code blocks of a segment, from one of the redundancy versions of 3GPP TS 38.212.

    They fill whatever symbols the user now has, in its present constellation. The code and the scrambler
    stay those of the first transmission, whose scheme must be an LDPC one. If `scattered`, each code block
    is dealt over the whole frame, so that a fade costs them all a little and none of them everything.
    """

    segment: bytes
    first_mcs: Mcs
    first_frame: int
    version: int
    scattered: bool = False
