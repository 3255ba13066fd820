"""`ifdma rx --uplink` on stations that stop at different times."""

import json
from pathlib import Path

import numpy as np
import pytest
from gnuradio.ifdma.channels.noise import complex_noise
from support.link import command


@pytest.mark.parametrize("noise", [0, 1e-3])
def test_silence_is_neither_damage_nor_a_station_s_snr(noise, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    rng, stations = np.random.default_rng(0), {1: (16, 6000), 2: (8, 300), 3: (1, 20)}
    users = [word for user, (size, _) in stations.items() for word in ("--user", f"{user}:{size}:{user}")]
    heard = complex_noise(rng, 1_200_000, noise)  # which goes on long after the last of them
    for user, (_, size) in stations.items():
        Path(str(user)).write_bytes(rng.bytes(size))
    for user in stations:
        assert command("tx", f"{user}.cf32", "--uplink", user, *users) == 0
        sent = np.fromfile(f"{user}.cf32", np.complex64)
        heard[: len(sent)] += sent
    heard.tofile("sum.cf32")
    capsys.readouterr()
    assert command("rx", "sum.cf32", "--uplink", *users, "--out", "out", "--json") == 0
    report = json.loads(capsys.readouterr().out)
    assert report["bad_crc"] == report["lost_frames"] == 0
    assert [user["snr_db"] > 15 for user in report["users"]] == [True] * 3
