"""A frame as it was heard."""

from collections.abc import Container
from dataclasses import dataclass, field

from ... import _kernels
from ...allocation.maps import SubcarrierMap
from ..format.mcs import Mcs
from ..units import decibels
from ..waveform import Samples

_SNR_RANGE_DB = -30.0, 60.0  # beyond these an estimate means nothing


def measured_snr_db(signal: float, noise: float) -> float:
    return min(max(decibels(signal / noise), _SNR_RANGE_DB[0]), _SNR_RANGE_DB[1])


@dataclass
class Frame:
    """Samples are counted, and frequencies given in cycles a sample, at two samples a chip."""

    number: int
    position: float  # where its burst starts
    map: SubcarrierMap
    schemes: dict[int, Mcs]
    frequency: float = 0.0
    control: bytes = b""
    power: float = 0.0  # of its head's samples, noise included
    end: float = 0.0  # of its body, or else of its head
    next_due: float = 0.0  # where the next frame should start, if the search may rest until then
    wanted: Container[int] | None = None  # the users to decode, if not those that its receiver was told
    headless: bool = False  # its map is borrowed from the next frame
    damaged: range = range(0)  # the data blocks among which a radio dropped samples
    segments: dict[int, bytes] = field(default_factory=dict)
    # For each user:
    snr_db: dict[int, float] = field(default_factory=dict)
    frequencies: dict[int, float] = field(default_factory=dict)
    delays: dict[int, float] = field(default_factory=dict)  # 0 to 2 * cp_len lie inside the prefix
    equalised: _kernels.Equalised | None = None

    def measure(self, equalised: _kernels.Equalised) -> None:
        self.equalised = equalised
        self.snr_db = dict(
            zip(self.schemes, map(measured_snr_db, equalised.signal, equalised.noise), strict=True)
        )
        self.frequencies = dict(zip(self.schemes, equalised.frequency, strict=True))
        self.delays = dict(zip(self.schemes, equalised.delay, strict=True))

    def symbols(self, user: int) -> Samples:
        assert self.equalised is not None
        return self.equalised.symbols(list(self.schemes).index(user))
