"""Confidence intervals, all at 95%."""

import math
from collections.abc import Sequence

import numpy as np
from scipy.special import stdtrit

_Z = 1.96


def mean_interval(batches: Sequence[float]) -> tuple[float, list[float]]:
    """The mean of independent estimates of a probability, and Student's interval for it."""
    mean = float(np.mean(batches))
    half = float(stdtrit(len(batches) - 1, 0.975) * np.std(batches, ddof=1) / math.sqrt(len(batches)))
    return mean, [max(0.0, mean - half), min(1.0, mean + half)]


def rate_interval(errors: Sequence[int], trials: Sequence[int]) -> tuple[float, list[float]]:
    """An error rate and Wilson's interval, widened as far as the errors cluster in the jobs."""
    count: float = sum(trials)
    rate = sum(errors) / count
    if len(trials) > 1:
        variance = (
            np.sum((np.array(errors) - rate * np.array(trials)) ** 2) / count**2 / (1 - 1 / len(trials))
        )
        count = min(count, float(rate * (1 - rate) / variance)) if variance else count
    centre = rate + _Z**2 / (2 * count)
    half = _Z * math.sqrt(rate * (1 - rate) / count + _Z**2 / (4 * count**2))
    scale = 1 + _Z**2 / count
    return rate, [max(0.0, min(rate, (centre - half) / scale)), min(1.0, max(rate, (centre + half) / scale))]
