"""Ties a count of samples to a radio's time, by the tags of its source."""

import math

from ..plumbing.radio_tags import Time


class RadioClock:
    def __init__(self, sample_rate: float) -> None:
        self.rate = sample_rate
        self._anchor: tuple[int, Time] | None = None  # a sample, and its time

    @property
    def known(self) -> bool:
        return self._anchor is not None

    def set(self, sample: int, time: Time) -> None:
        self._anchor = sample, time

    def sample_at(self, time: Time) -> int:
        sample, (whole, fraction) = self._anchor or (0, (0, 0.0))
        return sample + round((time[0] - whole + (time[1] - fraction)) * self.rate)

    def time_of(self, sample: int) -> Time:
        anchor, (whole, fraction) = self._anchor or (0, (0, 0.0))
        seconds, samples = divmod(sample - anchor, self.rate)
        carry, fraction = divmod(fraction + samples / self.rate, 1)
        return whole + int(seconds + carry), fraction


def check_hertz(name: str, value: float) -> float:
    if not isinstance(value, int | float) or not 1 <= value < math.inf:
        raise ValueError(f"{name} must be a positive number of hertz, not {value!r}")
    return float(value)
