"""Ties a count of samples to a radio's time, by the tags of the UHD source."""

import math

import pmt

from ..plumbing.pmts import Pmt, describe, from_pmt

Time = tuple[int, float]  # whole seconds and a fraction, which together outlast a double's precision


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


def time_from_pmt(value: Pmt) -> Time:
    match from_pmt(value) if pmt.is_tuple(value) else None:
        case (int(whole), float(fraction)) if 0 <= whole < 1 << 62 and 0 <= fraction < 2:
            return whole, fraction
    raise ValueError(f"rx_time must be whole seconds and a fraction, not {describe(value)}")


def check_hertz(name: str, value: float) -> float:
    if not isinstance(value, int | float) or not 1 <= value < math.inf:
        raise ValueError(f"{name} must be a positive number of hertz, not {value!r}")
    return float(value)
