"""Brings a stream down to the two samples a chip that the receivers take."""

from typing import Any

from gnuradio import filter as gr_filter

from ..phy.air import AirConfig

_REACH_CHIPS = 5  # less than a burst's tail, so that the filter holds back nothing that matters


def to_two_samples_a_chip(air: AirConfig) -> tuple[list[Any], float]:
    """No block or one, and its delay in input samples."""
    rate = air.samples_per_chip
    if rate == 2:
        return [], 0.0
    from scipy.signal import firwin  # slow to import, and rarely needed

    taps = 2 * firwin(4 * rate * _REACH_CHIPS + 1, 1, fs=2 * rate, window=("kaiser", 6))
    return [gr_filter.rational_resampler_ccf(2, rate, taps.tolist())], rate * _REACH_CHIPS
