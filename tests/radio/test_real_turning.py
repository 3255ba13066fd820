"""A HackRF that is given both directions, through the real SoapyHackRF."""

import numpy as np
import pytest
from gnuradio.ifdma.radios.habits import SOAPY
from gnuradio.ifdma.radios.turning import turning_rate
from support import on_turning_radio, standins

TRANSFER = 131_072


def test_each_burst_leaves_whole_and_the_stream_shows_the_gap(tmp_path):
    radio = standins.Radio("hackrf", tmp_path)
    sizes = (100, TRANSFER, TRANSFER - 16_384, 2 * TRANSFER - 1)  # on both sides of where a transfer is added
    bursts = [standins.noise(size, seed) for seed, size in enumerate(sizes)]
    options = {"sample_rate": 10e6, "rx_freq": 915e6, "tx_freq": 925e6, "rx_gain": 110, "tx_gain": 10}
    result = radio.call(on_turning_radio.take_turns, bursts, **options)
    sent = radio.sent()
    assert np.abs(sent[sent != 0] - np.concatenate(bursts)).max() < 0.012
    assert result.gaps == [-2] * 4 and "lost" not in radio.said
    assert [result.stats[name] for name in ("turns", "overflows", "underflows")] == [4, 0, 0]

    # Its one tuner and one amplifier are set for the direction in which it runs.
    state, stops = {}, set()
    for name, value in radio.calls():
        state[name] = value
        if name.endswith("streaming") and not value:
            stops.add((name, state["frequency"], state["amp"]))
    assert stops == {("streaming", 915e6, 1), ("tx_streaming", 925e6, 0)}


@pytest.mark.parametrize(
    ("ours", "its"), [(3e5, 2e6), (1.1e6, 8e6), (2e6, 10e6), (2.048e6, 10e6), (8e6, 8e6)]
)
def test_it_runs_as_fast_as_the_resampler_allows(ours, its):
    assert turning_rate(SOAPY["hackrf"], ours) == its
