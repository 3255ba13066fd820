"""Runs programs on the real drivers of five radios, over the stand-ins in tests/radio/standins.

    radio = standins.Radio("hackrf", tmp_path)
    radio.ifdma(f"tx --radio {radio.name} --freq 915M --user 1:32:file")
    samples = radio.sent()

Each program runs in the radio's folder, in a network namespace that has only loopback, with no other Soapy
module. A stand-in waits for a slow host, and runs up to `speed` times faster than real time for a fast one.
It keeps these files in the folder, with samples in the radio's own format:

    arriving0, arriving1   what each antenna hears, once; silence follows, in real time
    sent                   what left the antenna; with timestamps, sample n is what left at time n
    calls                  each setting or event, with its value; the sender's names start with `tx_`
    unplug, overflow, underflow   switches, each with the sample at which it is thrown and a count of samples

HackRFs can `share` a medium, which then takes the place of the files of samples.
"""

import os
import pickle
import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from gnuradio.ifdma.installation import virtual_radio
from support.once import made_once

SOURCES = Path(__file__).parents[1] / "radio/standins"
IFDMA = Path(sys.executable).with_name("ifdma")
PATIENCE = 120  # seconds
_CALL = """
import pathlib, pickle
parcel = pathlib.Path("parcel")
function, arguments, options = pickle.loads(parcel.read_bytes())
parcel.write_bytes(pickle.dumps(function(*arguments, **options)))
"""


@dataclass(frozen=True)
class Kind:
    name: str
    part: type  # of a sample
    heard_scale: float
    sent_scale: float | None
    zero: float = 0
    sources: str | None = None
    library: str | None = None
    module: str | None = None


KINDS = {
    "hackrf": Kind(
        "soapy:driver=hackrf", np.int8, 127, 127, 0, "hackrf.c hackrf_queue.cc", "hackrf", "HackRF"
    ),
    "rtlsdr": Kind("soapy:driver=rtlsdr", np.uint8, 127, None, 127.4, "rtlsdr.c", "rtlsdr", "rtlsdr"),
    "bladerf": Kind("soapy:driver=bladerf", np.int16, 2047, 2048, 0, "bladerf.c", "bladeRF", "bladeRF"),
    "lime": Kind("soapy:driver=lime", np.int16, 32767, 32767, 0, "lime.cc", "LimeSuite", "LMS7"),
    "pluto": Kind("iio:uri=ip:127.0.0.1", np.int16, 2047, 32768),
}
SENDERS = [name for name, kind in KINDS.items() if kind.sent_scale]


def _compiled(kind):
    """A folder with the stand-in, and a folder in it with the one Soapy module."""

    def make(folder):
        flags = [
            "-D_GNU_SOURCE",
            "-O3",
            "-fcx-limited-range",
            "-Wall",
            "-shared",
            "-fPIC",
            "-pthread",
            "-o",
            folder / "standin.so",
        ]
        libraries = [f"-l{kind.library}", "-lstdc++", "-lm"]
        subprocess.run(["gcc", *flags, *kind.sources.split(), *libraries], cwd=SOURCES, check=True)
        module = next(Path("/usr/lib").glob(f"*/SoapySDR/modules0.8/lib{kind.module}Support.so"), None)
        assert module, "a Soapy module is missing; run scripts/setup"
        (folder / "modules").mkdir()
        (folder / "modules" / module.name).symlink_to(module)

    return made_once(f"standin-{kind.library}", make)


def noise(count, seed=1):
    """Samples of which none is near zero or full scale, so that each can be found again in 8 bits."""
    rng = np.random.default_rng(seed)
    return (rng.uniform(0.2, 0.7, count) * np.exp(2j * np.pi * rng.random(count))).astype(np.complex64)


def isolated(*command, own_network=True):
    """The command, in a network namespace with only loopback, and with our own Soapy module hidden."""
    network = ["--net", *([] if os.geteuid() == 0 else ["--map-root-user"])]
    unshare = ["unshare", "--mount", *network * own_network]
    script = 'PATH=$PATH:/usr/sbin ip link set lo up && mount -t tmpfs none "$0" && exec "$@"'
    return [*unshare, "sh", "-c", script, *map(str, [virtual_radio.FOLDER, *command])]


class Radio:
    def __init__(self, kind, folder, speed=10, tuner="r820t"):
        self.kind, self.folder = KINDS[kind], Path(folder)
        self.name = self.kind.name
        self.folder.mkdir(parents=True, exist_ok=True)
        self._settings = {
            "STANDIN_FOLDER": self.folder,
            "STANDIN_SPEED": speed,
            "OPENBLAS_NUM_THREADS": 1,  # its idle threads would spin in each short program
            "STANDIN_TUNER": tuner,
            "SOAPY_SDR_ROOT": self.folder,  # in place of /usr, with its other modules
            "SOAPY_SDR_PLUGIN_PATH": "",
        }
        if self.kind.sources:
            built = _compiled(self.kind)
            self._settings |= {"LD_PRELOAD": built / "standin.so", "SOAPY_SDR_PLUGIN_PATH": built / "modules"}

    def share(self, medium, slot, ppm=0, noise=-32, loss=0, waits=True):
        """Puts a HackRF in one of the four slots of the air in this file.

        `noise` is in dB of full scale, and `loss` is the share of its bursts that nobody hears. Unless the
        air `waits` for a slow host, it keeps real time. A Pluto's medium is a folder, and it takes only
        the slot.
        """
        settings = {
            "MEDIUM": medium,
            "SLOT": slot,
            "PPM": ppm,
            "NOISE": noise,
            "LOSS": loss,
            "WAITS": int(waits),
        }
        self._settings |= {f"STANDIN_{name}": value for name, value in settings.items()}
        return self

    def command(self, *words, own_network=True):
        """The words that run a program on this radio, for a test that starts it itself.

        Without its `own_network`, it must be started on a `Host`.
        """
        bare = [] if "STANDIN_MEDIUM" in self._settings else ["-S"]  # a medium needs NumPy
        server = [] if self.kind.sources else [sys.executable, *bare, SOURCES / "iiod.py"]
        settings = (f"{name}={value}" for name, value in self._settings.items())
        return isolated("env", *settings, *server, *words, own_network=own_network)

    def link_command(self, user, *words):
        """For a `Host` to start one end of a link on one frequency."""
        link = ["net", "link", "--user", user, "--radio", self.name, "--freq", "915M", "--json", *words]
        return self.command(IFDMA, *link, own_network=False)

    def keyed(self):
        """On a medium, the air times at which it has started and stopped sending."""
        times = [value for name, value in self.calls() if name in ("keyed", "unkeyed")]
        return list(zip(times[::2], times[1::2], strict=False))

    def run(self, *words, status=0, **options):
        """Runs a program to its end, which must have this exit status unless that is None."""
        done = subprocess.run(
            self.command(*words), cwd=self.folder, capture_output=True, text=True, timeout=PATIENCE, **options
        )
        assert status in (None, done.returncode), f"exit {done.returncode}\n{done.stdout}{done.stderr}"
        return done

    def ifdma(self, words, status=0):
        done = self.run(IFDMA, *words.split(), status=status)
        assert "Traceback" not in done.stderr, done.stderr
        return done

    def python(self, script, *words, status=0):
        return self.run(sys.executable, "-c", script, *words, status=status)

    def call(self, function, *arguments, **options):
        """The result of a function of support/on_radio.py, which is given the radio's name first."""
        parcel = self.folder / "parcel"
        parcel.write_bytes(pickle.dumps((function, (self.name, *arguments), options)))
        self.said = self.run("env", f"PYTHONPATH={SOURCES.parents[1]}", sys.executable, "-c", _CALL).stderr
        return pickle.loads(parcel.read_bytes())

    def hear(self, *antennas):
        """Gives each antenna its complex samples, whose full scale is 1."""
        for number, samples in enumerate(antennas):
            parts = np.asarray(samples, np.complex64).view(np.float32).clip(-1, 1)
            levels = np.rint(parts * self.kind.heard_scale + self.kind.zero)
            levels.astype(self.kind.part).tofile(self.folder / f"arriving{number}")

    def sent(self):
        """The complex samples that have left the antenna so far."""
        record = self.folder / "sent"
        parts = np.fromfile(record, self.kind.part) if record.exists() else np.zeros(0)
        return (parts[: len(parts) // 2 * 2].astype(np.float32) / self.kind.sent_scale).view(np.complex64)

    def signal(self):
        """What was sent, without the silence before and after it."""
        sent = self.sent()
        first, last = np.flatnonzero(sent)[[0, -1]]
        return sent[first : last + 1]

    def calls(self):
        """The log, as pairs of a name and a value."""
        log = self.folder / "calls"
        lines = log.read_text().splitlines() if log.exists() else []
        return [(name, float(value)) for name, value in map(str.split, lines)]

    def settings(self):
        """The last value under each name in the log."""
        return dict(self.calls())

    def unplug(self, at=0):
        self._throw("unplug", at, 1)

    def overflow(self, at, samples):
        """The host misses so many samples, less those that a HackRF's or RTL-SDR's module can queue."""
        self._throw("overflow", at, samples)

    def underflow(self, at, samples):
        """A Pluto runs dry, and sends so many zeros."""
        self._throw("underflow", at, samples)

    def _throw(self, switch, at, samples):
        (self.folder / "switch").write_text(f"{at} {samples}")
        (self.folder / "switch").rename(self.folder / switch)
