"""A frame as it was heard."""

from collections.abc import Container
from dataclasses import dataclass, field

from ... import _kernels
from ...allocation.maps import SubcarrierMap
from ..format.mcs import Mcs
from ..units import decibels
from ..waveform import Samples

_LOWEST_SNR, _HIGHEST_SNR = 1e-3, 1e6  # beyond these an estimate means nothing


def measured_snr_db(signal: float, noise: float) -> float:
    snr = signal / noise
    return decibels(_HIGHEST_SNR if snr > _HIGHEST_SNR else snr if snr > _LOWEST_SNR else _LOWEST_SNR)


@dataclass(slots=True)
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
    equalised: _kernels.Equalised | None = None

    def measure(self, equalised: _kernels.Equalised) -> None:
        self.equalised = equalised
        measured = zip(self.schemes, equalised.signal, equalised.noise, equalised.frequency, strict=True)
        for user, signal, noise, frequency in measured:
            self.snr_db[user], self.frequencies[user] = measured_snr_db(signal, noise), frequency

    def symbols(self, user: int) -> Samples:
        assert self.equalised is not None
        return self.equalised.symbols(list(self.schemes).index(user))
