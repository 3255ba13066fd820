"""Brings each antenna's stream to the two samples a chip that the receivers take."""

from fractions import Fraction
from typing import Any

import numpy as np
from gnuradio import blocks, gr
from gnuradio import filter as gr_filter

from ...phy.resampling import REACH, low_pass


def to_two_samples_a_chip(samples_per_chip: int) -> list[Any]:
    """A chain of stock blocks, perhaps of none, whose first sample out is at the time of its first one in."""
    if samples_per_chip == 2:
        return []
    up, down = Fraction(2, samples_per_chip).as_integer_ratio()
    taps = up / down * low_pass(np.arange(-REACH * down, REACH * down + 1) / down)
    return [
        gr_filter.rational_resampler_ccf(up, down, taps.tolist()),
        blocks.skiphead(gr.sizeof_gr_complex, REACH),
    ]


def connect_antennas(block: Any, sink: Any, antennas: int, samples_per_chip: int) -> list[Any]:
    """Joins a hierarchical block's first inputs to a sink's. Returns the filters between, to be kept."""
    kept = []
    for port in range(antennas):
        filters = to_two_samples_a_chip(samples_per_chip)
        block.connect((block, port), *filters, (sink, port))
        kept += filters
    return kept
