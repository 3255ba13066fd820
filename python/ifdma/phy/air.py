"""The settings that both ends of a link or a cell share."""

from collections.abc import Container
from dataclasses import KW_ONLY, dataclass, fields
from numbers import Real

from ..allocation.bins import check_whole
from ..allocation.maps import SubcarrierMap
from .format.mcs import parse_mcs

MAX_FRAME_BLOCKS = 1024
DEFAULT_PILOT_SPACING = 16
MAX_HEAD_LENGTH = 16
LEARNT_FROM_THE_SIGNAL = "mcs", "pilot_spacing"  # by a link's receiver


@dataclass(frozen=True)
class AirConfig:
    """`mcs` is for users who are given no other; `frame_blocks` is the longest body of a frame.

    `pilot_spacing` is the number of blocks from one pilot to the next: lower it for fast fading.
    `head_length` stretches the head of each frame, so that a weaker signal is found. A link's receiver
    learns the MCS and the pilot spacing from the signal.
    """

    num_subcarriers: int = 64
    _: KW_ONLY
    cp_len: int = 16
    rolloff: float = 0.35
    samples_per_chip: int = 2
    mcs: str = "qpsk-1/2"
    frame_blocks: int = 256
    pilot_spacing: int = DEFAULT_PILOT_SPACING
    head_length: int = 1

    def __post_init__(self) -> None:
        self._keep_whole("num_subcarriers", 16, 1024, "M on a link or in a cell")
        self._keep_whole("cp_len", 0, self.num_subcarriers)
        self._keep_whole("samples_per_chip", 2, 16)
        # With fewer blocks, one subcarrier of bpsk-1/2 would carry nothing.
        self._keep_whole("frame_blocks", 96, MAX_FRAME_BLOCKS)
        self._keep_whole("pilot_spacing", 2, DEFAULT_PILOT_SPACING)
        self._keep_whole("head_length", 1, MAX_HEAD_LENGTH)
        if not isinstance(self.rolloff, Real) or not 0.1 <= self.rolloff <= 0.7:
            raise ValueError(f"rolloff must be from 0.1 to 0.7, not {self.rolloff!r}")
        object.__setattr__(self, "rolloff", float(self.rolloff))
        object.__setattr__(self, "mcs", str(parse_mcs(self.mcs)))

    def _keep_whole(self, field: str, lowest: int, highest: int, name: str = "") -> None:
        object.__setattr__(self, field, check_whole(name or field, getattr(self, field), lowest, highest))

    @property
    def block_chips(self) -> int:
        return self.num_subcarriers + self.cp_len


def check_air(air: AirConfig | None) -> AirConfig:
    if air is not None and not isinstance(air, AirConfig):
        raise ValueError(f"air must be an ifdma.AirConfig, not {air!r}")
    return air or AirConfig()


def check_air_change(air: AirConfig, new: AirConfig | None, free: Container[str] = ("mcs",)) -> AirConfig:
    """For a running block. The settings that are not `free` fix its filters, its buffers or its timing."""
    new = check_air(new)
    names = [field.name for field in fields(air) if field.name not in free]
    if changed := [name for name in names if getattr(air, name) != getattr(new, name)]:
        raise ValueError(f"the air's {' and '.join(changed)} cannot change while the flowgraph runs")
    return new


def check_map(air: AirConfig, subcarrier_map: SubcarrierMap) -> None:
    if subcarrier_map.num_subcarriers != air.num_subcarriers:
        raise ValueError(
            f"the map has M = {subcarrier_map.num_subcarriers}, but the link has {air.num_subcarriers}"
        )
