"""From a place that repeats like a preamble to its timing and carrier offset, or to a refusal."""

import math
from typing import NamedTuple

import numpy as np
import scipy.fft

from .. import _kernels
from .air import AirConfig
from .head import PREAMBLE_BLOCKS, PREAMBLE_SIGNS, Head
from .sample_buffer import SampleBuffer
from .shaping import root_raised_cosine, tail_chips

MAX_FREQUENCY_OFFSET = 0.065  # cycles a sample, at two samples a chip
_SIGNIFICANT_PATH = 0.05  # of the strongest one's power


class Arrival(NamedTuple):
    """A preamble as it was heard. Times are the samples at which its first chip peaks."""

    earliest: float  # of its significant paths
    latest: float
    centre: float  # their mean, by power
    frequency: float  # cycles a sample
    dc: complex
    power: float  # of the samples, noise included

    def window(self, cp_len: int) -> float:
        """Where to start the transform of a block whose prefix starts with the preamble."""
        slack = 2 * cp_len - (self.latest - self.earliest)
        # Most of the slack goes after the last path, for echoes too weak to have been seen.
        return self.earliest + 2 * cp_len - 0.35 * slack if slack > 0 else self.centre + cp_len

    def alignment(self, cp_len: int, origin: int) -> _kernels.Alignment:
        """For the head, in an array that starts at sample `origin`."""
        gain = 1 / math.sqrt(self.power)
        return _kernels.Alignment(self.window(cp_len) - origin, self.frequency, dc=self.dc, gain=gain)


class Acquisition:
    def __init__(self, air: AirConfig, head: Head) -> None:
        self.block = block = 2 * head.block_chips
        self._prefix = 2 * head.cp_len
        tail = 2 * tail_chips(air)
        taps = root_raised_cosine(air.rolloff, 2, tail)
        chirps = np.zeros((2, block), complex)
        chirps[:, ::2] = head.chirps
        shaped = np.array([np.convolve(row, taps)[tail : tail + block] for row in chirps])
        shaped /= np.linalg.norm(shaped[0]) * math.sqrt(PREAMBLE_BLOCKS)

        # The detector knows the offset only to a whole number of turns in a block; each is tried.
        reach = math.ceil(MAX_FREQUENCY_OFFSET * block)
        self._turns = np.arange(-reach, reach + 1)
        ramps = np.exp(2j * np.pi * self._turns[:, None] * np.arange(block) / block)
        self._templates = np.fft.fft(shaped[:, None, :] * ramps, 2 * block).conj().astype(np.complex64)
        self._signs = np.array(PREAMBLE_SIGNS) * np.repeat(np.eye(2), PREAMBLE_BLOCKS // 2, axis=1)
        self._pairs = np.arange(PREAMBLE_BLOCKS)[:, None] * block + np.arange(2 * block)

    def detector(self) -> _kernels.Detector:
        return _kernels.Detector(self.block, PREAMBLE_SIGNS)

    def acquire(self, buffer: SampleBuffer, candidate: _kernels.Candidate) -> Arrival | None:
        block, prefix = self.block, self._prefix
        start = candidate.position - block // 2
        samples = buffer.view(start, start + (PREAMBLE_BLOCKS + 1) * block)
        dc = complex(_kernels.moments(samples, 1, 0)[0, 0])
        power = float(_kernels.moments(samples, 1, dc)[2, 0].real)
        if not power > 1e-30:
            return None

        # Like blocks are added up, which leaves one short correlation for each chirp and each offset.
        radians = -2 * np.pi * candidate.frequency
        weights = self._signs * np.exp(1j * radians * np.arange(PREAMBLE_BLOCKS)) / math.sqrt(power)
        folded = np.einsum("cb,bn->cn", weights.astype(np.complex64), (samples - np.complex64(dc))[self._pairs])
        folded *= np.exp(1j * radians / block * np.arange(2 * block))
        falling, rising = scipy.fft.fft(folded)
        echoes = scipy.fft.ifft(falling * self._templates[0] + rising * self._templates[1], overwrite_x=True)
        profiles = np.square(np.abs(echoes[:, :block]))  # about 1 where there is only noise

        running = np.cumsum(profiles, axis=1)
        within_prefix = running[:, prefix:] - running[:, :-prefix]
        best, first = divmod(int(within_prefix.argmax()), block - prefix)
        # A real preamble gives about 16 * block * sqrt(likeness).
        if within_prefix[best, first] < max(3.5 * prefix, 5 * block * math.sqrt(candidate.likeness)):
            return None

        first = max(0, first + 1 - prefix // 4)
        profile = profiles[best, first : first + 3 * prefix // 2]
        peak = float(profile.max())
        paths = np.flatnonzero(profile >= min(peak, max(_SIGNIFICANT_PATH * peak, 10)))
        centre = float(paths @ profile[paths] / profile[paths].sum())
        # A path is about two samples wide either side of its peak.
        earliest, latest = min(paths[0] + 1, centre), max(paths[-1] - 1, centre)
        frequency = (candidate.frequency + self._turns[best]) / block
        start += first
        return Arrival(start + float(earliest), start + float(latest), start + centre, float(frequency), dc, power)
