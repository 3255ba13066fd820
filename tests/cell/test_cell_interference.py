"""A cell whose radios hear other signals too, or have I and Q swapped."""

import numpy as np
import pytest
from gnuradio.ifdma.channels.interferers import NoiseBand, Tone
from gnuradio.ifdma.simulation.cell_medium import ACCESS_POINT, Path
from support.cell import Cell, give
from support.channel import draw, swap_iq


def spoil_input(modem, spoil):
    push = modem.push
    modem.push = lambda samples: push(spoil(samples, modem.now))


def swap_output(modem):
    take = modem.take_bursts
    modem.take_bursts = lambda: [burst._replace(samples=swap_iq(burst.samples)) for burst in take()]


def swapped(samples, _):
    return swap_iq(samples)


def carries_packets(cell, modem):
    sent = give(modem.station.outbox, 10, 50)
    cell.until(lambda: cell.payloads(ACCESS_POINT)[-len(sent) :] == sent, 80)


def test_a_cell_works_beside_a_tone_and_a_neighbour_and_says_so():
    cell, rng = Cell(), np.random.default_rng(0)
    others = 0.25 * sum(
        draw(other, 1 << 22, 2, 1, rng) for other in (Tone(10, 0.25), NoiseBand(20, -0.85, 0.1))
    )
    station = cell.join()
    for modem in (cell.hub, station):
        spoil_input(modem, lambda samples, now: samples + others[now : now + len(samples)])
    carries_packets(cell, station)
    for modem in (cell.hub, station):
        found = {entry["kind"]: entry["offset"] for entry in modem.stats()["interference"]}
        assert found == pytest.approx({"tone": 0.125, "neighbour": -0.425}, abs=0.02)


@pytest.mark.parametrize("fault", ["station's receiver", "hub's receiver", "hub's transmitter"])
def test_a_swap_of_i_and_q_is_undone_and_reported(fault):
    cell = Cell()
    station = cell.join()
    hearer = cell.hub if fault == "hub's receiver" else station
    swap_output(cell.hub) if fault == "hub's transmitter" else spoil_input(hearer, swapped)
    carries_packets(cell, station)
    assert [modem.stats()["iq_swapped"] for modem in (cell.hub, station)] == [
        hearer is cell.hub,
        hearer is station,
    ]
    assert station.stats()["clock_ppm"] == pytest.approx(40, abs=0.5)


def test_a_station_that_sends_swapped_is_named_and_upsets_nobody():
    cell = Cell()
    good = cell.join()
    cell.until(lambda: good.stats()["state"] == "joined")
    swap_output(cell.start_station(2, 8, -18, Path()))
    cell.until(lambda: cell.hub.stats()["swapped_requests"], 40)
    carries_packets(cell, good)
    assert not cell.hub.stats()["iq_swapped"]
