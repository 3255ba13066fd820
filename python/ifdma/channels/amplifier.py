"""A transmitter's power amplifier."""

import numpy as np

from ..phy.waveform import Samples


def amplifier(samples: Samples, backoff_db: float, mean_power: float | None = None) -> Samples:
    """Rapp's model with a smoothness of 2, saturating `backoff_db` above `mean_power` or the samples' own."""
    power = np.square(samples.real) + np.square(samples.imag)
    drive = power / np.float32((mean_power or power.mean()) * 10 ** (backoff_db / 10))
    return (samples / np.sqrt(np.sqrt(1 + np.square(drive)))).astype(np.complex64)
