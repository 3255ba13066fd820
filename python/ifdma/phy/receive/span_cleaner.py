"""Takes interference out of the samples of a head or a body, and puts swapped I and Q right."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ... import _kernels
from ..air import AirConfig
from ..format.body_layout import Body
from ..waveform import Samples
from .interference_log import Finding, InterferenceLog


class Cleaned(NamedTuple):
    samples: Samples
    findings: Sequence[Finding] = ()
    pulses: int = 0
    pulse_power: float = 0.0
    changed: bool = True


class SpanCleaner:
    """With `swapped` set, samples are conjugated first, which differs from a swap only by a quarter turn."""

    def __init__(self, air: AirConfig) -> None:
        self.log = InterferenceLog(air)
        self.swapped = False
        self._kernel = _kernels.SpanCleaner(air.rolloff)
        self._layout: tuple[Body, str] | None = None
        self._senders = np.empty(0, np.int32)

    def upright(self, samples: Samples) -> Samples:
        return samples.conj() if self.swapped else samples

    def head(self, samples: Samples) -> Samples:
        """Also takes out their DC."""
        samples = self.upright(samples)
        if found := self._kernel.clean_head(samples):
            samples = found[0]
        return samples - samples.mean() if len(samples) else samples

    def watch(self, samples: Samples, position: float) -> None:
        """Logs the interference in samples that hold at most a head."""
        if found := self._kernel.clean_head(self.upright(samples)):
            self.log.note_steady(position, 0.0, found[1])

    def body(
        self,
        samples: Samples,
        body: Body,
        alike: str,
        start: int = 0,
        frequency: float = 0.0,
        power: float = 0.0,
    ) -> Cleaned:
        """`alike` says which subcarriers are sent at one level: "all", each "user"'s, or "none".

        The body begins at sample `start`, after any head. `power` is that of the head.
        """
        samples = self.upright(samples)
        if self._layout != (body, alike):
            self._layout, self._senders = (body, alike), _senders(body, alike)
        found = self._kernel.clean_body(samples, self._senders, body.block_samples, start, frequency, power)
        return Cleaned(*found) if found else Cleaned(samples, changed=False)

    def note(self, cleaned: Cleaned, position: float, frequency: float = 0.0) -> None:
        if cleaned.changed:
            self.log.note_frame(position, frequency, cleaned.findings, cleaned.pulses, cleaned.pulse_power)


def _senders(body: Body, alike: str) -> np.ndarray:
    senders = np.full(body.air.num_subcarriers, -1, np.int32)
    for index, user in enumerate(body.users):
        subcarriers = list(body.map.subcarriers(user))
        senders[subcarriers] = {"all": 0, "user": index, "none": subcarriers}[alike]
    return senders
