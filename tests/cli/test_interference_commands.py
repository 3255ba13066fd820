"""What `ifdma rx` and `ifdma per` say of interference."""

import json

import numpy as np
import pytest
from gnuradio.ifdma.channels.interferers import NoiseBand
from support.channel import draw, swap_iq
from support.link import command


def test_rx_names_a_neighbour_and_a_swap_and_delivers_the_file(tmp_path, capsys):
    rng, air = np.random.default_rng(0), tmp_path / "air.cf32"
    (tmp_path / "file").write_bytes(content := rng.bytes(2000))
    assert command("tx", air, "--user", f"1:32:{tmp_path}/file", "--samples-per-chip", 4) == 0
    samples = np.fromfile(air, np.complex64)
    samples += 0.25 * draw(NoiseBand(30, -850e3, 100e3), len(samples), 4e6, 1e6, rng)
    swap_iq(0.01 * samples).tofile(air)
    capsys.readouterr()
    assert command("rx", air, "--sample-rate", 4e6, "--out", tmp_path, "--json") == 0
    out, err = capsys.readouterr()
    report = json.loads(out)
    assert (tmp_path / "1.bin").read_bytes() == content and report["iq_swapped"]
    assert report["interference"][0]["offset"] * 4e6 == pytest.approx(-850e3, abs=5e3)
    assert "I and Q are swapped" in err and "a neighbour at -8" in err


def test_per_applies_its_interferers(capsys):
    def lost(*words):
        base = "per", "--mcs", "qpsk-1/2", "--band-snr", 20, "--packets", 20, "--workers", 1, "--json"
        assert command(*base, *words) == 0
        (row,) = json.loads(capsys.readouterr().out)
        assert row["snr_db"] == pytest.approx(23.01, abs=0.01)  # half of the subcarriers are in use
        return row["errors"]

    assert lost("--channel", "eva", "--tone", 20, "--swap-iq", "--one-per-burst", 100, "--clock-ppm", 30) == 0
    assert lost("--narrow-noise", "20:0:1e6") == 20


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["--tone", "loud"], "DB[:OFFSET[:DRIFT]]"),
        (["--tone", "10:3e6"], "half the sample rate"),
        (["--pulses", "10:1:0.5"], "at most its period"),
        (["--channel", "eva", "--doppler", "-1"], "Doppler"),
    ],
)
def test_per_refuses_impossible_channels(words, cause, capsys):
    assert command("per", "--workers", 1, *words) == 2 and cause in capsys.readouterr().err
