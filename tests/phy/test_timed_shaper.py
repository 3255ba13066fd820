import numpy as np
import pytest
from gnuradio import ifdma
from gnuradio.ifdma.phy.transmit.shaping import PEAK_LIMIT, Correction, Shaper, TimedShaper
from support.channel import delayed

AIR = ifdma.AirConfig()
CHIPS = np.exp(0.5j * np.pi * np.random.default_rng(0).integers(4, size=9001)).astype(np.complex64)


@pytest.mark.parametrize(("start", "ppm", "frequency"), [(7, 0, 0), (-3.3, 40, 0.02), (10.99, -200, -0.3)])
def test_a_burst_is_the_plain_one_delayed_stretched_and_shifted(start, ppm, frequency):
    first, samples = TimedShaper(AIR, silence=32).shape(CHIPS, 1, start, Correction(ppm * 1e-6, frequency))
    expected = delayed(Shaper(AIR).shape([CHIPS], 1), start - first, ppm)
    expected *= np.exp(2j * np.pi * frequency * np.arange(len(expected)))
    assert np.linalg.norm(samples[: len(expected)] - expected) < 0.02 * np.linalg.norm(expected)
    assert not samples[-62:].any()


def test_a_loud_burst_is_turned_down_whole():
    quiet, loud = (TimedShaper(AIR, level).shape(CHIPS, 1, 0.5, Correction(0, 0.1))[1] for level in (0.1, 1))
    np.testing.assert_allclose(loud, quiet * PEAK_LIMIT / np.abs(quiet).max(), atol=1e-5)
