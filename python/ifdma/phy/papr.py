"""Peak-to-average power ratio over windows of samples."""

import numpy as np
from numpy.typing import NDArray

from .waveform import Samples


def window_powers(samples: Samples, window: int) -> tuple[NDArray[np.float32], NDArray[np.float32]]:
    """The peak and the mean power of each whole window."""
    power = np.square(np.abs(samples[: len(samples) // window * window])).reshape(-1, window)
    return power.max(axis=1), power.mean(axis=1)


def papr_db(samples: Samples, window: int) -> NDArray[np.float64]:
    """Each window's peak over the whole signal's mean."""
    peaks, means = window_powers(samples, window)
    return 10 * np.log10(np.maximum(peaks / means.mean(dtype=float), 1e-12), dtype=float)
