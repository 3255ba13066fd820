"""What a station must add to its timing and its carrier, from how its requests and its pilots arrive."""

import math
from dataclasses import dataclass

from ...phy.air import AirConfig
from ...phy.receive.request_slots import Levels
from ..protocol.beacon import FREQUENCY_UNIT, MAX_ADVANCE, MAX_FREQUENCY, Notice

# The filter:
_VALUE_GAIN, _SLOPE_GAIN = 0.2, 0.02  # close to critical damping
_MAX_GUESS_FRAMES = 24  # beyond which a slope is not trusted
_DRIFT_MEMORY = 256  # frames
# Timing:
_TIMING_STEP, _TIMING_REACH = 2.0, 4.0  # samples
# A round trip hardly drifts between radios, but does where two Channel Models' clock errors do not cancel.
_LEAST_DRIFT = 0.3  # samples a frame
_DRIFT_SNR_DB = 16  # of all its subcarriers together, from which a body shows its drift to a third of that
# A delay is known only to a multiple of its period, and the drift since the request tells which multiple.
_DRIFT_PATIENCE = 3  # strong bodies whose delay is passed over, if none has shown its drift yet
# The carrier, in subcarrier spacings. An error of one step leaks 47 dB down into the neighbours.
_FREQUENCY_STEP, _FREQUENCY_REACH = 0.0025, 0.05


@dataclass(slots=True)
class Reading:
    """How a request or a body arrived."""

    levels: Levels
    frequency: float  # cycles a sample
    delay: float | None  # samples by which its paths are later than they should be, if that can be told
    effective_db: float | None = None  # where that was worked out
    delay_period: float = math.inf  # samples, to a multiple of which the delay is known
    drift: float | None = None  # samples by which the delay grows in a frame, if that can be told


class _Tracker:
    """What a station must add to its timing or its carrier: an alpha-beta filter, which follows a drift.

    The value that the station is told changes only by `step` or more, since each change costs a notice.
    No one measurement counts as further off than `reach`. A drift that is too fast to be learnt from the
    values in time may be measured directly, and counts once its mean is above `least_drift` a frame.
    """

    def __init__(self, step: float, reach: float, least_drift: float = 0.0) -> None:
        self._step, self._reach, self._least_drift = step, reach, least_drift
        self._mean_drift, self._drifts = 0.0, 0
        self._drift = 0.0  # that counts
        self._told = math.inf
        self.restart(0, 0.0)

    def restart(self, frame: int, value: float) -> None:
        self._frame, self._value, self._slope = frame, value, 0.0

    def add_drift(self, drift: float) -> None:
        self._drifts += self._drifts < _DRIFT_MEMORY
        self._mean_drift = mean = self._mean_drift + (drift - self._mean_drift) / self._drifts
        self._drift = mean if abs(mean) > self._least_drift else 0.0

    def add(self, frame: int, value: float, period: float = math.inf) -> None:
        """`value` is known only to a multiple of `period`."""
        expected, frames = self._at(frame), frame - self._frame
        error = math.remainder(value - expected, period)
        if abs(error) > self._reach:
            error = math.copysign(self._reach, error)
        self._slope += _SLOPE_GAIN * error / (frames if frames > 1 else 1)
        self._frame, self._value = frame, expected + _VALUE_GAIN * error

    def for_frame(self, frame: int) -> float:
        if abs((value := self._at(frame)) - self._told) >= self._step:
            self._told = value
        return self._told

    def _at(self, frame: int) -> float:
        frames = frame - self._frame
        guessed = frames if frames < _MAX_GUESS_FRAMES else _MAX_GUESS_FRAMES
        return self._value + self._drift * frames + self._slope * guessed


class Corrections:
    def __init__(self, air: AirConfig) -> None:
        spacing = 1 / (2 * air.num_subcarriers)
        self._advance = _Tracker(_TIMING_STEP, _TIMING_REACH, _LEAST_DRIFT)
        self._frequency = _Tracker(_FREQUENCY_STEP * spacing, _FREQUENCY_REACH * spacing)
        self._drift_patience, self._prefix = _DRIFT_PATIENCE, 2 * air.cp_len

    def expects(self, frame: int, request: Reading) -> bool:
        """Whether it came within a prefix of its time. If not, and rightly, its bodies will be missed."""
        return abs((request.delay or 0.0) - self._advance.for_frame(frame)) <= self._prefix

    def hear_request(self, frame: int, heard: Reading, afresh: bool) -> None:
        """A request is too short to show the carrier as well as bodies do, so it counts only `afresh`."""
        self._advance.restart(frame, heard.delay or 0.0)
        if afresh:
            self._frequency.restart(frame, -heard.frequency)

    def hear_body(self, frame: int, size_db: float, obeyed: Notice, heard: Reading) -> None:
        self._frequency.add(frame, obeyed.frequency * FREQUENCY_UNIT - heard.frequency)
        strong = heard.levels.snr_db + size_db >= _DRIFT_SNR_DB
        if heard.drift is not None and strong:
            self._advance.add_drift(heard.drift)
            self._drift_patience = 0
        if self._drift_patience and strong:
            self._drift_patience -= 1
        elif heard.delay is not None:
            self._advance.add(frame, obeyed.advance + heard.delay, heard.delay_period)

    def for_frame(self, frame: int) -> tuple[int, int]:
        """The advance and the frequency, as a notice gives them."""
        advance, frequency = self._advance.for_frame(frame), self._frequency.for_frame(frame) / FREQUENCY_UNIT
        return (
            min(max(round(advance), -MAX_ADVANCE), MAX_ADVANCE),
            min(max(round(frequency), -MAX_FREQUENCY), MAX_FREQUENCY),
        )
