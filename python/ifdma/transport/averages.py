"""A level, from one noisy measurement a frame."""

import math

# A level's memory, in frames, is as long as its jitter from frame to frame calls for.
_MIN_MEMORY, _MAX_MEMORY, _FRAMES_PER_SQUARE_DB = 12, 64, 12
_JITTER_MEMORY = _MAX_MEMORY // 2
_FIRST_DOUBT_DB = 8  # after one measurement, which cannot show whether the channel fades
_JUMP_SPREADS, _JUMP_DB = 2.5, 1.0  # a measurement further off than the sum of these is suspect
_JUMP_FRAMES = 3  # of suspects on one side, which fading seldom makes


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

    def shift_to(self, value: float) -> None:
        """The first true measurement, in the place of a guess."""
        self.mean = self._last = value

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
