"""The cell's examples as separate processes, through the real UHD blocks."""

import signal
import sys

import numpy as np
from support import grc


def test_stations_join_send_at_once_and_outlive_each_other(tmp_path, launch):
    access_point, station = grc.compile_examples(tmp_path, "usrp_access_point", "usrp_station")
    files = {
        user: np.random.default_rng(user).bytes(size) for user, size in {1: 25_000, 2: 9000, 3: 10**6}.items()
    }

    def device(settings):
        return "--device", f"type=soapy,driver=ifdma_virtual,medium={tmp_path}/air,radios=4,{settings}"

    def start_station(user, size, settings):
        (tmp_path / f"{user}.sent").write_bytes(files[user])
        return launch(
            sys.executable,
            station,
            *device(settings),
            "--user",
            user,
            "--size",
            size,
            "--file",
            f"{user}.sent",
        )

    def wait_for(process, *words):
        assert any(all(word in line for word in words) for line in process.stdout)

    hub = launch(
        sys.executable,
        access_point,
        *device("ppm=-20,origin=1700000000,noise=-55,dc=0.01,overflow_every=0.7"),
    )
    near = start_station(1, 16, "ppm=20,drift=0.05,origin=3.25,seed=1,noise=-50,overflow_every=0.5")
    far = start_station(2, 7, "ppm=5,delay=20e-6,loss=30,echoes=3e-6:-8:70,seed=2,noise=-55")
    doomed = start_station(3, 8, "ppm=-10,delay=7.3e-6,loss=20,seed=3")
    wait_for(doomed, "joined")
    doomed.kill()
    wait_for(hub, "(user . 3)", "(event . lost)")
    for process in (near, far):
        wait_for(process, "(event . left)")
        assert process.wait(30) == 0
    hub.send_signal(signal.SIGINT)
    assert hub.wait(30) == 0
    for user in (1, 2):
        assert (tmp_path / f"received/{user}.bin").read_bytes() == files[user]
