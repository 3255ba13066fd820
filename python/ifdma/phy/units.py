"""Ratios of power in decibels."""

import math

_FLOOR_DB = -300.0  # what stands for no power at all
_FLOOR = 10 ** (_FLOOR_DB / 10)


def decibels(ratio: float) -> float:
    return 10 * math.log10(ratio) if ratio > _FLOOR else _FLOOR_DB
