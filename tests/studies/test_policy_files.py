"""FILE.py:NAME on the command line."""

import json

import pytest
from distributed import LocalCluster
from gnuradio import ifdma
from gnuradio.ifdma.allocation.own_policy import PolicyFile
from gnuradio.ifdma.allocation.traffic import Traffic
from gnuradio.ifdma.cli.main import main
from gnuradio.ifdma.studies.blocking import sweep
from gnuradio.ifdma.studies.runner import Runner

RULES = """
from __future__ import annotations
import dataclasses, itertools
from gnuradio import ifdma

print("loaded")
turns = itertools.count()

@dataclasses.dataclass
class Nth:
    index: int
    def __call__(self, size, free, rng):
        return ifdma.Stream(size, free[self.index].shift)

highest = Nth(-1)

def least(size, free, rng):
    return ifdma.Stream(size, min(free, key=lambda subset: subset.size).shift)

def in_turn(size, free, rng):
    return ifdma.Stream(size, free[next(turns) % len(free)].shift)

def taken(size, free, rng):
    return ifdma.Stream(size, 0)
"""
BLOCKING = "blocking -M 16 --load 0.5 --arrivals 1000"


@pytest.fixture(autouse=True)
def rules(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "broken.py").write_text("def rule(:")
    (tmp_path / "rules.py").write_text(RULES)
    return tmp_path / "rules.py"


def report(capsys, command):
    assert main([*command.split(), "--json"]) == 0
    return json.loads(capsys.readouterr().out)


def test_a_file_that_copies_one_of_ours_blocks_as_it_does(capsys, tmp_path):
    own, ours = report(capsys, f"{BLOCKING} --policy rules.py:least min-small-change --workers 1 --out .")
    assert own == ours | {"policy": "rules.py:least"}
    assert (tmp_path / "blocking.png").exists()


def test_workers_need_no_file_and_share_no_state(capsys, rules):
    alone = report(capsys, f"{BLOCKING} --policy rules.py:in_turn --workers 1")
    case = [PolicyFile.read("rules.py:in_turn")], [Traffic(16, 0.5)], 1000, 0
    rules.unlink()
    assert sweep(*case, Runner(2)) == alone
    local = {"host": "127.0.0.1", "protocol": "tcp", "dashboard_address": None, "processes": False}
    quiet = {"scheduler_kwargs": {"dashboard": False, "dashboard_address": "127.0.0.1:0"}}
    with LocalCluster(n_workers=2, threads_per_worker=1, **local, **quiet) as cluster:
        assert sweep(*case, Runner(scheduler=cluster.scheduler_address)) == alone


def test_allocate_takes_a_file_that_imports_its_neighbour(capsys, tmp_path):
    (tmp_path / "deep").mkdir()
    (tmp_path / "deep/beside_the_policy.py").write_text(RULES)
    (tmp_path / "deep/mine.py").write_text("from beside_the_policy import highest")
    found = ifdma.SubcarrierMap.from_dict(report(capsys, "allocate 1 --policy deep/mine.py:highest"))
    assert found.streams(1) == (ifdma.Stream(1, 1),)


@pytest.mark.parametrize("command", [f"{BLOCKING} --workers 1", "allocate 4 4", "cell --stations 2"])
@pytest.mark.parametrize(
    ("policy", "cause"),
    [
        ("rules.py", "FILE.py:NAME"),
        ("absent.py:rule", "absent.py:rule cannot be read"),
        ("broken.py:rule", "SyntaxError"),
        ("rules.py:turns", "no function turns"),
        ("rules.py:taken", "the policy taken returned"),
    ],
)
def test_a_bad_file_is_named(capsys, command, policy, cause):
    assert main([*command.split(), "--policy", policy]) == 2
    assert cause in capsys.readouterr().err
