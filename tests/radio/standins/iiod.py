"""Imitates a Pluto's `iiod` server on loopback, for as long as a command runs: python iiod.py COMMAND...

It speaks the text protocol of libiio 0.24 to 0.26. The AD9363's attributes have their ranges, and a rate
under 2.083 MS/s is refused unless a decimating FIR is loaded and enabled. Samples are pairs of 16 bits:
received ones have a full scale of 2,048, and of sent ones the top 12 bits count. A sent buffer queues behind
the kernel's others, which leave in real time, and faster while the host waits. Closing throws away those that
have not left. Both streams wait for a slow host. tests/support/standins.py describes the files and the
switches. With STANDIN_MEDIUM, the samples go to and come from iiod_medium.py instead.
"""

import errno
import os
import re
import socketserver
import sys
import threading
import time
from collections import deque
from contextlib import suppress
from pathlib import Path

FOLDER, SPEED = Path(os.environ["STANDIN_FOLDER"]), float(os.environ["STANDIN_SPEED"])
PORT = 30431
PHY, SENDER, RECEIVER = "iio:device0", "iio:device2", "iio:device3"
NAMES = {PHY: "ad9361-phy", SENDER: "cf-ad9361-dds-core-lpc", RECEIVER: "cf-ad9361-lpc"}
STATUS_REGISTER, UNDERFLOW, OVERFLOW = 0x80000088, 1, 4
SLOWEST, FASTEST = 25_000_000 // 12, 61_440_000  # samples a second, without the FIR
MOST_OWED = 0.05  # seconds; a host that was slow is not flooded afterwards

# A place is a device, and for a channel's attribute its direction and its name too.
RX, TX = (PHY, "INPUT", "voltage0"), (PHY, "OUTPUT", "voltage0")
RX_LO, TX_LO = (PHY, "OUTPUT", "altvoltage0"), (PHY, "OUTPUT", "altvoltage1")
FIR = (PHY, "INPUT", "out")
TONES = [(SENDER, "OUTPUT", f"altvoltage{n}") for n in range(4)]
STREAMS = [
    (device, way, f"voltage{n}") for device, way in [(SENDER, "OUTPUT"), (RECEIVER, "INPUT")] for n in (0, 1)
]
LABELS = {RX_LO: "RX_LO", TX_LO: "TX_LO"} | {
    tone: f"TX1_{'IQ'[n // 2]}_F{n % 2 + 1}" for n, tone in enumerate(TONES)
}
RANGES = {
    (RX, "hardwaregain"): (-3, 1, 71),
    (TX, "hardwaregain"): (-89.75, 0.25, 0),
    (RX, "rf_bandwidth"): (200_000, 1, 56_000_000),
    (TX, "rf_bandwidth"): (200_000, 1, 40_000_000),
    (RX_LO, "frequency"): (325_000_000, 1, 3_800_000_000),
    (TX_LO, "frequency"): (325_000_000, 1, 3_800_000_000),
}
CHOICES = {
    (RX, "gain_control_mode"): "manual fast_attack slow_attack hybrid",
    (RX, "rf_port_select"): "A_BALANCED B_BALANCED C_BALANCED",
    (TX, "rf_port_select"): "A B",
}
UNSHARED = "hardwaregain|gain_control_mode$|rf_port_select$"  # the others serve all channels of a direction
LOGGED_AS = {"hardwaregain": "gain", "rf_bandwidth": "bandwidth"}


def note(name, value):
    with open(FOLDER / "calls", "a") as log:
        log.write(f"{name} {float(value):.12g}\n")


def thrown(name, position):
    """The count in a switch's file, once, when a stream has reached the position in it. Otherwise 0."""
    with suppress(FileNotFoundError):
        at, count = map(int, (FOLDER / name).read_text().split())
        if position >= at:
            (FOLDER / name).unlink()
            note(name, position)
            return count
    return 0


def refuse(code=errno.EINVAL):
    raise OSError(code, os.strerror(code))


class Chip:
    """The attributes, by place and name."""

    def __init__(self):
        self.rate, self.decimation, self.fir = 30_720_000, 0, False
        self.status, self.register = {SENDER: 0, RECEIVER: 0}, {}
        both = {"rf_bandwidth": 18_000_000, "sampling_frequency": None, "filter_fir_en": None}
        tracking = {f"{what}_tracking_en": 1 for what in ("quadrature", "rf_dc_offset", "bb_dc_offset")}
        self.values = {
            (PHY,): {
                "filter_fir_config": "",
                "tx_path_rates": None,
                "ensm_mode": "fdd",
                "calib_mode": "auto",
            },
            RX: both
            | tracking
            | {"hardwaregain": 71, "gain_control_mode": "slow_attack", "rf_port_select": "A_BALANCED"},
            TX: both | {"hardwaregain": -10, "rf_port_select": "A"},
            RX_LO: {"frequency": 2_400_000_000, "powerdown": 0},
            TX_LO: {"frequency": 2_450_000_000, "powerdown": 0},
            FIR: {"voltage_filter_fir_en": None},
            **{tone: {"raw": 1, "scale": 0.25, "frequency": 9_279_985, "phase": 0} for tone in TONES},
            **{stream: {"sampling_frequency": None} for stream in STREAMS},
        }
        for place, name in [*RANGES, *CHOICES, *((at, "sampling_frequency") for at in (RX, TX, *STREAMS))]:
            self.values[place][f"{name}_available"] = None
        note("automatic_gain", 1), note("bandwidth", 18e6), note("tx_bandwidth", 18e6), note("tones", 1)

    def slowest(self, fir):
        return SLOWEST // self.decimation if fir else SLOWEST

    def read(self, place, name):
        if name == "direct_reg_access":
            return hex(self.status.get(place[0], 0) if self.register.get(place[0]) == STATUS_REGISTER else 0)
        if name not in self.values.get(place, ()):
            refuse(errno.ENOENT)
        if name == "sampling_frequency_available":
            return (
                f"{self.rate} {self.rate // 8}"
                if place in STREAMS
                else f"[{self.slowest(self.fir)} 1 {FASTEST}]"
            )
        if name.endswith("_available"):
            key = place, name.removesuffix("_available")
            return CHOICES.get(key) or "[{} {} {}]".format(*RANGES[key])
        if name == "tx_path_rates":
            fir = self.rate * (self.decimation if self.fir else 1)
            return f"BBPLL:{fir * 32} DAC:{fir * 8} T2:{fir * 4} T1:{fir * 2} TF:{fir} TXSAMP:{self.rate}"
        if name == "hardwaregain":
            return f"{self.values[place][name]:f} dB"
        if name.endswith("filter_fir_en"):
            return int(self.fir)
        return self.rate if name == "sampling_frequency" else self.values[place][name]

    def write(self, place, name, text):
        if name == "direct_reg_access":
            self.register[place[0]], *bits = (int(word, 0) for word in text.split())
            if bits and self.register[place[0]] == STATUS_REGISTER:
                self.status[place[0]] &= ~bits[0]
        elif name not in self.values.get(place, ()):
            refuse(errno.ENOENT)
        elif name == "filter_fir_config":
            ratios = re.findall(
                r"^(?:RX \d GAIN -?\d+ DEC|TX \d GAIN -?\d+ INT) ([124])$", text, re.MULTILINE
            )
            taps = len(re.findall(r"^-?\d+,\s*-?\d+$", text, re.MULTILINE))
            if len(ratios) != 2 or taps not in range(16, 129, 16):
                refuse()
            self.decimation = int(ratios[0])
        elif name.endswith("filter_fir_en"):
            if (int(text) and not self.decimation) or self.rate < self.slowest(int(text)):
                refuse()
            self.fir = bool(int(text))
            note("fir", self.fir)
        elif name == "sampling_frequency":
            if not self.slowest(self.fir) <= int(text) <= FASTEST or (
                place in STREAMS and int(text) != self.rate
            ):
                refuse()
            self.rate = int(text)
            note("sample_rate", self.rate)
        elif (place, name) in RANGES:
            self._set_number(
                place, name, float(text.removesuffix("dB")) if name == "hardwaregain" else int(text)
            )
        elif text not in CHOICES.get((place, name), text).split():
            refuse()
        else:
            self.values[place][name] = text
            if name == "gain_control_mode":
                note("automatic_gain", text != "manual")
            elif name == "raw":  # one switch serves all the tones
                note("tones", int(text))
            elif (place, name) == (TX_LO, "powerdown"):
                note("tx_powerdown", int(text))

    def _set_number(self, place, name, value):
        least, step, most = RANGES[place, name]
        if (place, name) == (RX, "hardwaregain") and self.values[RX]["gain_control_mode"] != "manual":
            refuse(errno.EOPNOTSUPP)
        if name == "rf_bandwidth":
            value = min(max(value, least), most)
        if not least <= value <= most:
            refuse()
        self.values[place][name] = value = int(value / step) * step
        note("tx_" * (place in (TX, TX_LO)) + LOGGED_AS.get(name, name), value)

    def xml(self):
        elements = {
            "context": ("(device)*", "name description"),
            "device": ("(channel | attribute | debug-attribute)*", "id name"),
            "channel": ("(scan-element?, attribute*)", "id type name"),
            "scan-element": ("EMPTY", "index format"),
            "attribute": ("EMPTY", "name filename"),
            "debug-attribute": ("EMPTY", "name"),
        }
        text = '<?xml version="1.0" encoding="utf-8"?><!DOCTYPE context ['
        for element, (content, names) in elements.items():
            listed = " ".join(f"{name} CDATA #IMPLIED" for name in names.split())
            text += f"<!ELEMENT {element} {content}><!ATTLIST {element} {listed}>"
        text += ']><context name="local" description="Pluto stand-in">'
        for device, name in NAMES.items():
            text += f'<device id="{device}" name="{name}">'
            text += "".join(self._describe(place) for place in self.values if place[0] == device)
            text += '<debug-attribute name="direct_reg_access"/></device>'
        return text + "</context>"

    def _describe(self, place):
        if len(place) == 1:
            return "".join(f'<attribute name="{name}"/>' for name in self.values[place])
        _, way, channel = place
        label = f' name="{LABELS[place]}"' if place in LABELS else ""
        text = f'<channel id="{channel}" type="{way.lower()}"{label}>'
        if place in STREAMS:
            bits = 12 if way == "INPUT" else 16
            text += f'<scan-element index="{channel[-1]}" format="le:S{bits}/16&gt;&gt;0"/>'
        for name in self.values[place]:  # gr-iio goes by the files' names
            shared = place in (RX, TX, *STREAMS) and not re.match(UNSHARED, name)
            owner = "voltage" if shared else "_".join(filter(None, [channel, LABELS.get(place)]))
            text += f'<attribute name="{name}" filename="{way[:-3].lower()}_{owner}_{name}"/>'
        return text + "</channel>"


class Streams:
    def __init__(self, chip):
        self.chip, self.lock = chip, threading.Lock()
        self.buffers, self.due = {SENDER: 4, RECEIVER: 4}, {SENDER: 0, RECEIVER: 0}
        self.queue, self.began, self.sent, self.received = deque(), 0, 0, 0

    def _pace(self, device, seconds):
        self.due[device] = max(self.due[device], time.monotonic() - MOST_OWED) + seconds
        time.sleep(max(0, self.due[device] - time.monotonic()))

    def _seconds(self, buffer):
        return len(buffer) / 4 / self.chip.rate

    def _radiate(self):
        if thrown("unplug", self.sent):
            os._exit(0)
        if gap := thrown("underflow", self.sent):
            self.chip.status[SENDER] |= UNDERFLOW
        buffer = bytes(4 * gap) + self.queue.popleft()
        with open(FOLDER / "sent", "ab") as sent:
            self.sent += sent.write(buffer) // 4

    def catch_up(self):
        with self.lock:
            while self.queue and time.monotonic() >= self.began + self._seconds(self.queue[0]):
                self.began += self._seconds(self.queue[0])
                self._radiate()

    def push(self, buffer):
        """Returns when the kernel has a free buffer for the next."""
        with self.lock:
            self.began = self.began if self.queue else time.monotonic()
            self.queue.append(buffer)
            if len(self.queue) < self.buffers[SENDER]:
                return
            self._radiate()
            self.began = time.monotonic()
        self._pace(SENDER, self._seconds(buffer) / SPEED)

    def pull(self, size):
        if thrown("unplug", self.received):
            os._exit(0)
        if lost := thrown("overflow", self.received):
            self.chip.status[RECEIVER] |= OVERFLOW
        buffer = b""
        with suppress(FileNotFoundError), open(FOLDER / "arriving0", "rb") as arriving:
            buffer = os.pread(arriving.fileno(), size, 4 * (self.received + lost))
        self.received += lost + size // 4
        self._pace(RECEIVER, size / 4 / self.chip.rate / (SPEED if buffer else 1))
        return buffer.ljust(size, b"\0")

    def close(self, device):
        if device == SENDER:
            self.catch_up()
            with self.lock:
                self.queue.clear()


class SharedStreams(Streams):
    def __init__(self, chip, host):
        from iiod_medium import Medium  # only here, for NumPy is slow to load

        super().__init__(chip)
        self.medium = Medium(os.environ["STANDIN_MEDIUM"], host)

    def push(self, buffer):
        gap = thrown("underflow", self.sent)
        self.sent += gap + len(buffer) // 4
        self.medium.send(bytes(4 * gap) + buffer, (self.buffers[SENDER] - 1) * len(buffer) // 4)

    def pull(self, size):
        self._pace(RECEIVER, size / 4 / self.chip.rate / SPEED)
        return self.medium.hear(size // 4)

    def close(self, device):
        self.medium.stop_sending() if device == SENDER else self.medium.stop_hearing()


class Client(socketserver.StreamRequestHandler):
    disable_nagle_algorithm = True

    def handle(self):
        self.chip, self.streams, self.mask = self.server.chip, self.server.streams, None
        with suppress(ConnectionError):
            for line in self.rfile:
                verb, *words = line.decode().split() or [None]
                if verb == "EXIT":
                    return
                try:
                    if verb:
                        self._answer(getattr(self, f"on_{verb.lower()}", lambda *_: refuse())(*words))
                except (OSError, ValueError) as error:
                    self._answer(-getattr(error, "errno", errno.EINVAL))

    def _answer(self, answer):
        if isinstance(answer, str):
            answer = f"{len(answer)}\n{answer}\n".encode()
        self.wfile.write(answer if isinstance(answer, bytes) else b"%d\n" % answer)

    def on_version(self):
        return b"0.24.standin\n"

    def on_print(self):
        return self.chip.xml()

    def on_timeout(self, milliseconds):
        return 0

    def on_read(self, *words):
        return f"{self.chip.read(words[:-1], words[-1])}\0"

    def on_write(self, *words):
        text = self.rfile.read(int(words[-1]))
        self.chip.write(words[:-2], words[-2], text.decode().strip("\0\n "))
        return len(text)

    def on_set(self, device, what, count):
        self.streams.buffers[device] = int(count)
        return 0

    def on_open(self, device, samples, mask, cyclic=None):
        if cyclic or int(mask, 16) != 0b11:
            refuse()
        self.mask, side = mask, "tx_" * (device == SENDER)
        (
            note(f"{side}buffer", samples),
            note(f"{side}buffers", self.streams.buffers[device]),
            note(f"{side}streaming", 1),
        )
        return 0

    def on_close(self, device):
        self.streams.close(device)
        note("tx_" * (device == SENDER) + "streaming", 0)
        return 0

    def on_readbuf(self, device, size):
        return f"{size}\n{self.mask}\n".encode() + self.streams.pull(int(size))

    def on_writebuf(self, device, size):
        self._answer(0)
        self.streams.push(self.rfile.read(int(size)))
        return int(size)


def main():
    server = socketserver.ThreadingTCPServer(("127.0.0.1", PORT), Client)
    command = os.getpid()
    if os.fork():  # the command keeps this process, and so gets the test's signals
        os.execvp(sys.argv[1], sys.argv[1:])
    server.chip = Chip()
    server.streams = (
        SharedStreams(server.chip, command) if "STANDIN_MEDIUM" in os.environ else Streams(server.chip)
    )
    threading.Thread(target=server.serve_forever, daemon=True).start()
    while os.getppid() == command:
        time.sleep(0.005)
        server.streams.catch_up()
    os._exit(0)


main()
