"""`ifdma probe` on the virtual radio. The tolerances are those that docs/reference/probe.md states."""

import contextlib
import io
import json
import shlex
import signal
from pathlib import Path

import numpy as np
import pytest
from gnuradio import blocks, gr, ifdma
from gnuradio.filter import firdes
from gnuradio.ifdma.cli.probe.text import describe
from pytest import approx
from support.flowgraph import data
from support.hosts import IFDMA, Host, Program, virtual_radio
from support.link import command

QUICK = ["--freq", "915M", "--sample-rate", "1M", "--duration", 0.3]
SENT_DBFS = 20 * np.log10(0.25)


def probe(name, *words, status=0):
    with contextlib.redirect_stdout(io.StringIO()) as out:
        assert command("probe", "--radio", name, *QUICK, *words, "--json") == status
    result = json.loads(out.getvalue())
    return result | {"text": " ".join(describe(result).split())}


def image_dbc(gain_db, degrees):
    branch = 10 ** (gain_db / 20) * np.exp(1j * np.radians(degrees))
    return 20 * np.log10(abs((1 - branch) / (1 + branch)))


@pytest.fixture(scope="module")
def faulty(tmp_path_factory):
    """With all its faults at once. Gains of 20 and 20 leave its signal as it was."""
    folder = tmp_path_factory.mktemp("faulty")
    faults = {"loss": 20, "noise": -60, "dc": 0.02, "bits": 12, "leakage": -45, "linewidth": 4}
    faults |= {"neighbour": "420e3:-70:50e3/-200e3:-75", "spurs": "100e3:-58", "saturation": 10}
    faults |= {
        "tx_iq_gain": 0.3,
        "tx_iq_phase": 1,
        "rx_iq_phase": -1.5,
        "delay": 10.2e-6,
        "echoes": "9e-6:-20",
    }
    result = probe(virtual_radio(folder, "soapy", **faults), "--transmit", "--plot", folder / "probe.png")
    return result | {"picture": folder / "probe.png"}


def test_the_receivers_faults(faulty):
    found = faulty["receiver"]
    assert (found["gain"], found["bits"], found["clipped"]) == (20, 12, 0)
    assert found["noise_dbfs"] == approx(-60, abs=0.5)
    assert found["dc_dbfs"] == approx(20 * np.log10(0.02), abs=0.5)
    assert [tuple(one.values()) for one in found["signals"]] == [
        (approx(420e3, abs=2e3), approx(-50, abs=1), approx(50e3, rel=0.2), True),
        (approx(-200e3, abs=1e3), approx(-55, abs=1), 0, True),
        (approx(100e3, abs=1e3), approx(-58, abs=1), 0, False),
    ]
    assert "Our band holds a tone at -200.0 kHz" in faulty["text"] and faulty["host"]["overflows"] == 0


def test_the_transmitters_faults(faulty):
    found = faulty["transmitter"]
    assert found["leak_dbc"] == approx(-45 - SENT_DBFS, abs=1)
    assert found["tx_image_dbc"] == approx(image_dbc(0.3, 1), abs=1)
    assert found["rx_image_dbc"] == approx(image_dbc(0, -1.5), abs=1)
    assert found["linewidth"] == approx(2 * 4, rel=0.35)
    # Its own signal meets the echo on the way out and on the way in.
    assert found["echoes"] == [{"delay": approx(9e-6, abs=0.25e-6), "db": approx(-14, abs=1)}]
    assert faulty["timing"]["timed_delay"] == approx(2 * 10.2e-6, abs=0.1e-6)
    assert faulty["timing"]["timed_jitter"] < 0.1e-6 and faulty["timing"]["trials"][0]["slips"] == []
    assert faulty["one_frequency"]["recovery"] < 60e-6
    assert faulty["picture"].read_bytes().startswith(b"\x89PNG")


def test_the_amplifier_ends_the_climb(faulty):
    chips = np.exp(0.5j * np.pi * np.random.default_rng(0).integers(4, size=20_000))
    pulse = firdes.root_raised_cosine(1, 2, 1, 0.35, 65)
    sent = np.convolve(np.kron(chips, [1, 0]), pulse)
    sent *= 0.25 / sent.std()

    def gain_db(level_db):
        rapp = sent / (1 + abs(sent * 10 ** ((level_db - 10) / 20)) ** 4) ** 0.25
        return 20 * np.log10(abs(np.vdot(sent, rapp) / np.vdot(sent, sent)))

    found = faulty["transmitter"]
    assert found["stopped_by"] == "compression" and found["gain"] < found["steps"][-1]["gain"] == 20
    for step in found["steps"][-3:]:
        assert step["compression_db"] == approx(gain_db(step["gain"] - 12) - gain_db(step["gain"]), abs=0.2)


@pytest.fixture(scope="module")
def plain(tmp_path_factory):
    return probe(virtual_radio(tmp_path_factory.mktemp("plain"), noise=-45), "--transmit")


def test_it_climbs_from_the_lowest_gain_and_stops_short_of_clipping(plain):
    found = plain["transmitter"]
    assert [step["gain"] for step in found["steps"]][:7] == list(range(-30, 1, 5))
    assert -9 < found["steps"][-1]["peak_dbfs"] < -2 and found["gain"] == 0
    assert found["stopped_by"] == "clipping" and not any(step["clipped"] for step in found["steps"])
    for step in found["steps"]:
        assert step["evm_db"] == approx(-45 - 3 - SENT_DBFS - step["gain"], abs=0.5)
    assert [found[name] for name in ("leak_dbc", "tx_image_dbc", "rx_image_dbc")] == [None] * 3
    assert found["echoes"] == [] and found["linewidth"] < 0.1 and plain["receiver"]["signals"] == []


def test_an_untimed_radios_buffers_and_slips(tmp_path):
    name = virtual_radio(tmp_path, "soapy", like="pluto", tx_slips="0.1:4096:0.3", rx_slips="0.25:1000:0.3")
    result = probe(name, "--transmit", "--max-gain", -25, "--duration", 0.4)
    timing, transfer = result["timing"], 4096 / 1e6
    assert timing["round_trip"] == approx(4 * transfer, abs=transfer) and timing["timed_delay"] is None
    assert timing["latency"] >= 1.5 * max(timing["round_trips"]) and timing["jitter"] < transfer
    assert {slip["samples"] for slip in timing["trials"][0]["slips"]} == {4096, -1000}
    assert timing["trials"][1]["latency"] > timing["latency"] and "does not steady" in result["text"]
    assert any(f"--latency {timing['latency']:g}" in step["command"] for step in result["next"])
    assert not any("--downlink" in step["command"] for step in result["next"])


def test_a_timed_radio_on_one_frequency(plain):
    found = plain["one_frequency"]
    assert found["on_time"] == found["bursts"] and found["markers"] == 0 and found["clipped"] > 0.5
    assert found["recovery"] <= 32e-6 and found["idle_dbfs"] == approx(-45, abs=0.5)


def test_an_untimed_radio_on_one_frequency_that_turns_round_slowly(tmp_path):
    name = virtual_radio(
        tmp_path, "soapy", like="pluto", turnaround=500e-6, neighbour="0:-80:800e3", coupling=-10
    )
    result = probe(name, "--transmit", "--max-gain", -30, "--rx-gain", 20, "--duration", 0.1)
    found = result["one_frequency"]
    assert found["on_time"] == found["bursts"] and (found["markers"], found["slips"]) == (1, 0)
    assert found["recovery"] == approx(500e-6, abs=16e-6) and "needs more than the 200 µs" in result["text"]
    assert all(words in result["next"][-1]["command"] for words in ("net station", "--freq 915M"))
    assert found["leak_dbfs"] == approx(-62 - 30 + 10 + 40, abs=1)


def test_the_commands_that_it_suggests_work(plain, tmp_path):
    lines = [shlex.split(step["command"])[1:] for step in plain["next"] if "half" not in step["purpose"]]
    rx, tx, *network = ([IFDMA, *line] for line in lines)
    with contextlib.ExitStack() as stack:
        one, other = stack.enter_context(Host()), stack.enter_context(Host())
        listener, sender = one.start(*rx, cwd=tmp_path), other.start(*tx)
        listener.end(None), sender.process.kill(), sender.process.wait()
        assert (tmp_path / "received/1.bin").read_bytes() == Path("/etc/os-release").read_bytes()
        assert [line[2] for line in network] == ["link", "link", *["access-point", "station"] * 2]
        for first, second, address in ((*network[:2], "10.77.0.1"), (*network[2:4], "10.77.0.254")):
            ends = [one.start(*first).wait_for("is up"), other.start(*second).wait_for("is up")]
            assert other.ping(address)
            for end in ends:
                end.end()


@pytest.mark.parametrize("words", [[], ["--transmit", "--max-gain", -30]])
def test_a_listener_hears_it_only_with_transmit(tmp_path, words):
    flowgraph, loudest = gr.top_block(), blocks.vector_sink_f()
    listener = ifdma.radio(
        virtual_radio(tmp_path, "soapy", name="listener", noise=-100), 1e6, 915e6, rx_gain=60
    )
    power, batches = blocks.complex_to_mag_squared(), blocks.integrate_ff(1000)
    flowgraph.connect(listener, power, batches, loudest)
    flowgraph.start()
    try:
        result = probe(virtual_radio(tmp_path, "soapy", leakage=-20, coupling=200), *words)
    finally:
        flowgraph.stop(), flowgraph.wait()
    levels = 10 * np.log10(data(loudest).real / 1000)
    assert len(levels) > 1000 and (levels.max() > -99) == bool(words)
    assert ("Nothing was sent" in result["text"]) != bool(words)
    assert any("--transmit" in step["command"] for step in result["next"]) != bool(words)


def test_a_radio_that_does_not_hear_itself_goes_no_higher_than_asked(tmp_path):
    result = probe(virtual_radio(tmp_path, "soapy", coupling=150), "--transmit", "--max-gain", -7)
    assert [step["gain"] for step in result["transmitter"]["steps"]] == [-30, -20, -10, -7]
    assert "does not hear itself, up to a transmit gain of -7 dB" in result["text"]
    assert result["timing"] is None


def test_a_loud_signal_that_is_distorted_is_not_blamed_on_the_gain(tmp_path):
    result = probe(
        virtual_radio(tmp_path, "soapy", fading="etu", doppler=100), "--transmit", "--max-gain", -5
    )
    assert "loud but distorted" in result["text"] and not result["transmitter"]["hears_itself"]


def test_a_receiver_that_clips_at_the_lowest_transmit_gain_is_turned_down(tmp_path):
    name = virtual_radio(tmp_path, "soapy", loss=0)
    found = probe(name, "--transmit", "--rx-gain", 50, "--max-gain", -30)["transmitter"]
    assert found["rx_gain"] == 30 and found["hears_itself"] and found["evm_db"] < -40


def test_clipping_and_overflows(tmp_path):
    name = virtual_radio(
        tmp_path, "soapy", neighbour="123456:-24", clip=0.5, overflow_every=0.1, overflow_samples=700
    )
    result = probe(name)
    last = result["receiver"]["levels"][-1]
    assert last["gain"] == 20 and result["receiver"]["gain"] == 10
    # A tone's I or Q is beyond the limit for four arcs of its circle.
    assert last["clipped"] == approx(4 / np.pi * np.arccos(0.5 / 10 ** (-4 / 20)), abs=0.05)
    host = result["host"]
    assert host["overflows"] >= 2 and host["lost"] == 700 * host["overflows"] and not host["keeps_up"]
    assert "--sample-rate 500k" in result["next"][0]["command"]


def test_an_unplugged_radio_leaves_what_was_found(tmp_path):
    result = probe(virtual_radio(tmp_path, "soapy", unplug=0.2), status=1)
    assert "unplugged" in result["failure"] and result["radio"]["sends"] and result["next"] == []


def test_a_signal_ends_it_with_a_report(tmp_path):
    words = ["--radio", virtual_radio(tmp_path, "soapy"), *QUICK, "--transmit", "--json"]
    result = Program([IFDMA, "probe", *words]).wait_for("Sending").report(signal.SIGTERM, 130)
    assert "interrupted" in result["failure"] and result["receiver"]["gain"] == 20


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["--radio", "hackrf"], "name a radio as in"),
        (["--freq", "9G"], "cannot receive at 9 GHz"),
        (["--max-gain", 10], "need --transmit"),
        (["--transmit", "--max-gain", "nan"], "--max-gain must be a number"),
        (["--duration", 0], "--duration must be from"),
        (["--plot", "probe.txt"], "--plot must end in"),
        (["--plot", "absent/probe.png"], "no folder absent"),
    ],
)
def test_bad_input(tmp_path, capsys, words, cause):
    assert command("probe", "--radio", virtual_radio(tmp_path, "soapy"), *QUICK, *words) == 2
    assert cause in capsys.readouterr().err
