"""Takes interference out of the samples of a head or a body, and puts swapped I and Q right."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .... import _kernels
from ...air import AirConfig
from ...format.body_layout import Body
from ...waveform import Samples
from .interference_log import Finding, InterferenceLog

_CELL = 64  # samples, so that one fits into the silence between two bursts
_STEADY_RANGE = 1000  # from the quietest cell's power to the loudest's; steady interference keeps within it


class Cleaned(NamedTuple):
    samples: Samples
    findings: Sequence[Finding] = ()
    pulses: int = 0
    pulse_power: float = 0.0
    changed: bool = True


class HeadFacts(NamedTuple):
    """What a head tells of the body after it."""

    body_start: int = 0  # a sample of the span
    frequency: float = 0.0
    power: float = 0.0
    # A framer's payload may look like anything, so inside our band only what was beside its head is cut.
    only_cut: list[Finding] | None = None


class SpanCleaner:
    """With `swapped` set, samples are conjugated first, which differs from a swap only by a quarter turn."""

    def __init__(self, air: AirConfig) -> None:
        self.log = InterferenceLog(air)
        self.swapped = False
        self._kernel = _kernels.SpanCleaner(air.rolloff)
        self._layout: tuple[Body, bool] | None = None
        self._senders = np.empty(0, np.int32)

    def upright(self, samples: Samples) -> Samples:
        return samples.conj() if self.swapped else samples

    def head(self, samples: Samples) -> Samples:
        """Also takes out their DC."""
        samples = self.upright(samples)
        if found := self._kernel.clean_head(samples):
            samples = found[0]
        return samples - samples.mean() if len(samples) else samples

    def beside_head(self, samples: Samples) -> list[Finding]:
        """The steady interference in samples that hold at most a head."""
        found = self._kernel.clean_head(self.upright(samples))
        return found[1] if found else []

    def watch(self, samples: Samples, position: float) -> None:
        """Logs it, unless a burst stands out of silence there, whose mean and edges would pass for some."""
        cells = samples[: len(samples) - len(samples) % _CELL].reshape(-1, _CELL)
        powers = cells.astype(complex).var(axis=1)
        if len(powers) and powers.max() <= _STEADY_RANGE * powers.min():
            self.log.note_steady(position, 0.0, self.beside_head(samples))

    def body(self, samples: Samples, body: Body, head: HeadFacts | None = None) -> Cleaned:
        """A body with no head is an uplink's, whose users each have their own level."""
        samples = self.upright(samples)
        if self._layout != (body, head is None):
            self._layout = body, head is None
            self._senders = np.full(body.air.num_subcarriers, -1, np.int32)
            for index, user in enumerate(body.users):
                self._senders[list(body.map.subcarriers(user))] = 0 if head else index
        found = self._kernel.clean_body(samples, self._senders, body.block_samples, *(head or HeadFacts()))
        return Cleaned(*found) if found else Cleaned(samples, changed=False)

    def note(self, cleaned: Cleaned, position: float, frequency: float = 0.0) -> None:
        if cleaned.changed:
            self.log.note_frame(position, frequency, cleaned.findings, cleaned.pulses, cleaned.pulse_power)
