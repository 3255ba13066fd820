"""ifdma allocate, blocking and papr, and the runner and output that all studies share."""

import csv
import json

import pytest
from distributed import LocalCluster
from gnuradio import ifdma
from gnuradio.ifdma.cli.main import main

SMALL = "blocking -M 16 --load 0.3,0.8 --policy random packed --arrivals 1000"
PNG = b"\x89PNG"


@pytest.fixture
def report(capsys):
    def run(command):
        assert main([*command.split(), "--json"]) == 0
        return json.loads(capsys.readouterr().out)

    return run


def test_allocate_as_json_text_and_picture(report, capsys, tmp_path):
    found = ifdma.SubcarrierMap.from_dict(report(f"allocate -M 64 16 7 9:1 --plot {tmp_path}/map.png"))
    assert found == ifdma.allocate({1: 16, 2: 7, 9: 1})
    assert (tmp_path / "map.png").read_bytes().startswith(PNG)
    assert main(["allocate", "-M", "8", "4"]) == 0
    assert capsys.readouterr().out.splitlines()[1].split() == ["1", "4", "1", "4-7", "1", "3", "5", "7"]


def test_results_depend_on_the_seed_and_not_on_the_workers(report):
    alone = report(f"{SMALL} --workers 1")
    assert report(f"{SMALL} --workers 2") == alone
    assert report(f"{SMALL} --workers 1 --seed 1") != alone
    local = {"host": "127.0.0.1", "protocol": "tcp", "dashboard_address": None, "processes": False}
    quiet = {"scheduler_kwargs": {"dashboard": False, "dashboard_address": "127.0.0.1:0"}}
    with LocalCluster(n_workers=2, threads_per_worker=1, **local, **quiet) as cluster:
        assert report(f"{SMALL} --scheduler {cluster.scheduler_address}") == alone


@pytest.mark.parametrize(
    ("command", "key"), [(SMALL, "p_blocked"), ("papr --size 24 --blocks 200", "papr_db")]
)
def test_files_are_written_and_never_overwritten_unasked(report, tmp_path, command, key):
    stem = tmp_path / command.split()[0]
    command += f" --workers 1 --out {tmp_path}"
    rows = report(command)
    assert stem.with_suffix(".png").read_bytes().startswith(PNG)
    with stem.with_suffix(".csv").open() as file:
        assert [float(row[key]) for row in csv.DictReader(file)] == [row[key] for row in rows]
    assert main([*command.split(), "--seed", "1"]) == 2
    assert json.loads(stem.with_suffix(".json").read_text()) == rows


def test_papr_agrees_with_an_independent_simulation(report):
    rows = report("papr --size 16 24 --blocks 10000 --workers 1")
    assert [row["papr_db"] for row in rows] == pytest.approx([3.9, 7.1, 9.8, 6.1, 7.5, 10.2], abs=0.4)


def test_one_unshaped_psk_stream_has_no_peaks(report):
    rows = report("papr --size 16 --rolloff none --constellation 8psk 16qam --blocks 200 --workers 1")
    assert [row["papr_db"] for row in rows[::3]] == pytest.approx([0, 2.55], abs=0.1)


@pytest.mark.parametrize(
    ("command", "cause"),
    [
        ("allocate 64", "overload"),
        ("allocate 7 --max-streams 1", "fragmentation"),
        ("allocate 1:2 1:2", "twice"),
        ("allocate many", "ID:SIZE"),
        ("blocking -M 9000", "8192"),
        ("blocking --load 0", "load"),
        ("blocking --policy best", "packed"),
        ("papr --size 65", "65 subcarriers"),
        ("papr --rolloff 2", "roll-off"),
        ("papr --constellation 7qam --workers 1", "7qam"),
    ],
)
def test_bad_input_names_its_cause(capsys, command, cause):
    assert main(command.split()) == 2
    assert cause in capsys.readouterr().err
