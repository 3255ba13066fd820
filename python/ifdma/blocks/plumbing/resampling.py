"""Brings a stream to the two samples a chip that the receivers take."""

import math
from fractions import Fraction
from typing import Any

from gnuradio import blocks, gr
from gnuradio import filter as gr_filter

_REACH = 10  # samples; less than a burst's tail, so that the filter holds back nothing that matters


def to_two_samples_a_chip(samples_per_chip: float) -> list[Any]:
    """A chain of stock blocks, perhaps of none, whose first sample out is at the time of its first one in."""
    ratio = (2 / Fraction(samples_per_chip)).limit_denominator(2000)
    if ratio == 1:
        return []
    from scipy.signal import firwin  # slow to import, and rarely needed

    up, down = ratio.numerator, ratio.denominator
    delay = math.ceil(_REACH * max(ratio, Fraction(1)))
    taps = up * firwin(2 * delay * down + 1, 1 / max(up, down), window=("kaiser", 6))
    return [
        gr_filter.rational_resampler_ccf(up, down, taps.tolist()),
        blocks.skiphead(gr.sizeof_gr_complex, delay),
    ]
