import numpy as np
import pytest
from gnuradio import ifdma
from support.cell import Cell


def counters(linewidth, snr_db):
    """Of both ends, after a busy second through a channel with this phase noise."""
    cell = Cell(snr_db=snr_db)
    station = cell.join(1, 32, mcs="256qam-ldpc-9/10")
    cell.until(lambda: station.stats()["state"] == "joined")
    for seed, modem in enumerate((cell.hub, station)):
        channel, push = ifdma.Channel(linewidth=linewidth, seed=seed), modem.push
        modem.push = lambda samples, channel=channel, push=push: push(channel(samples))
        for _ in range(30):
            modem.outboxes[1].put(np.random.default_rng(seed).bytes(1000))
    cell.run(25)
    return cell.hub.stats(), station.stats()


def test_both_ends_blame_a_poor_oscillator():
    for stats in counters(500, 45):
        assert stats["oscillator_frames"] > 3 and stats["linewidth"] * 2e6 == pytest.approx(500, rel=0.9)


def test_neither_blames_it_for_noise_or_silence():
    hub, station = counters(0, 15)
    assert station["missed"] > 3 < station["bodies"] and hub["users"][0]["received"] == 0
    assert hub["oscillator_frames"] == station["oscillator_frames"] == 0
