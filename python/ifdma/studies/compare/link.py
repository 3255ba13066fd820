"""A waveform's packets on their way through the pulse, the amplifier, a channel and noise.

The amplifier works on the shaped samples. What it puts out on each subcarrier is split into a part in
proportion to what was sent, which the receiver knows as part of the channel, and distortion, of which it
knows only the power. The prefix outlasts every echo, so the channel is a gain on each frequency, steady for
a packet. In the pulse's roll-off a subcarrier is sent at two frequencies, its aliases, which are combined.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from ...channels.fading import PROFILES
from ...phy.format.mcs import PI2BPSK
from .. import amplifier
from ..waveforms import UserSignal
from .packets import PacketCode
from .receivers import RECEIVERS, Heard

CHANNELS = ("awgn", "rayleigh", *PROFILES)
_SENT_CHIPS = 160_000  # are amplified, and those packets then take turns in the channels
_CANDIDATES = 50  # channels are drawn for each that is used
_BATCH_SYMBOLS = 100_000  # keeps the arrays in the cache


class Fades(NamedTuple):
    """A channel for each packet."""

    delays: NDArray[np.float64]  # of the paths, in chips
    gains: NDArray[np.complex128]  # a row for each packet
    chances: NDArray[np.float64]  # the share of all channels that each stands for


def path_delays(channel: str, chip_rate: float) -> NDArray[np.float64]:
    if channel not in CHANNELS:
        raise ValueError(f"the channel must be one of {', '.join(CHANNELS)}, not {channel!r}")
    return np.array(PROFILES[channel][0]) * 1e-9 * chip_rate if channel in PROFILES else np.zeros(1)


def draw_fades(channel: str, chip_rate: float, packets: int, rng: np.random.Generator) -> Fades:
    """Rayleigh paths of mean total power 1, from the weakest channel to the strongest.

    Packets are lost in the rare weak channels, so those are taken more often and count for less: a tenth of
    the packets go through the weakest hundredth.
    """
    delays = path_delays(channel, chip_rate)
    if channel == "awgn":
        return Fades(delays, np.ones((packets, 1), complex), np.full(packets, 1 / packets))
    powers = 10 ** (np.array(PROFILES[channel][1]) / 10) if channel in PROFILES else np.ones(1)
    gains = rng.standard_normal((_CANDIDATES * packets, 2 * len(delays))).view(np.complex128)
    gains *= np.sqrt(powers / powers.sum() / 2)
    band_power = np.einsum("np,pq,nq->n", gains, np.sinc(delays - delays[:, None]), gains.conj()).real
    edges = np.linspace(0, 1, packets + 1) ** 2
    ranks = (rng.uniform(edges[:-1], edges[1:]) * len(gains)).astype(int)
    return Fades(delays, gains[np.argsort(band_power)[ranks]], np.diff(edges))


class Sender:
    """What leaves the amplifier, scaled to a mean power of 1 for each of the user's subcarriers.

    With no `aclr_db` the amplifier is linear. Aliases are the last axis of the arrays.
    """

    def __init__(
        self, signal: UserSignal, code: PacketCode, rolloff: float, aclr_db: float | None, seed: int
    ) -> None:
        self.signal, self.code = signal, code
        total, prefix, own = signal.num_subcarriers, signal.cp_len, signal.subcarriers
        packets = math.ceil(_SENT_CHIPS / (code.blocks * total))
        self.payloads, symbols = code.draw(packets, np.random.default_rng(seed), signal.waveform == "ofdma")
        self.twists = np.ones_like(symbols) if code.mcs.bits == 1 else None
        if code.mcs.constellation == PI2BPSK:
            self.twists = signal.twists(packets * code.blocks).reshape(symbols.shape)
            symbols = symbols * self.twists
        chips = signal.chips(symbols.reshape(-1, signal.size))
        samples, self.backoff_db = amplifier.shape(chips, rolloff), 0.0
        if aclr_db is not None:
            drive = amplifier.hardest_drive(samples, rolloff, aclr_db)
            if drive is None:
                raise ValueError(
                    f"the pulse leaks more than an ACLR of {aclr_db:g} dB allows, with no amplifier"
                )
            samples, self.backoff_db = amplifier.amplify(samples, drive)

        # The window starts half way through the prefix, furthest from the pulses of the blocks beside it.
        step = amplifier.SAMPLES_PER_CHIP
        windows = samples.reshape(-1, (prefix + total) * step)[:, prefix * step // 2 :][:, : total * step]
        spectra = fft.fft(windows, norm="forward")
        power = np.mean(np.abs(spectra) ** 2, axis=0)
        others = np.setdiff1d(np.arange(total), own)
        self.leakage = float((power[others] + power[others - total]).sum() / power.sum())

        bins = np.stack([own, own - total], axis=1)
        self.frequencies = bins / total  # cycles a chip
        out = spectra[:, bins] * math.sqrt(signal.size / power.sum())
        sent = fft.fft(chips.reshape(-1, prefix + total)[:, prefix:], norm="ortho")[:, own, None]
        self.gains = np.mean(out * sent.conj(), axis=0) / np.mean(np.abs(sent) ** 2, axis=0)
        distortion = out - self.gains * sent
        self.covariance = np.einsum("nka,nkb->kab", distortion, distortion.conj()) / len(sent)
        self.sent = sent.reshape(symbols.shape)
        self.distortion = distortion.reshape(*symbols.shape, 2)


class Trials:
    """Packets that each keep their channel and their noise, and so can be tried again at another power."""

    def __init__(self, sender: Sender, fades: Fades, seed: int) -> None:
        self._sender, self._fades = sender, fades
        # Packets pick their noise from one long record, at places of their own.
        rng, symbols = np.random.default_rng([seed, 1]), sender.sent[0].size
        record = rng.standard_normal(2 * (symbols + 2**21), np.float32).view(np.complex64) * 0.5**0.5
        self._noises = np.lib.stride_tricks.sliding_window_view(record, symbols)
        self._starts = rng.integers(len(self._noises), size=len(fades.gains))
        self._paths = np.exp(-2j * np.pi * sender.frequencies * fades.delays[:, None, None])

    def lost(self, packets: NDArray[np.int_], snr_db: NDArray[np.float64]) -> NDArray[np.bool_]:
        """Whether each of these packets is lost at its own mean SNR."""
        sender, step = self._sender, max(1, _BATCH_SYMBOLS // self._noises.shape[1])
        receive = RECEIVERS[sender.signal.waveform]
        lost = np.zeros(len(packets), bool)
        for part in (np.s_[first : first + step] for first in range(0, len(packets), step)):
            payloads = receive(self.hear(packets[part], snr_db[part]), sender.code)
            lost[part] = (payloads != sender.payloads[packets[part] % len(sender.payloads)]).any(axis=1)
        return lost

    def hear(self, packets: NDArray[np.int_], snr_db: NDArray[np.float64]) -> Heard:
        sender, turn = self._sender, packets % len(self._sender.payloads)
        fading = np.abs(np.einsum("np,pka->nka", self._fades.gains[packets], self._paths)) ** 2
        strength = np.einsum("nka,ka->nk", fading, np.abs(sender.gains) ** 2)
        mix = (fading * sender.gains.conj() / strength[..., None]).astype(np.complex64)
        noise = (10 ** (-snr_db[:, None] / 10) / strength).astype(np.float32)
        distortion = np.einsum("nka,kab,nkb->nk", mix, sender.covariance, mix.conj()).real

        spectra = sender.sent[turn]
        spectra += self._noises[self._starts[packets]].reshape(spectra.shape) * np.sqrt(noise)[:, None]
        for alias in range(2):
            spectra += sender.distortion[turn, ..., alias] * mix[:, None, :, alias]
        twists = None if sender.twists is None else sender.twists[turn]
        return Heard(spectra, 1 / (noise + distortion), sender.signal.spreads, twists)
