import json
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import sigmf
from gnuradio.ifdma.channels.fading import random_echoes
from gnuradio.ifdma.channels.noise import complex_noise
from scipy.signal import resample_poly
from support.channel import Channel
from support.link import command

DATA = Path(__file__).parents[1] / "data/release-1"


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def make(name, size):
    Path(name).write_bytes(content := np.random.default_rng(size).bytes(size))
    return content


def received(user):
    return Path(f"out/{user}.bin").read_bytes()


@pytest.mark.parametrize("name", ["r", "r.sigmf", "r.sigmf-data", "r.cfile", "r.sc16", "r.cs8", "r.cu8"])
def test_files_arrive_whole(name):
    files = [make("a", 9001), make("b", 1), make("c", 0)]
    users = ["--user", "0:32:a", "--user", "1:7:b", "--user", "2:1:c"]
    assert command("tx", name, *users, "--mcs", "0=64qam-3/4") == 0
    assert command("rx", name, "--out", "out") == 0
    assert [received(user) for user in range(3)] == files


def test_the_largest_packet_size():
    content = make("a", 140_000)
    assert command("tx", "r.cs8", "--user", "1:63:a", "--packet-size", 65535, "--mcs", "16qam-uncoded") == 0
    assert command("rx", "r.cs8", "--out", "out") == 0 and received(1) == content


def test_sigmf_is_valid_repeatable_and_resampled():
    content = make("a", 5000)
    for name in ("r", "again"):
        assert command("tx", name, "--user", "1:64:a", "-M", 128, "--sample-rate", 4e6) == 0
    assert Path("r.sigmf-data").read_bytes() == Path("again.sigmf-data").read_bytes()
    recording = sigmf.sigmffile.fromfile("r")
    recording.validate()
    samples = recording.read_samples()
    assert sum(frame["core:sample_count"] for frame in recording.get_annotations()) == len(samples)
    resample_poly(samples, 5, 4).astype(np.complex64).tofile("r.sigmf-data")
    Path("r.sigmf-meta").write_text(Path("r.sigmf-meta").read_text().replace("4000000.0", "5e6"), "utf-8-sig")
    assert command("rx", "r", "--out", "out") == 0 and received(1) == content


def test_a_truncated_recording_leaves_a_partial_file(capsys):
    content = make("a", 6000)
    command("tx", "r", "--user", "1:32:a")
    Path("r.sigmf-data").write_bytes(Path("r.sigmf-data").read_bytes()[:900_000])
    capsys.readouterr()
    assert command("rx", "r", "--out", "out", "--json") == 1
    out, err = capsys.readouterr()
    ((start, end),) = json.loads(out)["users"][0]["missing"]
    assert "truncated" in err and end == 6000 and start >= 1500
    assert [path.name for path in Path("out").iterdir()] == ["1.partial"]
    assert Path("out/1.partial").read_bytes() == content[:start] + bytes(6000 - start)


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("rx empty.cf32 --out out", "empty"),
        ("rx half.sigmf-meta --out out", "half.sigmf-data is missing"),
        ("rx wrong.cf32 --out out", "--format ci16"),
        ("rx r.ci16 --out out -M 32", "M = 64"),
        ("rx a.dat --out out", "sample type"),
        ("rx r.ci16 --out taken", "--force"),
        ("tx r.ci16 --user 1:1:a.dat", "--force"),
        ("tx new --user 1:64:a.dat", "overload"),
        ("tx new --user 1:1:absent", "does not exist"),
        ("tx new --user 1:1:a.dat -M 2048", "16 to 1024"),
        ("tx new --user 1:1:a.dat --mcs qpsk", "qpsk-1/2"),
    ],
)
def test_bad_input_names_its_cause_and_changes_nothing(words, cause, capsys):
    make("a.dat", 100)
    command("tx", "r.ci16", "--user", "1:32:a.dat")
    shutil.copy("r.ci16", "wrong.cf32"), shutil.copy(DATA / "format-1.sigmf-meta", "half.sigmf-meta")
    Path("empty.cf32").touch(), Path("taken").mkdir(), Path("taken/1.bin").write_text("mine")

    def everything():
        return {path: path.read_bytes() for path in Path().rglob("*") if path.is_file()}

    before = everything()
    assert command(*words.split()) == 2
    assert cause in capsys.readouterr().err and everything() == before


@pytest.mark.parametrize(("mcs", "ebn0_db"), [("qpsk-1/2", 7.5), ("qpsk-uncoded", 13.5)])
def test_sensitivity_with_all_overhead_counted(mcs, ebn0_db):
    content = make("a", 200_000)
    command("tx", "r.cf32", "--user", "1:32:a", "--packet-size", 100, "--mcs", mcs)
    sent = np.fromfile("r.cf32", np.complex64)
    noise = np.sum(np.abs(sent) ** 2) / (8 * len(content)) / 10 ** (ebn0_db / 10)
    Channel(delay=555.5, frequency=-0.043, noise=noise).apply(sent, np.random.default_rng(0)).tofile("r.cf32")
    command("rx", "r.cf32", "--out", "out")
    got = next(Path("out").iterdir()).read_bytes()
    lost = sum(got[at : at + 100] != content[at : at + 100] for at in range(0, len(content), 100))
    print(f"{mcs} at {ebn0_db} dB: {lost} of 2000 packets lost")
    assert lost <= 20


@pytest.mark.parametrize("seed", range(4))
def test_an_uplink_of_four_stations_and_a_silent_grant(seed):
    rng, sizes = np.random.default_rng(seed), {1: 16, 2: 16, 3: 8, 4: 7, 5: 4}
    users = [word for user, size in sizes.items() for word in ("--user", f"{user}:{size}:{user}")]
    files, heard = {}, complex_noise(rng, 300_000, 2 / 100)
    for user, level_db in zip((1, 2, 3, 4), rng.permutation([0, 10, 10, 5]), strict=True):
        files[user] = make(str(user), 130 * sizes[user] + user)
        assert command("tx", f"{user}.cf32", "--uplink", user, *users) == 0
        sent, echoes = np.fromfile(f"{user}.cf32", np.complex64), random_echoes(rng, 16)
        own = Channel(tuple(echoes), rng.uniform(0, 12), frequency=rng.choice([-0.02, 0.02]) / 128).apply(
            sent, rng
        )
        heard[: len(own)] += own / np.std(own) * np.sqrt(10 ** (level_db / 10) * sizes[user] / 64)
    heard.tofile("sum.cf32")
    assert command("rx", "sum.cf32", "--uplink", *users, "--out", "out") == 1
    assert {int(path.stem): path.read_bytes() for path in Path("out").glob("*.bin")} == files
    assert not Path("out/5.partial").exists()


def recording_of(*contents):
    """Each sent by a run of its own, in packets of 500 bytes."""
    parts = []
    for content in contents:
        Path("sent").write_bytes(content)
        assert command("tx", "part.cf32", "--user", "1:32:sent", "--force") == 0
        parts.append(np.fromfile("part.cf32", np.complex64))
    return parts


def test_rx_keeps_and_reports_each_of_a_users_files(capsys):
    files = [make("a", 3000), make("b", 3001)]
    np.concatenate(recording_of(*files)).tofile("r.cf32")
    capsys.readouterr()
    assert command("rx", "r.cf32", "--out", "out") == 0
    assert [received("1"), received("1-2")] == files and capsys.readouterr().out.count("verified") == 2


def test_rx_fails_for_an_earlier_file_that_is_not_whole(capsys):
    first, second = recording_of(make("a", 6000), content := make("b", 700))
    np.concatenate([first[:110_000], np.zeros(60_000, np.complex64), second]).tofile("r.cf32")
    capsys.readouterr()
    assert command("rx", "r.cf32", "--out", "out", "--json") == 1
    (user,) = json.loads(capsys.readouterr().out)["users"]
    assert user["incomplete"] == 1 and user["earlier"][0]["path"] == "out/1.partial"
    assert Path(user["path"]).read_bytes() == content


def test_force_is_advised_only_where_it_would_work(capsys):
    recording_of(b"new")
    Path("out/1.bin").mkdir(parents=True)
    assert command("rx", "part.cf32", "--out", "out") == 2 and "--force" not in capsys.readouterr().err


@pytest.mark.parametrize(("samples_read", "most"), [(1, 0), (150_000, 6000)])
def test_tx_reports_only_the_bytes_that_left(samples_read, most):
    make("a", 100_000)
    words = [Path(sys.executable).with_name("ifdma"), "tx", "-", "--user", "1:32:a", "--repeat", "--json"]
    with subprocess.Popen(words, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as child:
        child.stdout.read(8 * samples_read)
        child.stdout.close()
        result = json.loads(child.stderr.read())
    assert most // 3 <= result["users"][0]["bytes"] <= most
