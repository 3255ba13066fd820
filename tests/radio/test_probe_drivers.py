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


@pytest.mark.parametrize(
    ("kind", "words", "suggested"),
    [("hackrf", "is half duplex", ["rx", "tx"]), ("rtlsdr", "cannot send", ["rx"])],
)
def test_a_radio_that_cannot_listen_to_itself_sends_nothing(tmp_path, kind, words, suggested):
    radio = standins.Radio(kind, tmp_path)
    radio.hear(np.random.default_rng(0).normal(0, 0.1, 1 << 22).astype(np.float32).view(np.complex64))
    result = probe(radio, "--transmit")
    assert any(words in problem for problem in result["problems"]) and commands(result) == suggested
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
