import json
import subprocess
import sys
from pathlib import Path

import pytest
from gnuradio.ifdma.cli.main import COMMANDS
from gnuradio.ifdma.phy.format.mcs import parse_mcs
from gnuradio.ifdma.studies.theory import error_rates
from support.link import command


def report(folder, *words):
    program = Path(sys.executable).with_name("ifdma")
    return json.loads(
        subprocess.run([program, *words, "--json"], cwd=folder, stdout=subprocess.PIPE, check=True).stdout
    )


@pytest.mark.parametrize("name", COMMANDS)
def test_help(name, capsys):
    assert command(name, "--help") == 0 and "--json" in capsys.readouterr().out


def test_demo(tmp_path):
    result = report(tmp_path, "demo")
    assert [user["bit_errors"] for user in result["waveform"]["users"]] == [0, 0, 0]
    assert len(result["waveform"]["maps"]) == 2 and result["link"]["whole"]
    assert (tmp_path / result["link"]["picture"]).read_bytes().startswith(b"\x89PNG")


def test_bench_runs_every_case(tmp_path):
    result = report(tmp_path, "bench", "--quick")
    assert all(row["msps"] > 0 for row in result["waveform"] + result["link"][:-2] + result["cell"])


def test_ber_follows_theory_and_counts_missed_frames(tmp_path):
    missed, heard = report(
        tmp_path, "ber", "--mcs", "qpsk-uncoded", "--snr=-30,8", "--no-stock", "--packets", "250"
    )
    worse, ideal = (error_rates(parse_mcs("qpsk-uncoded"), snr - 3.01, 1)[0] for snr in (7.3, 8))
    assert missed["ber"] == 1 and ideal < heard["ber"] < worse


@pytest.mark.parametrize("channel", ["awgn", "multipath", "amplifier"])
def test_per_beats_stock_whatever_the_workers(tmp_path, channel):
    words = ["per", "--mcs", "qpsk-1/2", "--ebn0", "14", "--packets", "80", "--channel", channel]
    ours, stock = report(tmp_path, *words, "--workers", "2", "--out", "out")
    assert ours["per_ci"][1] < stock["per_ci"][0]
    assert report(tmp_path, *words, "--workers", "1", "--no-stock") == [ours]
    assert sorted(path.name for path in (tmp_path / "out").iterdir()) == ["per.csv", "per.json", "per.png"]


def test_stock_ofdm_is_heard_at_its_best(tmp_path):
    """Theory loses none at this level, and with no pause between packets stock OFDM loses over 1%."""
    _, stock = report(tmp_path, "per", "--mcs", "qpsk-1/2", "--ebn0", "24", "--packets", "1000")
    assert stock["errors"] <= 2


def test_the_package_runs_as_the_command(tmp_path):
    def run(*words):
        module = [sys.executable, "-m", "gnuradio.ifdma"]
        return subprocess.run([*module, *words], cwd=tmp_path, capture_output=True, text=True)

    study = ["blocking", "-M", "16", "--arrivals", "200", "--load", "0.5", "--workers", "2"]
    assert json.loads(run(*study, "--json").stdout) == report(tmp_path, *study)
    assert run("allocate", "-M", "1", "1").returncode == 2
    (tmp_path / "scipy.py").write_text("raise ImportError('broken')")
    assert f"{sys.executable} -m gnuradio.ifdma doctor" in run("per").stderr
