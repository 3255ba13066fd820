"""A cell on one frequency under `ifdma net`, with a host for each radio, and the air's own clock."""

import re
import subprocess
import threading
import time
from contextlib import ExitStack
from pathlib import Path

import numpy as np
from support.hosts import PATIENCE, Host, air_time, virtual_radio

ONE_FREQUENCY = ["--freq", "915M"]
HUB = "10.77.0.254"
# An SNR of 30 dB, and its own bursts 30 dB louder than the others'.
TIMED = {"noise": -39, "coupling": -10, "turnaround": 200e-6, "leakage": -62}
PLUTO = TIMED | {"like": "pluto"}
PREFIX = 16e-6  # seconds
_LONGEST_REQUEST = 2e-3  # seconds; a marker is shorter too, and the body of a busy station longer


def together(bodies):
    """The time of each uplink frame in which all these stations sent, and how far apart they arrived."""
    starts = [each[np.diff(each).ravel() > _LONGEST_REQUEST, 0] for each in bodies]
    nearest = np.array([each[abs(each - starts[0][:, None]).argmin(axis=1)] for each in starts])
    spreads = np.ptp(nearest, axis=0)
    return starts[0][spreads < _LONGEST_REQUEST], spreads[spreads < _LONGEST_REQUEST]


class Cell(ExitStack):
    """The first of `radios`, which are the virtual radio's arguments, is the access point's."""

    def __init__(self, folder, radios):
        super().__init__()
        self._folder, self._radios = folder, radios
        self._times, self._ended = [], threading.Event()

    def __enter__(self):
        logger = [_compile_burst_log(self._folder), self._folder / "air"]
        with ExitStack() as stack:
            self.hosts, self.nodes = [stack.enter_context(Host()) for _ in self._radios], []
            for user, (host, settings) in enumerate(zip(self.hosts, self._radios, strict=True)):
                radio = virtual_radio(self._folder, "soapy", seed=user, radios=len(self.hosts), **settings)
                role, words = ("station", ["--user", user]) if user else ("access-point", [])
                self.nodes.append(host.net(role, radio, *ONE_FREQUENCY, *words))
            for user, node in enumerate(self.nodes[1:], 1):
                node.wait_for(f"station {user} joined")
            self.push(stack.pop_all())
        with open(self._folder / "bursts", "w") as log:
            self._logger = self.enter_context(subprocess.Popen(logger, stdin=subprocess.PIPE, stdout=log))
        (watch := threading.Thread(target=self._watch, daemon=True)).start()
        self.callback(watch.join), self.callback(self._ended.set)
        return self

    def now(self):
        return air_time(self._folder)

    def _watch(self):
        while not self._ended.wait(0.003):
            self._times.append((time.time(), self.now()))

    def air_time(self, wall):
        return np.interp(wall, *np.array(self._times).T)

    def wait_until(self, moment):
        while self.now() < moment:
            assert all(node.process.poll() is None for node in self.nodes), [node.log for node in self.nodes]
            self._ended.wait(0.01)

    def ping(self, user, address, count):
        """The round trips, in seconds of air time."""
        trips = []
        for _ in range(count):
            self.wait_until(self.now() + 0.033)  # which keeps no step with the frames
            text = self.hosts[user].run("ping", "-nD", "-c", 1, "-W", PATIENCE - 10, address)
            end, milliseconds = map(float, re.search(r"\[([\d.]+)\].*time=([\d.]+)", text).groups())
            trips.append((end - milliseconds / 1e3, end))
        return np.diff(self.air_time(np.array(trips))).ravel()

    def sessions(self):
        """How often each station has joined."""
        return [node.log.count(f"station {user} joined") for user, node in enumerate(self.nodes)][1:]

    def reports(self):
        return [node.report() for node in self.nodes]

    def load(self, users, *spans, start=0, reverse=False):
        """Runs TCP for these stations at once. Gives the bits a second of each, in each span of air time."""
        serve = 'exec iperf3 --server --one-off --forceflush --port "$0" >&2'
        servers = [
            self.hosts[0].start("sh", "-c", serve, 5200 + user).wait_for("listening") for user in users
        ]
        words = ["--time", 0, *["--reverse"] * reverse]
        clients = [self.hosts[user].iperf(HUB, "--port", 5200 + user, *words) for user in users]
        ends, times, counts = [self.hosts[user * reverse] for user in users], [], []
        for moment in np.cumsum([max(start, self.now() + 1), *spans]):  # TCP is given a second to start
            self.wait_until(moment)
            counts.append(list(map(_delivered, ends, users))), times.append(self.now())
        for program in (*clients, *servers):
            program.process.kill()
        return 8 * np.diff(counts, axis=0) / np.diff(times)[:, None]

    def bursts(self):
        """Ends the log, and gives the starts and ends of each radio's bursts since all stations joined."""
        self._logger.stdin.close()
        assert self._logger.wait() == 0
        bursts = np.loadtxt(self._folder / "bursts")
        return [bursts[bursts[:, 0] == node.process.pid, 1:] for node in self.nodes]

    def watch_replies(self, user):
        """Starts pinging. Call the result to end that, and get the air times at which replies came."""
        program = self.hosts[user].start("sh", "-c", f"exec ping -nD -i 0.04 {HUB} >&2")

        def end():
            program.process.kill()
            return self.air_time(np.array(re.findall(r"\[([\d.]+)\].*time=", program.log), float))

        return end


def _delivered(host, user):
    """The bytes that TCP has taken in order, on that station's port."""
    port = f":{5200 + user}"
    text = host.run("ss", "-Htin", "sport", "=", port, "or", "dport", "=", port)
    return max(map(int, re.findall(r"bytes_received:(\d+)", text)), default=0)


def _compile_burst_log(folder):
    here, program = Path(__file__).parent, folder / "burst_log"
    options = ["-std=c++17", "-O1", "-I", here.parents[1] / "virtual_radio", "-o", program]
    subprocess.run(["g++", *options, here / "burst_log.cc", "-lSoapySDR"], check=True)
    return program
