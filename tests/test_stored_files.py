"""What the first release wrote still opens, and its options still send the same signal.

Commit 8d2015a made everything in data/release-1. Never make those files again.
"""

import hashlib
from pathlib import Path

import numpy as np
import pytest
from gnuradio import ifdma
from support.link import command

DATA = Path(__file__).parent / "data/release-1"
SCHEMES = [
    f"{constellation}-{rate}"
    for constellation in ("bpsk", "qpsk", "8psk", "16qam", "64qam")
    for rate in ("uncoded", "1/2", "2/3", "3/4")
]
UPLINK = ["--frame-blocks", 96, "--mcs", "qpsk-2/3"]


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def content(user, size):
    return hashlib.shake_128(bytes([user])).digest(size)


def users(sizes, file_size):
    for user in sizes:
        Path(str(user)).write_bytes(content(user, file_size))
    return [word for user, size in sizes.items() for word in ("--user", f"{user}:{size}:{user}")]


def received():
    return {int(path.stem): path.read_bytes() for path in Path("out").glob("*.bin")}


@pytest.mark.parametrize(
    ("name", "files"),
    [
        ("format-1.sigmf-meta", {1: bytes(range(256)) * 3, 2: b"Interleaved FDMA"}),
        ("every-scheme.sigmf-meta", {user: content(user, 40) for user in range(1, 21)}),
        ("composite.sigmf", {user: content(user, 300) for user in (1, 2)}),
    ],
    ids=["defaults", "every scheme", "M = 60"],
)
def test_a_recording_decodes(name, files):
    assert command("rx", DATA / name, "--out", "out") == 0
    assert received() == files


def test_an_uplink_decodes():
    stations = sum(np.fromfile(DATA / f"uplink-{user}.ci8", np.int8) / 256 for user in (1, 2))
    stations.astype(np.float32).tofile("sum.cf32")
    assert command("rx", "sum.cf32", "--uplink", *users({1: 16, 2: 15}, 100), *UPLINK, "--out", "out") == 0
    assert received() == {user: content(user, 100) for user in (1, 2)}


def assert_same_samples(ours, released, kind):
    np.testing.assert_allclose(np.fromfile(ours, kind), np.fromfile(DATA / released, kind), atol=1, rtol=0)


def test_the_released_schemes_send_what_they_did():
    sizes = {user: {"b": 16, "q": 8}.get(name[0], 4) for user, name in enumerate(SCHEMES, 1)}
    schemes = [word for user, name in enumerate(SCHEMES, 1) for word in ("--mcs", f"{user}={name}")]
    assert command("tx", "air.ci16", *users(sizes, 40), "-M", 256, *schemes) == 0
    assert_same_samples("air.ci16", "every-scheme.sigmf-data", np.int16)


def test_a_station_sends_what_it_did():
    assert command("tx", "air.ci8", "--uplink", 2, *users({1: 16, 2: 15}, 100), *UPLINK) == 0
    assert_same_samples("air.ci8", "uplink-2.ci8", np.int8)


def test_a_map_opens():
    found = ifdma.SubcarrierMap.from_json((DATA / "map.json").read_text())
    assert (found.factors, found.reserved, found.epoch, found.start_block) == ((5, 2, 3, 2), (0, 30), 12, 400)
    assert {user: found.subcarriers(user) for user in found.users} == {
        1: [1, 6, 10, 11, 16, 20, 21, 26, 31, 36, 40, 41, 46, 50, 51, 56],
        2: [2, 5, 15, 25, 35, 45, 55],
        65535: [32],
    }
