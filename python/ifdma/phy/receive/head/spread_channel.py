"""Follows the channel through one spread head, and equalises the head's chips.

All is reckoned in periods, numbered from the one at which the head was found. Correlating a period with the
chips that are known in it gives a noisy response at each delay. Neighbouring periods' responses are averaged,
over as few as the SNR allows: so a strong signal is followed through fast fading, and a weak one is lifted
out of the noise. With several antennas, the delays of each beam follow those of the one before, so a path is
weighed alike wherever it is heard.
"""

import math
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .... import _kernels
from ...format.pulse import pulse_spectrum
from ...format.spread_head import PILOT_EVERY
from ...waveform import Samples
from ..antennas import in_beam, steered
from ..sample_buffer import SampleSource, Waiting
from .preamble_timing import Arrival, dc_and_powers
from .run_search import FoundRun

_LAGS_A_PATH = 1.83  # the power of one path, added up over lags of half a chip
_GROUP_SNR = 10  # that a group of periods should have when they are added up to find the paths
_MIN_GROUP = 4  # periods
_ESTIMATE_SNR = 20  # that each path's estimate should have, which costs the chips 0.2 dB
_FAINTEST_PATH = 0.03  # of the strongest one's power; the sequence's sidelobes have 0.01
_TIMING_ERROR = 0.3  # samples by which noise and fading may move the paths
_USUAL_DRIFT, _MAX_DRIFT = 50e-6, 300e-6
_TOLERATED_SLIP = 0.4  # samples over the stretch surveyed, before it is read again
_PULSE_REACH = 8  # samples after a chip's peak that are worth waiting for


@lru_cache(maxsize=8)
def _despreader(period: int, rolloff: float) -> _kernels.Despreader:
    return _kernels.Despreader(list(pulse_spectrum(rolloff, 4 * period)))


def power(values: NDArray[np.complexfloating[Any, Any]]) -> NDArray[np.float32]:
    return np.square(values.real) + np.square(values.imag)


def _peak_between(values: NDArray[np.floating], at: int) -> float:
    """Where a parabola through a circular array's three values at `at` peaks, counted from there."""
    before, middle, after = (float(values[(at + step) % len(values)]) for step in (-1, 0, 1))
    bend = 2 * middle - before - after
    return min(max((after - before) / (2 * bend), -0.5), 0.5) if bend > 0 else 0.0


class SpreadChannel:
    def __init__(
        self, buffer: SampleSource, period: int, rolloff: float, found: FoundRun, window: int
    ) -> None:
        """Period 0 is the first of the `window` periods in which the run was found."""
        start, run, self._beams = found.start, found.run, found.beams
        self._buffer, self._period, self._despreader = buffer, period, _despreader(period, rolloff)
        self._start, self._max_group = start, window // 2
        self.frequency = run.frequency
        # The search knows the drift only to about a chip in its window.
        self.drift = run.drift / (1 + (0.5 / (window * period) / _USUAL_DRIFT) ** 2)
        self._start += (run.drift - self.drift) * window * period
        self.share = run.share  # the signal's, of the power in a band of the chip rate
        self.clear = False  # whether any path stands out of the noise
        self.lags, self._powers = np.array([period]), np.ones(1, np.float32)  # of the paths, strongest first
        self._profile = np.ones(2 * period * len(self._beams), np.float32)
        self._dc, self._antenna_powers = dc_and_powers(
            buffer.view(round(start), round(self.position(window - 1)))
        )

    def position(self, period: float) -> float:
        """The sample at which a period's first chip peaks."""
        return self._start + 2 * self._period * period * (1 + self.drift)

    @property
    def group(self) -> int:
        """How many periods it takes for the signal to stand out."""
        return min(max(math.ceil(_GROUP_SNR / (self._period * self.share)), _MIN_GROUP), self._max_group)

    @property
    def paths(self) -> float:
        """Their number, with weak ones counting for less."""
        return max(float(self._powers.sum() ** 2 / (self._powers**2).sum()) / 2.3, 1)

    def weighed(self, responses: Samples, count: int) -> Samples:
        """The responses at the strongest lags, so weighed that their powers add up to 1 in noise."""
        powers = self._powers[:count]
        return responses[:, self.lags[:count]] * np.sqrt(powers / powers.sum())

    def survey(self, first: int, known: Samples) -> Waiting[Samples]:
        """Refine the clock, the paths and the carrier on the periods from `first` on. Gives responses."""
        responses = self._correlate((yield from self._spectra(first, len(known))), known)
        profiles = self._profiles(responses)
        if abs(self._refine_drift(profiles, first)) * 2 * self._period * len(known) > _TOLERATED_SLIP:
            responses = self._correlate((yield from self._spectra(first, len(known))), known)
            profiles = self._profiles(responses)
        self._find_paths(profiles)
        turns = self._residual_turns(self.weighed(responses, 4))
        self.frequency += turns / (2 * self._period)
        responses *= np.exp(-2j * np.pi * turns * np.arange(len(known))).astype(np.complex64)[:, None]
        return responses

    def equalise(self, first: int, known: Samples, pilots: Samples) -> Waiting[Samples]:
        """The chips of the periods from `first` on, which have `pilots` and come after those `known`."""
        chips_needed = _ESTIMATE_SNR * self.paths / self.share
        reach = max(round(chips_needed * PILOT_EVERY / self._period / 2), 1)
        before = min(reach, len(known))
        spectra = yield from self._spectra(first - before, before + len(pilots))
        responses = self._correlate(spectra, np.concatenate([known[len(known) - before :], pilots]))

        sums = np.zeros((len(responses) + 1, len(self.lags)), np.complex64)
        np.cumsum(responses[:, self.lags], axis=0, out=sums[1:])
        middles = np.arange(before, len(responses))
        lows, highs = np.maximum(middles - reach, 0), np.minimum(middles + reach + 1, len(responses))
        whole = np.maximum(before - lows, 0)  # periods in which every chip is known
        scales = 1 / ((whole + (highs - lows - whole) / PILOT_EVERY) * math.sqrt(self._period))
        trust = self._powers / (self._powers + self._powers[0] / _ESTIMATE_SNR)
        smoothed = np.zeros((len(pilots), responses.shape[1]), np.complex64)
        smoothed[:, self.lags] = (sums[highs] - sums[lows]) * scales[:, None] * trust
        lags = 2 * self._period
        chips = [
            self._despreader.equalise(own[before:], smoothed[:, beam * lags : (beam + 1) * lags])
            for beam, own in enumerate(spectra)
        ]
        return sum(chips[1:], chips[0])

    def arrival(self, first: int) -> Arrival:
        """Of a head that starts with period `first`."""
        start, strongest = self.position(first) - self._period, int(self.lags[0])
        delays = self.lags % (2 * self._period)
        centre = start + float(delays @ self._powers / self._powers.sum())
        # A path is about two samples wide either side of its peak.
        earliest, latest = min(start + delays.min() + 1, centre), max(start + delays.max() - 1, centre)
        peak = start + int(delays[0]) + _peak_between(self._profile, strongest)
        beam = self._beams[strongest // (2 * self._period)]
        return Arrival(
            float(earliest),
            float(latest),
            peak,
            centre,
            self.frequency,
            self._dc,
            self._antenna_powers,
            True,
            beam,
        )

    def signal_and_noise(self, first: int, count: int) -> tuple[float, float]:
        """Their powers in one sample, from periods of the run. What differs between periods is noise."""
        samples = self._buffer.view(round(self.position(first)), round(self.position(first + count)))
        samples = steered(samples, self._beams[0]) - in_beam(self._dc, self._beams[0])
        lag = 2 * self._period
        turned = samples[:-lag] * np.complex64(np.exp(2j * np.pi * self.frequency * lag))
        noise = float(power(samples[lag:] - turned).mean()) / 2
        # Half of the noise lies outside the band that `share` is of.
        weak = self.share < 0.3
        return noise / 2 * self.share / (1 - self.share) if weak else float(
            power(samples).mean()
        ) - noise, noise

    def _spectra(self, first: int, count: int) -> Waiting[list[Samples]]:
        """For each beam."""
        origin = math.floor(self.position(first)) - self._period - 1
        samples = yield from self._buffer.wait_for(
            origin, self.position(first + count) + _PULSE_REACH - origin
        )
        place = self.position(first) - origin, self.frequency, self.drift
        return [
            self._despreader.read(
                steered(samples, beam), _kernels.Alignment(*place, in_beam(self._dc, beam)), count
            )
            for beam in self._beams
        ]

    def _correlate(self, spectra: list[Samples], known: Samples) -> Samples:
        responses = [self._despreader.correlate(own, known) for own in spectra]
        return np.hstack(responses) if len(responses) > 1 else responses[0]

    def _profiles(self, responses: Samples) -> NDArray[np.float32]:
        """For each group of periods, the power at each lag, above the noise's and as for one period."""
        self._max_group = min(self._max_group, len(responses) // 2)
        group = self.group
        groups = responses[: len(responses) // group * group].reshape(-1, group, responses.shape[1])
        return np.asarray((power(groups.sum(axis=1)) / group - 1) / group, np.float32)

    def _refine_drift(self, profiles: NDArray[np.float32], first: int) -> float:
        """From how far the paths move in a third of the stretch. Returns the change."""
        apart = max(len(profiles) // 3, 1)
        samples = apart * self.group * 2 * self._period
        trust = 1 / (1 + (_TIMING_ERROR / samples / _USUAL_DRIFT) ** 2)
        if trust < 0.2 or len(profiles) < 2:
            return 0.0
        finer = 8  # steps to a sample
        spectra = np.fft.rfft(profiles.reshape(len(profiles), len(self._beams), -1))
        likeness = np.fft.irfft(
            (spectra[apart:] * spectra[:-apart].conj()).sum(axis=(0, 1)), finer * 2 * self._period
        )
        reach = min(math.ceil(finer * samples * _MAX_DRIFT / 2), finer * self._period - 1)
        steps = int(np.argmax(likeness[np.arange(-reach, reach + 1)])) - reach
        moved = (steps + _peak_between(likeness, steps)) / finer
        drift = min(max(self.drift + trust * moved / samples, -_MAX_DRIFT), _MAX_DRIFT)
        change, self.drift = drift - self.drift, drift
        self._start -= change * 2 * self._period * (first + len(profiles) * self.group / 2)
        return change

    def _find_paths(self, profiles: NDArray[np.float32]) -> None:
        self._profile = profile = profiles.mean(axis=0)
        groups, peak = len(profiles), float(profile.max())
        chance = (3 / math.sqrt(groups) + 3 / groups) / self.group  # what noise reaches at one lag in 2000
        self.clear = peak > chance
        if peak > 0:
            lags = np.flatnonzero(profile >= min(peak, max(chance, _FAINTEST_PATH * peak)))
            self.lags = lags[np.argsort(-profile[lags])]
            self._powers = profile[self.lags]
            self.share = min(max(float(self._powers.sum()) / _LAGS_A_PATH, peak) / self._period, 1)

    def _residual_turns(self, responses: Samples) -> float:
        """In one period."""
        size = 4 << len(responses).bit_length()
        spectrum = power(np.fft.fft(responses, size, axis=0)).sum(axis=1)
        reach = math.ceil(size / (2 * self.group))
        at = int(np.argmax(spectrum[np.arange(-reach, reach + 1)])) - reach
        return (at + _peak_between(spectrum, at)) / size
