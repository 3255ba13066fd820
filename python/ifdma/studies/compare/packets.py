"""The packets that every waveform sends: one LDPC code block each, or uncoded, on whole blocks of symbols."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from ... import _kernels
from ...allocation.bins import check_whole
from ...phy.format.mcs import Mcs
from ...phy.waveform import Samples

MAX_PACKET_SIZE = 478  # bytes: the most that is one code block at every rate
_SINR_STEP_DB = 0.1  # the kernel takes one SINR at a call, so symbols go to it in classes this wide
_SINR_LIMITS = (1e-6, 1e3)  # beyond these its soft bits no longer change


class PacketCode:
    """Symbols have the shape (packets, blocks, size). Parity fills a packet's last block, as on the air.

    For OFDMA, a fixed shuffle of the symbols keeps the code's structure from lining up with its faded
    subcarriers. The other waveforms spread each symbol over all of them, and need none.
    """

    def __init__(self, mcs: Mcs, packet_size: int, size: int) -> None:
        if mcs.coded and not mcs.ldpc:
            raise ValueError(
                f"the comparison takes LDPC and uncoded schemes, such as qpsk-ldpc-1/2, not {mcs}"
            )
        self.mcs = mcs
        self.packet_size = check_whole("the packet size", packet_size, 1, MAX_PACKET_SIZE)
        self.blocks = math.ceil(mcs.symbols(packet_size) / size)
        self._count = self.blocks * size
        self._graph = 2 if 8 * packet_size <= 292 or mcs.rate <= 0.67 else 1  # TS 38.212, clause 7.2.2
        self._shuffle = np.random.default_rng(0).permutation(self._count)
        self._unshuffle = np.argsort(self._shuffle)
        # The kernel's own soft bits tell which bits each point stands for.
        self._labels = self._llrs(mcs.points, _SINR_LIMITS[1]) < 0
        self._weights = 1 << np.arange(mcs.bits)
        self._points = mcs.points[np.argsort(self._weights @ self._labels)]

    def draw(
        self, packets: int, rng: np.random.Generator, shuffled: bool
    ) -> tuple[NDArray[np.uint8], Samples]:
        """Random payloads, a row of bytes for each, and their symbols."""
        payloads = rng.integers(0, 256, (packets, self.packet_size), np.uint8)
        length = self._count * self.mcs.bits
        if self.mcs.ldpc:
            bits = np.array([_kernels.ldpc_encode(self._graph, row.tobytes(), length) for row in payloads])
        else:
            bits = rng.integers(0, 2, (packets, length), np.uint8)
            bits[:, : 8 * self.packet_size] = np.unpackbits(payloads, axis=1)
        symbols = self._points[self._weights @ bits.reshape(packets, self.mcs.bits, -1)]
        return payloads, (symbols[:, self._shuffle] if shuffled else symbols).reshape(
            packets, self.blocks, -1
        )

    def decode(self, symbols: Samples, sinr: NDArray[np.floating], shuffled: bool) -> NDArray[np.uint8]:
        """The payloads. The symbols are unbiased, and `sinr` has the shape (packets, size)."""
        packets = len(symbols)
        planes = self._soft_bits(symbols, sinr) if self.mcs.ldpc else self._hard_bits(symbols)
        planes = planes.reshape(self.mcs.bits, packets, -1)
        planes = planes.take(self._unshuffle, axis=2) if shuffled else planes
        words = planes.swapaxes(0, 1).reshape(packets, -1)
        if not self.mcs.ldpc:
            return np.packbits(words[:, : 8 * self.packet_size], axis=1)
        decoded = b"".join(_kernels.ldpc_decode(self._graph, self.packet_size, w, False)[0] for w in words)
        return np.frombuffer(decoded, np.uint8).reshape(packets, -1)

    def decode_iterating(
        self, symbols: Samples, sinr: NDArray[np.float32], snrs: NDArray[np.float32], spreads: Sequence[int]
    ) -> NDArray[np.uint8]:
        """With the link's equaliser, which iterates where the linear one fails. `snrs` are by subcarrier."""
        mcs = self.mcs
        scheme = list(mcs.points), mcs.bits_in, mcs.bits_out, self.packet_size, list(spreads)
        packets = zip(symbols, sinr.astype(np.float32), snrs.astype(np.float32), strict=True)
        decoded = b"".join(_kernels.decode_iterating(*scheme, *packet) for packet in packets)
        return np.frombuffer(decoded, np.uint8).reshape(len(symbols), -1)

    def _llrs(self, symbols: Samples, sinr: float) -> NDArray[np.int8]:
        planes = _kernels.llrs(list(self.mcs.points), symbols.ravel(), sinr)
        return planes.reshape(self.mcs.bits, *symbols.shape)

    def _hard_bits(self, symbols: Samples) -> NDArray[np.int8]:
        nearest = np.array([np.abs(packet[..., None] - self.mcs.points).argmin(-1) for packet in symbols])
        return self._labels[:, nearest].astype(np.int8)

    def _soft_bits(self, symbols: Samples, sinr: NDArray[np.floating]) -> NDArray[np.int8]:
        columns = symbols.swapaxes(1, 2).reshape(-1, self.blocks)
        classes = np.rint(10 * np.log10(np.clip(sinr.ravel(), *_SINR_LIMITS)) / _SINR_STEP_DB).astype(
            np.int16
        )
        order = np.argsort(classes, kind="stable")
        planes = np.empty((self.mcs.bits, *columns.shape), np.int8)
        for alike in np.split(order, np.flatnonzero(np.diff(classes[order])) + 1):
            planes[:, alike] = self._llrs(columns[alike], 10 ** (classes[alike[0]] * _SINR_STEP_DB / 10))
        return planes.reshape(self.mcs.bits, len(symbols), -1, self.blocks).swapaxes(2, 3)
