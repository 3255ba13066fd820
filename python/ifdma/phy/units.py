"""Ratios of power in decibels."""

import math

_FLOOR_DB = -300.0  # what stands for no power at all


def decibels(ratio: float) -> float:
    return 10 * math.log10(ratio) if ratio > 10 ** (_FLOOR_DB / 10) else _FLOOR_DB
