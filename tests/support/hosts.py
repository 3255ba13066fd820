"""Hosts in network namespaces of their own, joined only by virtual radios.

A namespace has no name and no other interface. It ends with the processes in it, so nothing is left behind.
"""

import json
import os
import re
import signal
import struct
import subprocess
import sys
import threading
from pathlib import Path

IFDMA = Path(sys.executable).with_name("ifdma")
PATIENCE = 120  # seconds; on a loaded machine the air runs slower than real time
CELL = ["--downlink", "922M", "--uplink", "908M"]
_NOW_IN_MEDIUM = 32  # the byte of `now` in virtual_radio/medium.h
_ROOT = os.geteuid() == 0


def virtual_radio(folder, library="uhd", **settings):
    arguments = ",".join(f"{name}={value}" for name, value in {"medium": folder / "air", **settings}.items())
    return f"{'uhd:type=soapy,' if library == 'uhd' else 'soapy:'}driver=ifdma_virtual,{arguments}"


def air_time(folder):
    with open(folder / "air", "rb") as medium:
        medium.seek(_NOW_IN_MEDIUM)
        return struct.unpack("d", medium.read(8))[0]


class Program:
    """A process whose standard error can be waited on."""

    def __init__(self, command, **options):
        pipes = {"stdin": subprocess.DEVNULL, "stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
        self.process = subprocess.Popen(list(map(str, command)), text=True, **pipes | options)
        self.log, self._ended, self._changed = "", False, threading.Condition()
        threading.Thread(target=self._read, daemon=True).start()

    def _read(self):
        for line in self.process.stderr or self.process.stdout:
            with self._changed:
                self.log += line
                self._changed.notify_all()
        with self._changed:
            self._ended = True
            self._changed.notify_all()

    def wait_for(self, text, times=1):
        with self._changed:
            self._changed.wait_for(lambda: self.log.count(text) >= times or self._ended, PATIENCE)
            assert self.log.count(text) >= times, self.log
        return self

    def end(self, number=signal.SIGINT, status=0):
        """Its standard output."""
        if number:
            self.process.send_signal(number)
        assert self.process.wait(PATIENCE) == status, self.log
        with self._changed:
            self._changed.wait_for(lambda: self._ended, PATIENCE)
        assert "Traceback" not in self.log, self.log
        return self.process.stdout.read()

    def report(self, number=signal.SIGINT, status=0):
        return json.loads(self.end(number, status))


class Host:
    def __init__(self):
        self._programs = []
        command = ["unshare", "--net", *([] if _ROOT else ["--map-root-user"]), "sh", "-c", "echo; cat"]
        self._holder = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE)
        assert self._holder.stdout.readline(), "these tests need root, or leave to make user namespaces"
        as_its_root = [] if _ROOT else ["--user", "--preserve-credentials"]
        self._enter = ["nsenter", "--target", self._holder.pid, "--net", *as_its_root]
        self.run("ip", "link", "set", "lo", "up")

    def __enter__(self):
        return self

    def __exit__(self, *_):
        for process in (*(program.process for program in self._programs), self._holder):
            process.kill(), process.wait()

    def start(self, *words, **options):
        options.setdefault("env", os.environ | {"PATH": os.environ["PATH"] + ":/usr/sbin:/sbin"})
        self._programs.append(program := Program([*self._enter, *words], **options))
        return program

    def run(self, *words, status=0):
        return self.start(*words).end(None, status)

    def net(self, role, radio, *words):
        return self.start(IFDMA, "net", role, "--radio", radio, *words, "--json")

    def ping(self, address, count=1, interval=0.2, size=56):
        """The round trips in milliseconds. It goes on until `count` have come back."""
        text = self.run("ping", "-n", "-c", count, "-i", interval, "-s", size, "-w", PATIENCE - 10, address)
        return [float(value) for value in re.findall(r"time=([\d.]+)", text)]

    def serve_iperf(self):
        command = ["iperf3", "--server", "--one-off", "--forceflush"]
        return self.start("sh", "-c", 'exec "$@" >&2', "sh", *command).wait_for("listening")

    def iperf(self, address, *words):
        return self.start("iperf3", "--client", address, "--json", *words)


def received(client):
    """What the receiving end of a finished iperf3 run counted."""
    text = client.process.stdout.read()
    assert client.process.wait() == 0, text
    return json.loads(text)["end"]["sum_received"]
