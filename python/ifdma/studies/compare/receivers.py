"""Each waveform's receiver: from what the subcarriers hold to the payloads. All know the channel exactly."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from ...phy.waveform import Samples
from .packets import PacketCode

Sinr = NDArray[np.float32]


class Heard(NamedTuple):
    """The user's subcarriers, each divided by its gain, so that it holds what was sent and noise."""

    spectra: Samples  # (packets, blocks, size)
    sinr: Sinr  # (packets, size)
    spreads: Sequence[int]  # the sizes of the transmitter's DFTs
    twists: Samples | None  # for BPSK and pi/2-BPSK, what multiplied each real symbol


def by_subcarrier(heard: Heard, code: PacketCode) -> NDArray[np.uint8]:
    """OFDMA's symbols do not disturb each other, so soft bits at each subcarrier's SINR lose nothing."""
    return code.decode(
        heard.spectra if heard.twists is None else heard.spectra / heard.twists, heard.sinr, True
    )


def mmse(heard: Heard, code: PacketCode) -> NDArray[np.uint8]:
    """Equalises for the least mean square error, undoes each DFT, and iterates as the link does.

    Real symbols keep to the widely linear equaliser, which already knows more of them than the link's does.
    """
    symbols, sinr = np.empty_like(heard.spectra), np.empty_like(heard.sinr)
    for end, size in zip(np.cumsum(heard.spreads), heard.spreads, strict=True):
        part = np.s_[..., end - size : end]
        twists = None if heard.twists is None else heard.twists[part]
        symbols[part], sinr[part] = despread(heard.spectra[part], heard.sinr[part], twists)
    if code.mcs.ldpc and heard.twists is None:
        return code.decode_iterating(symbols, sinr, heard.sinr, heard.spreads)
    return code.decode(symbols, sinr, False)


def despread(spectra: Samples, sinr: Sinr, twists: Samples | None) -> tuple[Samples, Sinr]:
    """One DFT's unbiased symbols, and the SINR that they share.

    Real symbols put each value on two subcarriers, as mirror images, and the equaliser combines the two.
    That is called widely linear.
    """
    size = sinr.shape[1]
    combined = sinr
    if twists is not None:
        half_turns = round(np.angle(twists[0, 0, 1 % size] / twists[0, 0, 0]) * size / np.pi)
        combined = sinr + sinr[:, (half_turns - np.arange(size)) % size]
    weights = sinr / (1 + combined)
    gain, error = weights.mean(axis=1, keepdims=True), (1 / (1 + combined)).mean(axis=1, keepdims=True)
    symbols = fft.ifft(spectra * (weights / gain)[:, None], norm="ortho")
    return symbols if twists is None else symbols / twists, gain / error


RECEIVERS: dict[str, Callable[[Heard, PacketCode], NDArray[np.uint8]]] = {
    "ifdma": mmse,
    "lfdma": mmse,
    "ofdma": by_subcarrier,
}
