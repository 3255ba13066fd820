import math

import numpy as np
import pytest
from gnuradio import blocks, gr, ifdma


def probed(samples, *arguments, chunk=100_000):
    top, source, probe = gr.top_block(), blocks.vector_source_c(samples), ifdma.papr_probe(*arguments)
    top.connect(source, probe)
    top.run(chunk)
    return probe.papr_db()


def test_noise_has_the_papr_of_theory():
    noise = np.random.default_rng(0).normal(size=2 * 16 * 20_000).view(complex)
    assert probed(noise, 16, 0.01) == pytest.approx(
        10 * math.log10(-math.log(1 - 0.99 ** (1 / 16))), abs=0.15
    )


@pytest.mark.parametrize("chunk", [1, 7, 1000])
def test_silence_and_nan_are_left_out_in_any_chunks(chunk):
    samples = [2, 0, 0, 0] * 5 + [0] * 40 + [math.nan, math.inf, 1, 1] + [0, 2j, 0, 0] * 5
    assert probed(samples, 4, chunk=chunk) == pytest.approx(10 * math.log10(4))


def test_only_the_history_counts():
    assert probed([9, 0] * 50 + [1, 1] * 8, 2, 0, 8) == pytest.approx(0)
