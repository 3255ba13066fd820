"""Zeros or NaN in the place of lost samples are blamed on nobody, and hide nobody."""

import numpy as np
import pytest
from gnuradio import ifdma
from gnuradio.ifdma.channels.noise import complex_noise
from gnuradio.ifdma.phy.format.body_layout import Body
from gnuradio.ifdma.phy.format.mcs import parse_mcs
from gnuradio.ifdma.phy.receive.chip_receiver import ChipReceiver
from gnuradio.ifdma.phy.receive.cleaning.span_cleaner import SpanCleaner
from gnuradio.ifdma.phy.receive.frame_receiver import FrameReceiver
from gnuradio.ifdma.phy.receive.link_receiver import LinkReceiver
from gnuradio.ifdma.phy.transmit.chip_framer import ChipFramer
from gnuradio.ifdma.phy.waveform import ChipFormat, modulate
from support.cell import Cell, give
from support.link import AIR, send

NOISE = 2e-5


def framed(rng):
    layout, framer = ifdma.allocate({1: 32}), ChipFramer(AIR)
    framer.use(ChipFormat(layout, 16, "unitary"))
    symbols = np.exp(2j * np.pi * rng.random((3, 32 * framer.frame_capacity))).astype(np.complex64)
    return [framer.frame(modulate(layout, {1: row}, 16)) for row in symbols]


def on_air(kind, rng):
    bursts = {
        "wide": lambda: send({1: 32})[1],
        "narrow": lambda: send({1: 1}, packet_size=10)[1],
        "framer": lambda: framed(rng),
        "idle": lambda: [np.zeros(130_000)],
    }[kind]()
    clean = np.concatenate([*bursts, np.zeros(100_000)])
    return (clean + complex_noise(rng, len(clean), NOISE)).astype(np.complex64)


def ever_listed(kind, samples):
    receiver = ChipReceiver(AIR) if kind == "framer" else LinkReceiver(FrameReceiver(AIR))
    listed = []
    for at in range(0, len(samples), 8192):
        list(receiver.push(samples[at : at + 8192]))
        listed += receiver.stats()["interference"]
    return listed


@pytest.mark.parametrize("dc", [0, 0.05, 0.6])
@pytest.mark.parametrize("kind", ["wide", "narrow", "framer", "idle"])
def test_a_gap_of_any_length_is_not_listed(kind, dc):
    rng = np.random.default_rng(0)
    whole = on_air(kind, rng) + np.float32(dc)
    for trial, length in enumerate(np.geomspace(100, 50_000, 18).astype(int)):
        samples, at = whole.copy(), rng.integers(1000, 130_000)
        samples[at:][:length] = np.nan if trial % 2 else 0
        if trial % 3 == 0:  # a few samples between two gaps are no pulse
            samples[at + length + 600 :][:length] = 0
        assert ever_listed(kind, samples) == [], (at, length)


@pytest.mark.parametrize("kind", ["wide", "idle"])
def test_a_tone_is_listed_as_it_is_though_gaps_keep_cutting_it(kind):
    samples = on_air(kind, np.random.default_rng(0))
    level = 0.25 if kind == "wide" else np.sqrt(NOISE)
    samples += 10 * level * np.exp(2j * np.pi * 0.06 * np.arange(len(samples)))
    for at in range(20_000, len(samples), 44_000):
        samples[at : at + 200] = 0
    listed = ever_listed(kind, samples[:130_000])
    assert listed and {entry["kind"] for entry in listed} == {"tone"}
    assert listed[-1]["offset"] == pytest.approx(0.06, abs=1e-3)
    assert listed[-1]["db"] == pytest.approx(20, abs=2)


def test_what_lies_between_two_gaps_is_not_counted_as_a_pulse():
    layout, samples = ifdma.allocate({1: 32}), complex_noise(np.random.default_rng(0), 40_000, NOISE)
    samples[10_000:20_000] = samples[20_300:30_000] = 0
    body = Body(AIR, layout, {1: parse_mcs("qpsk-1/2")})
    assert SpanCleaner(AIR).body(samples.astype(np.complex64), body).pulses == 0


def test_neither_end_of_a_cell_lists_the_samples_that_its_radio_dropped():
    cell, rng = Cell(snr_db=40), np.random.default_rng(0)
    station = cell.join()
    cell.until(lambda: cell.hub.cell.stations())
    for length in np.geomspace(2000, 40_000, 24).astype(int):
        give(station.station.outbox, 20)
        cell.run(3)
        cell.step(rng.uniform(0.1, 1))
        for modem in cell.hub, station:
            modem.skip(int(length))
        cell.run(3)
        assert cell.hub.stats()["interference"] == station.stats()["interference"] == []
    assert cell.hub.cell.stations()
