"""Estimates from one noisy measurement a frame."""

import math

# A level's memory, in frames, is as long as its jitter from frame to frame calls for.
_MIN_MEMORY, _MAX_MEMORY, _FRAMES_PER_SQUARE_DB = 12, 64, 12
_JITTER_MEMORY = _MAX_MEMORY // 2
_FIRST_DOUBT_DB = 8  # after one measurement, which cannot show whether the channel fades
_JUMP_SPREADS, _JUMP_DB = 2.5, 1.0  # a measurement further off than the sum of these is suspect
_JUMP_FRAMES = 3  # of suspects on one side, which fading seldom makes
_VALUE_GAIN, _SLOPE_GAIN = 0.2, 0.02  # close to critical damping
_MAX_GUESS_FRAMES = 24  # beyond which a slope is not trusted
_DRIFT_MEMORY = 256  # frames


class Level:
    """The mean and spread of a level in decibels. It averages through fading, but follows a jump at once."""

    def __init__(self, first: float) -> None:
        self.mean = self._last = first
        self.spread = self._variance = self._jitter = 0.0
        self._count = self._since_restart = 1
        self._suspects: list[float] = []

    @property
    def doubt(self) -> float:
        """The spread, or more while there have been few measurements."""
        early = _FIRST_DOUBT_DB / self._since_restart
        return early if early > self.spread else self.spread

    def is_suspect(self, value: float) -> bool:
        return abs(value - self.mean) > _JUMP_SPREADS * self.doubt + _JUMP_DB

    def add(self, value: float) -> None:
        if not self._suspects and abs(value - self.mean) <= _JUMP_DB:  # the usual case, with less to do
            self._average(value)
            return
        suspects, suspect = self._suspects, self.is_suspect(value)
        if suspects and not (suspect and (value > self.mean) == (suspects[0] > self.mean)):
            for earlier in suspects:
                self._average(earlier)
            suspects.clear()
        if not suspect:
            self._average(value)
        elif len(suspects) + 1 < _JUMP_FRAMES:
            suspects.append(value)
        else:
            self.restart((value + sum(suspects)) / _JUMP_FRAMES)

    def restart(self, mean: float) -> None:
        """Let the next few measurements outweigh all the earlier ones."""
        self.mean = self._last = mean
        self._count = self._since_restart = _JUMP_FRAMES
        self._suspects.clear()

    def loosen(self) -> None:
        """Its conditions have changed a little. Keep no more than the next few measurements can outweigh."""
        self._count = min(self._count, _JUMP_FRAMES + round(self.spread))

    def _average(self, value: float) -> None:
        """Runs five times a frame for each station, and calls of `min` and `max` would double its cost."""
        count, step = self._count, value - self._last
        self._jitter += (step * step / 2 - self._jitter) / (
            count if count < _JITTER_MEMORY else _JITTER_MEMORY
        )
        wanted = _FRAMES_PER_SQUARE_DB * self._jitter
        memory = _MIN_MEMORY if wanted < _MIN_MEMORY else min(round(wanted), _MAX_MEMORY)
        self._count = count = count + 1 if count < memory else memory
        self._last = value
        self._since_restart += 1
        error, share = value - self.mean, 1 / count
        self.mean += share * error
        self._variance = (1 - share) * (self._variance + share * error * error)
        self.spread = math.sqrt(self._variance)


class Correction:
    """What a station must add to its timing or its carrier: an alpha-beta filter, which follows a drift.

    The value that the station is told changes only by `step` or more, since each change costs a notice.
    No one measurement counts as further off than `reach`. A drift that is too fast to be learnt from the
    values in time may be measured directly, and counts once its mean is above `least_drift` a frame.
    """

    def __init__(self, step: float, reach: float, least_drift: float = 0.0) -> None:
        self._step, self._reach, self._least_drift = step, reach, least_drift
        self._drift, self._drifts = 0.0, 0
        self.restart(0, 0.0)

    def restart(self, frame: int, value: float) -> None:
        self._frame, self._value, self._slope, self._told = frame, value, 0.0, value

    def add_drift(self, drift: float) -> None:
        self._drifts = min(self._drifts + 1, _DRIFT_MEMORY)
        self._drift += (drift - self._drift) / self._drifts

    def add(self, frame: int, value: float, period: float = math.inf) -> None:
        """`value` is known only to a multiple of `period`."""
        expected = self._at(frame)
        error = math.remainder(value - expected, period)
        if abs(error) > self._reach:
            error = math.copysign(self._reach, error)
        self._frame, self._value = frame, expected + _VALUE_GAIN * error
        self._slope += _SLOPE_GAIN * error

    def for_frame(self, frame: int) -> float:
        if abs(self._at(frame) - self._told) >= self._step:
            self._told = self._at(frame)
        return self._told

    def _at(self, frame: int) -> float:
        frames, drift = frame - self._frame, self._drift if abs(self._drift) > self._least_drift else 0.0
        return self._value + drift * frames + self._slope * min(frames, _MAX_GUESS_FRAMES)
