"""The one SNR that tells whether a segment can be decoded, however the channel varied across it."""

import math
from collections.abc import Mapping
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from .. import _kernels
from ..phy.units import decibels

_CODE_BLOCK = 1056  # bytes, at most, in one LDPC codeword
_SAMPLES = 31  # of the SINR in each; an odd number, so that they do not keep to one of several streams
_LOWEST = 0.01


@lru_cache(maxsize=256)
def _places(symbols: int, codewords: int) -> NDArray[np.int_]:
    count = codewords * _SAMPLES
    return ((2 * np.arange(count) + 1) * symbols // (2 * count)).reshape(codewords, _SAMPLES)


def effective_snrs_db(heard: _kernels.Equalised, segment_sizes: Mapping[int, int]) -> dict[int, float]:
    """By a user's place in the body: the steady SNR that gives the capacity that its worst codeword had."""
    sampled = {}
    for index, size in segment_sizes.items():
        sinr = heard.sinr(index)
        sampled[index] = sinr.take(_places(len(sinr), max(1, math.ceil(size / _CODE_BLOCK))))
    if not sampled:
        return {}
    capacities = iter(np.log1p(np.concatenate(list(sampled.values()))).sum(axis=1).tolist())
    worst = {index: min(next(capacities) for _ in range(len(rows))) for index, rows in sampled.items()}
    return {index: decibels(max(math.expm1(total / _SAMPLES), _LOWEST)) for index, total in worst.items()}
