"""Timing advance from the pilots of stations that hold several streams."""

import math

import numpy as np
import pytest
from gnuradio import ifdma
from gnuradio.ifdma.cell.access_point.arrival_times import delay_period


@pytest.mark.parametrize("total", [60, 64])
def test_the_period_is_that_of_nearly_the_same_pilots_or_a_multiple_that_can_be_followed(total):
    for size in range(1, total - 2):
        layout = ifdma.allocate({1: 2, 2: size}, total)
        period, delays = delay_period(layout.streams(2), total), np.arange(2 * total)
        likeness = abs(np.exp(1j * np.pi * np.outer(delays, layout.subcarriers(2)) / total).mean(1))
        peaks = delays[:: 2 * max(stream.size for stream in layout.streams(2))]
        least = math.gcd(2 * total, *peaks[likeness[peaks] > 0.6 - 1e-9])
        assert period == next(multiple for multiple in range(least, 1000, least) if multiple >= 16)
