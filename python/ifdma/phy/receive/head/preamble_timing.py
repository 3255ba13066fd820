"""From a place that repeats like a preamble to its timing and carrier offset, or to a refusal."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .... import _kernels
from ...air import AirConfig
from ...format.head_layout import PREAMBLE_BLOCKS, PREAMBLE_SIGNS, Head
from ...format.pulse import root_raised_cosine, tail_chips
from ...waveform import Samples
from ..antennas import rows_of, steered
from ..sample_buffer import SampleSource

MAX_FREQUENCY_OFFSET = 0.065  # cycles a sample, at two samples a chip
# Of the energy with which a clean preamble matches. At a wrong carrier offset it has about half.
_UNRIVALLED = 0.8
_SILENT = 1e-30


@dataclass(slots=True)
class Arrival:
    """A preamble as it was heard. Times are the samples at which its first chip peaks."""

    earliest: float  # of its significant paths
    latest: float
    strongest: float
    centre: float  # their mean, by power
    frequency: float  # cycles a sample
    dc: Sequence[complex]  # of each antenna
    powers: Sequence[float]  # of its samples, noise included
    certain: bool  # too clear a match to be some other signal
    beam: Sequence[complex] = ()  # in which it is clearest, if there are several antennas

    @property
    def gain(self) -> float:
        """What brings the antennas' powers near 1, so that sums of floats stay in range."""
        if not self.beam:
            return 1 / math.sqrt(self.powers[0])
        loudest, quietest = max(self.powers), min(self.powers)
        return 1 / math.sqrt(math.sqrt(loudest * quietest) if quietest > _SILENT else loudest)

    def window(self, cp_len: int) -> float:
        """Where to start the transform of a block whose prefix starts with the preamble."""
        slack = 2 * cp_len - (self.latest - self.earliest)
        # Most of the slack goes after the last path, for echoes too weak to have been seen.
        return self.earliest + 2 * cp_len - 0.35 * slack if slack > 0 else self.centre + cp_len

    def alignment(self, cp_len: int, origin: int) -> _kernels.Alignment:
        """For the head, in an array that starts at sample `origin`."""
        return _kernels.Alignment(self.window(cp_len) - origin, self.frequency, 0.0, self.dc, (), self.gain)


def dc_and_powers(samples: Samples) -> tuple[list[complex], list[float]]:
    surveys = [_kernels.survey(row) for row in rows_of(samples)]
    return [dc for (dc, _), _, _ in surveys], [max(power, _SILENT) for _, power, _ in surveys]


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
        self._turns = range(-reach, reach + 1)
        self._last_frequency = 0.0  # which is tried first
        ramps = np.exp(2j * np.pi * np.outer(self._turns, np.arange(block)) / block)
        templates = np.fft.fft(shaped[:, None, :] * ramps, 2 * block).conj().astype(np.complex64)
        self._matcher = _kernels.PreambleMatcher(block, self._prefix, PREAMBLE_SIGNS, templates)

    def detector(self, antennas: int = 1) -> _kernels.Detector:
        return _kernels.Detector(self.block, PREAMBLE_SIGNS, antennas)

    def acquire(
        self, buffer: SampleSource, candidate: _kernels.Candidate, mirrored: bool = False
    ) -> Arrival | None:
        """With `mirrored`, the buffer's samples are the conjugates of those in which it was found."""
        turns, beam = candidate.frequency, candidate.beam
        if mirrored:
            turns, beam = -turns, [weight.conjugate() for weight in beam]
        block, prefix, hypotheses = self.block, self._prefix, self._turns
        start = candidate.position - block // 2
        samples = buffer.view(start, start + (PREAMBLE_BLOCKS + 1) * block)
        likely = round(self._last_frequency * block - turns - hypotheses[0]) % len(hypotheses)
        match = self._matcher.match(steered(samples, beam), turns, likely, _UNRIVALLED * 16 * block)
        energy, scale = match.energy, block * math.sqrt(candidate.likeness)  # a real one gives 16 * scale
        if energy < 3.5 * prefix or energy < 5 * scale:
            return None

        centre = start + match.centre
        # A path is about two samples wide either side of its peak.
        earliest, latest = min(start + match.earliest + 1, centre), max(start + match.latest - 1, centre)
        self._last_frequency = frequency = (turns + hypotheses[match.hypothesis]) / block
        certain = energy > 12 * prefix and energy > 10 * scale
        dc, powers = dc_and_powers(samples) if beam else ([match.dc], [match.power])
        return Arrival(
            earliest, latest, start + match.strongest, centre, frequency, dc, powers, certain, beam
        )
