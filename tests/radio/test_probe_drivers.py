"""`ifdma probe` through the real drivers. Their stand-ins do not hear themselves, and have no gain."""

import json

import numpy as np
import pytest
from pytest import approx
from support import standins

OPTIONS = "--freq 915M --sample-rate 1M --duration 0.1 --json"


def probe(radio, words):
    return json.loads(radio.ifdma(f"probe --radio {radio.name} {OPTIONS} {words}").stdout)


def commands(result):
    return [step["command"].split()[1] for step in result["next"] if "half" not in step["purpose"]]


def test_a_half_duplex_radio_sends_only_zeros_and_is_deaf_for_as_long_as_it_is_keyed(tmp_path):
    radio = standins.Radio("hackrf", tmp_path).share(tmp_path / "air", 0)
    result = probe(radio, "--transmit")
    assert commands(result) == ["rx", "tx", "net"] and radio.settings()["txvga_gain"] == 0
    # A slow host only adds to it. Four transfers of 16 ms go before any burst.
    assert (
        len(radio.keyed()) == 5 and min(np.diff(radio.keyed())) > 0.065 and result["turning"]["deaf"] > 0.03
    )


def test_a_radio_that_cannot_send_is_only_listened_to(tmp_path):
    radio = standins.Radio("rtlsdr", tmp_path)
    radio.hear(np.random.default_rng(0).normal(0, 0.1, 1 << 22).astype(np.float32).view(np.complex64))
    result = probe(radio, "--transmit")
    assert any("cannot send" in problem for problem in result["problems"]) and commands(result) == ["rx"]
    assert result["receiver"]["levels"][0]["noise_dbfs"] == approx(-17, abs=0.5)
    assert not [name for name, _ in radio.calls() if name.startswith("tx_")]


@pytest.mark.parametrize(
    ("kind", "limit", "gains", "networks"),
    [("bladerf", -14, [-23, -14], 4), ("lime", -2, [-12, -2], 4), ("pluto", 10, [-89, -79], 2)],
)
def test_a_transmitter_starts_and_ends_at_its_lowest_gain(tmp_path, kind, limit, gains, networks):
    radio = standins.Radio(kind, tmp_path, speed=1)
    result = probe(radio, f"--transmit --max-gain {limit}")
    assert "does not hear itself" in result["problems"][-1] and commands(result).count("net") == networks
    calls = radio.calls()
    start = calls.index(("tx_streaming", 1))
    before, after = (
        [gain for name, gain in part if name == "tx_gain"] for part in (calls[:start], calls[start:])
    )
    assert sorted({before[-1], *after}) == gains and before[-1] == after[-1] == gains[0]
    assert np.count_nonzero(radio.sent()) == approx(2 * (16_384 + 4096), rel=0.01)
