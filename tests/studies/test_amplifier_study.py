"""The power that `ifdma papr` finds for each waveform, from one amplifier under one limit."""

import json

import numpy as np
import pytest
from gnuradio.ifdma.studies.amplifier import aclr_db
from support.link import command


def rows(capsys, *words):
    assert command("papr", "--blocks", 400, "--workers", 1, "--json", *words) == 0
    return {(r["scheme"], r["size"], r["constellation"]): r for r in json.loads(capsys.readouterr().out)}


def test_back_offs_agree_with_an_independent_simulation(capsys, tmp_path):
    found = rows(capsys, "--size", 32, 7, "--constellation", "qpsk", "pi2bpsk", "--out", tmp_path)
    expected = {
        ("ofdma", 32, "qpsk"): 5.8,
        ("ifdma", 7, "qpsk"): 4.8,
        ("ifdma", 32, "qpsk"): 2.65,
        ("ifdma", 32, "pi2bpsk"): 1.9,
    }
    assert {key: found[key]["backoff_db"] for key in expected} == pytest.approx(expected, abs=0.3)
    assert found["ifdma", 32, "qpsk"]["power_over_ofdma"] == pytest.approx(2, abs=0.15)
    assert (tmp_path / "amplifier.png").read_bytes().startswith(b"\x89PNG")


def test_a_stricter_limit_costs_power_and_an_impossible_one_gives_no_figure(capsys, tmp_path):
    lax, strict, impossible = (
        rows(capsys, "--size", 16, "--aclr", limit, "--out", tmp_path, "--force")["ifdma", 16, "qpsk"]
        for limit in (25, 40, 60)
    )
    assert lax["backoff_db"] + 3 < strict["backoff_db"] and impossible["backoff_db"] is None
    assert command("papr", "--aclr", "nan") == 2 and "--aclr" in capsys.readouterr().err


def test_leakage_is_that_of_the_worse_neighbour():
    chips = np.arange(1 << 14) / 8
    tones = [
        level * np.exp(2j * np.pi * at * chips)
        for level, at in ((1, 0.6), (0.1, -0.8), (0.01, 1.4), (1, 2.2))
    ]
    assert aclr_db(sum(tones), 0.35) == pytest.approx(20, abs=0.01)
