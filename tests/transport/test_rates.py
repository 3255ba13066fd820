"""The choice of scheme, with no signals."""

from random import Random

from gnuradio.ifdma.phy.format.ladder import LADDER
from gnuradio.ifdma.transport.rates import RUNGS, Adapter, data_bits, information


def test_the_smooth_curve_passes_near_every_step_of_the_ladder():
    assert all(0.8 < information(rung.threshold_db) / rung.bits < 1.25 for rung in RUNGS)


def test_losses_that_the_snr_does_not_explain_lower_the_scheme():
    adapter, delivered = Adapter(30, None), 0
    for _ in range(500):
        choice = adapter.choose(0, True, True, 0)
        bits = data_bits(choice.mcs)
        adapter.hear(30, choice, bits <= 3)
        delivered += bits * (bits <= 3)
    assert delivered > 0.85 * 3 * 500


def test_in_fading_only_a_busy_sender_whose_repeats_add_up_aims_above_the_mean():
    rng, adapter = Random(0), Adapter(10, None)
    for _ in range(200):
        adapter.hear(rng.gauss(10, 3), adapter.choose(0, False, False, 0), None)
    idle, once, combining = (LADDER[adapter.choose(0, *ways, 0).mcs] for ways in ((0, 1), (1, 0), (1, 1)))
    assert idle < once < 10 < combining
