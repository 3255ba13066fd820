"""One user's signal as IFDMA, localized FDMA or OFDMA, which differ only in where the symbols go."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from ..allocation.maps import SubcarrierMap
from ..allocation.pool import allocate
from ..phy.format.pi2bpsk import Turns
from ..phy.format.sequences import cover
from ..phy.waveform import Samples, check_waveform, modulate

NAMES = {"ifdma": "IFDMA", "lfdma": "Localized FDMA", "ofdma": "OFDMA"}


@dataclass(frozen=True)
class UserSignal:
    """IFDMA always reaches the band's edge, and so do the others unless they are put in the `middle`.

    To reach it OFDMA takes IFDMA's subcarriers, and localized FDMA the highest ones.
    """

    waveform: str
    size: int
    num_subcarriers: int = 64
    cp_len: int = 16
    middle: bool = False

    def __post_init__(self) -> None:
        if self.waveform not in NAMES:
            raise ValueError(f"the waveform must be one of {', '.join(NAMES)}, not {self.waveform!r}")
        check_waveform(self._layout.num_subcarriers, self.cp_len)

    @cached_property
    def _layout(self) -> SubcarrierMap:
        return allocate({0: self.size}, self.num_subcarriers, reserved=())

    @property
    def streams(self) -> str | None:
        """IFDMA's, as in 16+8."""
        return "+".join(map(str, self.spreads)) if self.waveform == "ifdma" else None

    @property
    def spreads(self) -> list[int]:
        """The sizes of the DFTs that spread a block's symbols, in turn, over `subcarriers`."""
        if self.waveform == "ifdma":
            return [stream.size for stream in self._layout.streams(0)]
        return [self.size] if self.waveform == "lfdma" else [1] * self.size

    @property
    def subcarriers(self) -> NDArray[np.int_]:
        total, size = self.num_subcarriers, self.size
        if self.middle and self.waveform != "ifdma":
            return (np.arange(size) - size // 2) % total
        if self.waveform == "lfdma":
            return (np.arange(-size, 0) + total // 2) % total
        return np.concatenate([np.arange(s.shift, total, total // s.size) for s in self._layout.streams(0)])

    def twists(self, blocks: int) -> Samples:
        """What turns BPSK symbols into pi/2-BPSK, a row for each block."""
        if self.waveform != "ifdma":
            turns = np.exp(1j * np.pi * (self.size // 2) * np.arange(self.size) / self.size)
            return np.tile(turns.astype(np.complex64), (blocks, 1))
        # The data blocks of a body whose only pilot comes after them.
        each = [Turns(self.num_subcarriers, self.cp_len, s).twists([blocks]) for s in self._layout.streams(0)]
        return np.hstack(each) * cover(blocks)[:, None]

    def chips(self, symbols: Samples) -> Samples:
        """For a row of symbols in each block. A subcarrier has the mean energy of a symbol."""
        if self.waveform == "ifdma":
            return modulate(self._layout, {0: symbols}, self.cp_len)
        total = self.num_subcarriers
        spectra = np.zeros((len(symbols), total), np.complex64)
        spectra[:, self.subcarriers] = fft.fft(symbols, norm="ortho") if self.waveform == "lfdma" else symbols
        chips: Samples = fft.ifft(spectra, norm="ortho")[:, np.arange(-self.cp_len, total)].ravel()
        return chips
