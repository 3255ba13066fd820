import numpy as np
import pmt
import pytest
from gnuradio import blocks, gr, ifdma
from gnuradio.ifdma.channels.noise import complex_noise
from scipy import signal
from scipy.special import j0
from support import channel as plain
from support.flowgraph import data, run

RATE = 2e6
SENT = ifdma.transmit({1: [bytes(range(250))] * 5}, ifdma.allocate({1: 32}))
EVERYTHING = {
    "profile": "etu",
    "doppler": 300,
    "echoes": (1, 0, 0.3j),
    "delay": 100.7,
    "carrier_offset": 31e3,
    "clock_ppm": 900,
    "linewidth": 50,
    "backoff": 3,
    "interferers": [ifdma.Tone(3, drift=1e4), ifdma.NoiseBand(0), ifdma.Pulses(10)],
    "iq_gain_db": 1,
    "iq_phase_deg": 4,
    "swap_iq": True,
    "dc": 0.1j,
    "antennas": 2,
}


def power(samples):
    return np.mean(np.abs(samples) ** 2)


@pytest.mark.parametrize(
    "options", [EVERYTHING, EVERYTHING | {"clock_ppm": -1000, "profile": "multipath"}, {}]
)
def test_the_cuts_do_not_matter_and_the_seed_does(options):
    whole, channel = ifdma.Channel(10, seed=3, **options)(SENT), ifdma.Channel(10, seed=3, **options)
    cuts = np.sort([0, 0, *range(1, 300), *np.random.default_rng(0).integers(len(SENT), size=40)])
    np.testing.assert_array_equal(
        np.concatenate([channel(piece) for piece in np.split(SENT, cuts)], -1), whole
    )
    assert not np.allclose(ifdma.Channel(10, seed=4, **options)(SENT), whole, atol=0.01)


@pytest.mark.parametrize("most_items", [97, 100_000])
def test_the_block_gives_the_same_samples_and_passes_tags(most_items):
    tag = gr.python_to_tag([30_000, pmt.intern("mark"), pmt.PMT_T, pmt.PMT_F])
    flowgraph, block = gr.top_block(), ifdma.channel(10, **EVERYTHING)
    sinks = [blocks.vector_sink_c(), blocks.vector_sink_c()]
    flowgraph.connect(blocks.vector_source_c(SENT, tags=[tag]), block)
    for port, sink in enumerate(sinks):
        flowgraph.connect((block, port), sink)
    run(flowgraph, most_items)
    np.testing.assert_array_equal([data(sink) for sink in sinks], ifdma.Channel(10, **EVERYTHING)(SENT))
    assert [found.offset for found in sinks[1].tags()] == [pytest.approx(30_027, abs=2)]


def test_with_no_options_nothing_changes():
    np.testing.assert_array_equal(ifdma.Channel()(SENT), SENT)


@pytest.mark.parametrize(("ppm", "delay"), [(0, 3.3), (50, 0), (-200, 17.9)])
def test_clock_delay_echoes_and_converter_are_as_defined(ppm, delay):
    faults = {"echoes": (0.9, 0, 0.3j), "clock_ppm": ppm, "iq_gain_db": 1, "iq_phase_deg": 5, "dc": 0.1}
    channel = ifdma.Channel(delay=delay, **faults)
    got = channel(SENT)
    expected = plain.Channel(delay=delay + channel.latency, **faults).apply(SENT, None)
    assert len(got) == pytest.approx(len(SENT) * (1 + ppm * 1e-6), abs=1.5)
    assert power(got - expected[: len(got)]) < 1e-3 * power(SENT)


@pytest.mark.parametrize(("load", "samples_per_chip"), [(1, 2), (0.5, 2), (1, 4)])
def test_the_noise_is_white_gaussian_and_at_its_level(load, samples_per_chip):
    noise = ifdma.Channel(7, load=load, samples_per_chip=samples_per_chip, antennas=2)(np.zeros(200_000))
    level = 0.25**2 / load * samples_per_chip / 10**0.7
    assert power(noise) == pytest.approx(level, rel=0.01)
    assert np.mean(abs(noise) ** 4) == pytest.approx(2 * level**2, rel=0.03)
    for other in (noise[1], np.roll(noise[0], 1), np.roll(noise[0], 1 << 14), noise[0].conj()):
        assert abs(np.mean(noise[0] * other.conj())) < 0.015 * level


def test_the_receiver_measures_the_snr_that_was_asked():
    heard = ifdma.receive(ifdma.Channel(12, load=0.5)(SENT))
    assert heard.packets[0].snr_db == pytest.approx(12, abs=0.7)


def test_the_carrier_is_off_and_its_line_lorentzian():
    tone = ifdma.Channel(carrier_offset=-20e3, linewidth=1000)(np.ones(2_000_000))
    for lag in (10, 200, 600):
        expected = np.exp(-np.pi * 1000 * lag / RATE - 2j * np.pi * 20e3 * lag / RATE)
        assert np.mean(tone[lag:] * tone[:-lag].conj()) == pytest.approx(expected, abs=0.05)


def test_antennas_fade_apart_each_as_clarke_says():
    gains = ifdma.Channel(profile="eva", doppler=2000, antennas=2)(np.ones(1_000_000))[:, 100:]
    assert [power(row) for row in gains] == pytest.approx([1, 1], abs=0.15)
    assert abs(np.mean(gains[0] * gains[1].conj())) < 0.2
    assert np.mean(gains[:, 300:] * gains[:, :-300].conj()) == pytest.approx(j0(2 * np.pi * 0.3), abs=0.12)


def test_the_amplifier_is_rapps():
    levels = np.array([0.01, 0.25, 0.5, 5])
    expected = levels / (1 + (levels / 0.5) ** 4) ** 0.25
    np.testing.assert_allclose(ifdma.Channel(backoff=20 * np.log10(2))(1j * levels), 1j * expected, rtol=1e-5)


def test_a_noise_band_is_steady_and_stays_in_its_band():
    noise = ifdma.Channel(interferers=[ifdma.NoiseBand(30, 880e3, 100e3)])(np.zeros(1 << 20))
    by_place = np.mean(abs(noise.reshape(-1, 8, 2048)) ** 2, axis=(0, 2))
    np.testing.assert_allclose(by_place, 1000 * 0.25**2, rtol=0.06)
    hertz, density = signal.welch(noise, RATE, "blackmanharris", 1024, detrend=False, return_onesided=False)
    assert density[abs(hertz) < 800e3].max() < 1e-7 * density.max()


def test_an_interferer_comes_from_another_direction():
    for seed in range(20):
        ours = ifdma.Channel(antennas=2, seed=seed)([1])[:, 0]
        other = ifdma.Channel(antennas=2, seed=seed, interferers=[ifdma.Tone(0)], amplitude=1)([0])[:, 0]
        assert abs(np.vdot(ours, other)) / 2 < 0.71


def test_converters_have_their_bits():
    got = ifdma.Channel(bits=4)(complex_noise(np.random.default_rng(0), 1000))
    assert set(got.view(np.float32) * 8) == set(range(-8, 8))


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"profile": "EVA"}, "awgn, multipath, epa"),
        ({"snr_db": np.nan}, "snr_db"),
        ({"carrier_offset": 2e6}, "carrier_offset"),
        ({"clock_ppm": "40"}, "clock_ppm"),
        ({"delay": -1}, "delay"),
        ({"echoes": []}, "echoes"),
        ({"interferers": [20]}, "ifdma.Tone"),
        ({"interferers": [ifdma.Tone(0, 5e6)]}, "half the sample rate"),
    ],
)
def test_bad_input_is_named(options, cause):
    with pytest.raises(ValueError, match=cause):
        ifdma.Channel(**options)
