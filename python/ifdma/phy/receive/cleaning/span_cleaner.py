"""Takes interference out of the samples of a head or a body, and puts swapped I and Q right."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .... import _kernels
from ...air import AirConfig
from ...format.body_layout import Body
from ...waveform import Samples
from ..antennas import joined, rows_of
from .interference_log import Finding, InterferenceLog

_CELL = 64  # samples, so that one fits into the silence between two bursts
_STEADY_RANGE = 1000  # from the quietest cell's power to the loudest's; steady interference keeps within it


@dataclass(slots=True)
class Cleaned:
    samples: Samples
    findings: Sequence[Finding] = ()
    pulses: int = 0
    pulse_power: float = 0.0
    changed: bool = True


class HeadFacts(NamedTuple):
    """What a head tells of the body after it."""

    body_start: int = 0  # a sample of the span
    frequency: float = 0.0
    powers: Sequence[float] = ()  # at each antenna
    # A framer's payload may look like anything, so inside our band only what was beside its head is notched.
    notches: list[Finding] | None = None


class SpanCleaner:
    """With `swapped` set, samples are conjugated first, which differs from a swap only by a quarter turn.

    Each antenna is cleaned by itself. What is reported is that of the antenna where most was found.
    """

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
        rows = []
        for row in rows_of(self.upright(samples)):
            if found := self._kernel.clean_head(row):
                rows.append(found[0])
            else:
                rows.append(row - row.mean() if len(row) else row)
        return joined(rows)

    def beside_head(self, samples: Samples) -> list[Finding]:
        """The steady interference in samples that hold at most a head."""
        each = map(self._kernel.clean_head, rows_of(self.upright(samples)))
        return max((found[1] if found else [] for found in each), key=len)

    def watch(self, samples: Samples, position: float) -> None:
        """Logs it, unless a burst stands out of silence there, whose mean and edges would pass for some."""
        count = samples.shape[-1] // _CELL
        cells = samples[..., : count * _CELL].reshape(len(rows_of(samples)), count, _CELL)
        powers = cells.astype(complex).var(axis=2).sum(axis=0)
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
        start, frequency, powers, notches = head or HeadFacts()
        clean, rows, found = self._kernel.clean_body, rows_of(samples), []
        for antenna, row in enumerate(rows):
            power = powers[antenna] if powers else 0.0
            found.append(clean(row, self._senders, body.block_samples, start, frequency, power, notches))
        if not any(found):
            return Cleaned(samples, changed=False)
        each = [Cleaned(*own) if own else Cleaned(row) for own, row in zip(found, rows, strict=True)]
        worst = max(each, key=lambda own: (len(own.findings), own.pulses))
        worst.samples = joined([own.samples for own in each])
        return worst

    def note(self, cleaned: Cleaned, position: float, frequency: float = 0.0) -> None:
        if cleaned.changed:
            self.log.note_frame(position, frequency, cleaned.findings, cleaned.pulses, cleaned.pulse_power)
