"""Our link beside liquid-dsp's packet modems: the Eb/N0 for 1% packet errors, and the receiver's CPU time.

It needs a C++ compiler and liquid-dsp (on Debian and Ubuntu, `apt install g++ libliquid-dev`). Every modem
sends QPSK, with one packet in each burst, through the same channel: pauses of random length, a delay of a
fraction of a sample, a small carrier offset and white noise. Eb is all the energy sent over the payload's
bits. A packet counts only if its bytes arrive exactly. Each receiver runs on one thread, with no scheduler.
"""

import argparse
import ctypes
import math
import os
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Protocol

import numpy as np
from gnuradio.ifdma import AirConfig, allocate
from gnuradio.ifdma.channels.channel import Channel
from gnuradio.ifdma.channels.noise import complex_noise
from gnuradio.ifdma.phy.receive.frame_receiver import FrameReceiver
from gnuradio.ifdma.phy.receive.link_receiver import LinkReceiver
from gnuradio.ifdma.phy.transmit.link_transmitter import LinkTransmitter
from gnuradio.ifdma.phy.waveform import Samples

MODEMS = ["flexframe:none", "flexframe:h128", "ofdmflexframe:none", "ofdmflexframe:secded7264+g2412"]
MODEMS += ["ifdma:qpsk-uncoded", "ifdma:qpsk-1/2", "ifdma:qpsk-ldpc-1/2"]
TARGET = 0.01
LOWEST_DB, HIGHEST_DB, STEP_DB = 2.0, 30.0, 0.5
SUBCARRIERS = 32  # of our user, as in `ifdma per`
CARRIER_OFFSET = 0.001  # cycles a sample, which all of these modems can follow
PAUSES = 100, 300  # samples between bursts
NO_PAUSES = 0, 1
LAST_PAUSE = 4000  # samples, which let every receiver finish the last burst
BATCH = 20  # packets that share a draw of the delay
LONGEST_BURST = 1 << 20


class Modem(Protocol):
    def send(self, payload: bytes) -> Samples: ...

    def receive(self, samples: Samples) -> bytes:
        """The payloads that passed their CRC, end to end."""


class Ours:
    def __init__(self, scheme: str) -> None:
        air = AirConfig(mcs=scheme, frame_blocks=1024)  # long enough for any of these packets
        self._sender, self._receiver = LinkTransmitter(air), LinkReceiver(FrameReceiver(air))
        self._sender.set_map(allocate({0: SUBCARRIERS}))

    def send(self, payload: bytes) -> Samples:
        self._sender.queue(0).put(payload)
        return np.concatenate(list(self._sender.bursts()))

    def receive(self, samples: Samples) -> bytes:
        return b"".join(
            payload for _, found in self._receiver.push(samples) for _, payload in found.get(0, ())
        )


class Liquid:
    def __init__(self, library: ctypes.CDLL, framing: str, code: str) -> None:
        self._library, self._burst = library, np.empty(LONGEST_BURST, np.complex64)
        outer, _, inner = code.encode().rpartition(b"+")
        self._modem = library.modem_open(framing == "ofdmflexframe", outer or b"none", inner)
        if not self._modem:
            sys.exit(f"this build of liquid-dsp has no code called {code!r}")

    def send(self, payload: bytes) -> Samples:
        burst = self._burst
        length = self._library.modem_send(self._modem, payload, len(payload), burst.ctypes.data, len(burst))
        if not length:
            sys.exit(f"a packet of {len(payload)} bytes is too long")
        return burst[:length].copy()

    def receive(self, samples: Samples) -> bytes:
        size = ctypes.c_size_t()
        start = self._library.modem_receive(
            self._modem, samples.ctypes.data, len(samples), ctypes.byref(size)
        )
        return ctypes.string_at(start, size.value)


def build_liquid() -> ctypes.CDLL:
    source = Path(__file__).with_name("liquid_modems.cc")
    with tempfile.TemporaryDirectory() as folder:
        built = f"{folder}/liquid_modems.so"
        compiler = [os.environ.get("CXX", "c++"), "-O2", "-shared", "-fPIC", "-Wno-deprecated-declarations"]
        try:
            subprocess.run([*compiler, source, "-o", built, "-lliquid"], check=True)
        except (OSError, subprocess.CalledProcessError):
            sys.exit("this needs a C++ compiler and liquid-dsp: on Debian, apt install g++ libliquid-dev")
        library = ctypes.CDLL(built)
    pointer, text, size, count = ctypes.c_void_p, ctypes.c_char_p, ctypes.c_size_t, ctypes.c_uint
    library.modem_version.restype = text
    library.modem_open.restype, library.modem_open.argtypes = pointer, [ctypes.c_bool, text, text]
    library.modem_send.restype, library.modem_send.argtypes = size, [pointer, text, count, pointer, size]
    library.modem_receive.restype, library.modem_receive.argtypes = (
        pointer,
        [pointer, pointer, count, pointer],
    )
    return library


def on_the_air(
    modem: Modem,
    payloads: list[bytes],
    ebn0_db: float,
    rng: np.random.Generator,
    pauses: tuple[int, int] = PAUSES,
) -> Samples:
    bursts = [modem.send(payload) for payload in payloads]
    energy = sum(float(np.vdot(burst, burst).real) for burst in bursts)
    spaced = np.concatenate([np.pad(burst, (rng.integers(*pauses), 0)) for burst in bursts])
    channel = Channel(
        ebn0_db,
        amplitude=math.sqrt(energy / (8 * sum(map(len, payloads)))),  # so that the SNR is Eb/N0
        samples_per_chip=1,
        delay=rng.random(),
        carrier_offset=CARRIER_OFFSET * 2e6,
        seed=int(rng.integers(1 << 62)),
    )
    return channel(np.pad(spaced, (0, LAST_PAUSE)))


def arrivals(payloads: list[bytes], delivered: bytes) -> int:
    return sum(payload in delivered for payload in payloads)


def error_rate(modem: Modem, size: int, ebn0_db: float, packets: int, rng: np.random.Generator) -> float:
    """It stops early once the target is clearly missed. No errors count as half of one."""
    sent = lost = 0
    while sent < packets and lost < 2 * TARGET * packets:
        payloads = [rng.bytes(size) for _ in range(BATCH)]
        lost += BATCH - arrivals(payloads, modem.receive(on_the_air(modem, payloads, ebn0_db, rng)))
        sent += BATCH
    return max(lost, 0.5) / sent


def sensitivity(modem: Modem, size: int, packets: int, rng: np.random.Generator) -> float:
    """Raises Eb/N0 until the target is met, and interpolates the logarithm of the last two error rates."""
    level, step, before = LOWEST_DB, STEP_DB, 1.0
    while (rate := error_rate(modem, size, level, packets, rng)) > TARGET:
        step = 2 * STEP_DB if rate > 0.9 else STEP_DB
        level, before = level + step, rate
        if level > HIGHEST_DB:
            return math.inf
    return level - step * math.log(TARGET / rate) / math.log(before / rate)


def timed(runs: list[tuple[Modem, Samples]]) -> list[tuple[float, bytes]]:
    """For each, the median CPU time of five passes, and what the last one delivered.

    They take turns, so that a machine whose speed wanders treats them all alike.
    """
    seconds: list[list[float]] = [[] for _ in runs]
    delivered = [b""] * len(runs)
    for _ in range(5):
        for place, (modem, samples) in enumerate(runs):
            start = time.process_time()
            delivered[place] = modem.receive(samples)
            seconds[place].append(time.process_time() - start)
    return list(zip(map(statistics.median, seconds), delivered, strict=True))


def payload_rates(modems: list[Modem], size: int, packets: int, rng: np.random.Generator) -> list[float]:
    """In Mb for each second of the receiver's CPU time, with little noise and the spacing that suits it."""
    payloads = [rng.bytes(size) for _ in range(packets)]

    def rates(pauses: tuple[int, int]) -> list[float]:
        runs = timed([(modem, on_the_air(modem, payloads, HIGHEST_DB, rng, pauses)) for modem in modems])
        return [8e-6 * size * arrivals(payloads, delivered) / seconds for seconds, delivered in runs]

    # Pauses cost a modem whose search is slow, and their absence one that needs time to recover.
    return list(map(max, rates(PAUSES), rates(NO_PAUSES)))


def search_rates(modems: list[Modem], samples: int, rng: np.random.Generator) -> list[float]:
    """In millions of samples of noise for each second of CPU time."""
    noise = complex_noise(rng, samples, 0.01)
    return [1e-6 * samples / seconds for seconds, _ in timed([(modem, noise) for modem in modems])]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "modems",
        nargs="*",
        default=MODEMS,
        help=f"as in {', '.join(MODEMS)}; two codes are given as OUTER+INNER",
    )
    parser.add_argument("--sizes", type=int, nargs="+", default=[100, 1500], help="of packets, in bytes")
    parser.add_argument("--packets", type=int, default=1000, help="at each Eb/N0 near the target")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--speed-only", action="store_true", help="leave out the Eb/N0, which takes minutes")
    args = parser.parse_args()
    if args.packets < 1 / TARGET or min(args.sizes) < 8:
        parser.error(f"it takes at least {1 / TARGET:.0f} packets, of at least 8 bytes")
    library = build_liquid()
    print(f"liquid-dsp {library.modem_version().decode()}\n")
    searched = [] if args.speed_only else args.sizes
    columns = [f"Eb/N0, dB, {size} bytes" for size in searched]
    columns += [f"Mb a CPU second, {size} bytes" for size in args.sizes]
    print(
        "| Modem |", " | ".join(columns), "| Noise, MS a CPU second |\n" + "|---" * (len(columns) + 2) + "|"
    )
    modems: list[Modem] = []
    sensitivities = []
    for name in args.modems:
        framing, _, code = name.partition(":")
        if framing not in ("ifdma", "flexframe", "ofdmflexframe"):
            parser.error(f"there is no modem called {framing!r}")
        modems.append(Ours(code) if framing == "ifdma" else Liquid(library, framing, code))
        rng = np.random.default_rng(args.seed)
        sensitivities.append([sensitivity(modems[-1], size, args.packets, rng) for size in searched])
    rng = np.random.default_rng(args.seed)
    speeds = [payload_rates(modems, size, args.packets // 10, rng) for size in args.sizes]
    speeds.append(search_rates(modems, 200 * args.packets, rng))
    for name, own, *rates in zip(args.modems, sensitivities, *speeds, strict=True):
        print(f"| `{name}` |", " | ".join(f"{figure:.1f}" for figure in [*own, *rates]), "|")


if __name__ == "__main__":
    main()
