"""Frames lost to the head, beside frames lost to the body.

Each row sends frames with random gaps, timing, carrier offsets (up to 5.5% of the sample rate) and clock
errors (40 ppm either way). A body is lost if any bit of it is wrong. SNR is in a band of the chip rate.
"""

import argparse
import time
from typing import NamedTuple

import numpy as np
from gnuradio.ifdma import AirConfig, allocate
from gnuradio.ifdma.channels.channel import Channel
from gnuradio.ifdma.channels.fading import random_echoes
from gnuradio.ifdma.channels.noise import complex_noise
from gnuradio.ifdma.phy.format.mcs import parse_mcs
from gnuradio.ifdma.phy.receive.frame_receiver import FrameReceiver
from gnuradio.ifdma.phy.transmit.frame_builder import FrameBuilder

STURDIEST = "pi2bpsk-ldpc-1/5"
FRAMES_IN_A_DRAW = 5
NOISE_SAMPLES = 10**8
SAMPLE_RATE = 2e6
DOPPLER_HZ = {"eva": 70, "etu": 300}


class Case(NamedTuple):
    scheme: str
    size: int
    head_length: int
    snr_db: float
    blocks: int = 0  # of the body
    channel: str = "white"  # or "echoes", or a fading profile


TABLES = {
    "thresholds": [
        Case("16qam-ldpc-1/2", 32, 1, 3.2, 256),
        Case("qpsk-ldpc-1/2", 32, 1, -2.2, 256),
        Case("qpsk-ldpc-1/3", 32, 1, -4.5, 256),
        Case("qpsk-ldpc-1/2", 8, 1, -8.2, 256),
        Case(STURDIEST, 32, 1, -9.3, 256),
        Case(STURDIEST, 16, 2, -12.3, 256),
        Case(STURDIEST, 4, 8, -18.0, 1024),
        Case(STURDIEST, 32, 1, -7.5, 160, "echoes"),
        Case(STURDIEST, 32, 2, -7.5, 160, "echoes"),
    ],
    "reach": [Case(STURDIEST, 1, h, round(-9.5 - 10 * np.log10(h), 1)) for h in (1, 2, 4, 8, 16)],
    "fading": [
        Case(scheme, 32, head_length, snr_db, 64, profile)
        for profile in DOPPLER_HZ
        for scheme, head_length, snr_db in (("qpsk-1/2", 1, 10), ("qpsk-ldpc-1/2", 1, 10), (STURDIEST, 4, 0))
    ],
}


def impaired(samples: np.ndarray, case: Case, rng: np.random.Generator) -> np.ndarray:
    echoes = np.ones(1)
    if case.channel == "echoes":  # out to 14 chips, with the same power in the band at every draw
        echoes = random_echoes(rng, 28, 6)
        echoes /= np.sqrt(np.mean(np.abs(np.fft.fft(echoes, 256)[np.arange(-64, 64)]) ** 2))
    channel = Channel(
        case.snr_db,
        profile=case.channel if case.channel in DOPPLER_HZ else None,
        doppler=DOPPLER_HZ.get(case.channel, 0),
        echoes=tuple(echoes),
        delay=rng.uniform(0, 999),
        clock_ppm=rng.choice([-40, 40]),
        carrier_offset=rng.uniform(-0.055, 0.055) * SAMPLE_RATE,
        seed=int(rng.integers(1 << 62)),
    )
    return channel(np.pad(samples, (0, 1100)))


def measure(case: Case, frames: int, rng: np.random.Generator) -> str:
    air = AirConfig(
        head_length=case.head_length,
        pilot_spacing=4 if case.channel == "etu" and "ldpc" in case.scheme else 16,
    )
    builder, receiver = FrameBuilder(air), FrameReceiver(air)
    builder.use(allocate({0: case.size}), {0: parse_mcs(case.scheme)})
    assert builder.body
    segment = rng.bytes(builder.body.capacities(case.blocks)[0]) if case.blocks else b""
    heard = []
    for first in range(0, frames, FRAMES_IN_A_DRAW):
        numbers = range(first, min(first + FRAMES_IN_A_DRAW, frames))
        bursts = [np.pad(builder.build(n, case.blocks, [segment]), (0, rng.integers(2000))) for n in numbers]
        heard += receiver.push(impaired(np.concatenate(bursts), case, rng))
    heard = [frame for frame in [*heard, *receiver.flush()] if not frame.headless]
    bodies = sum(frame.segments.get(0) != segment for frame in heard) if case.blocks else ""
    snr = f"{case.snr_db:g}".replace("-", "\N{MINUS SIGN}")
    cells = f"`{case.scheme}`", case.size, case.head_length, case.channel, snr
    cells += f"{builder.head_chips(0) / air.block_chips:.0f}", case.blocks, frames - len(heard), bodies
    return f"| {' | '.join(map(str, cells))} |"


def search_noise(head_length: int, rng: np.random.Generator) -> str:
    receiver, seconds, frames = FrameReceiver(AirConfig(head_length=head_length)), 0.0, 0
    while receiver.buffer.end < NOISE_SAMPLES:
        noise, start = complex_noise(rng, 1 << 16), time.process_time()
        frames += len(list(receiver.push(noise)))
        seconds += time.process_time() - start
    cost = f"{1e9 * seconds / receiver.buffer.end:.1f} ns a sample"
    return f"head_length={head_length}: {cost}, {frames} frames, {receiver.bad_headers} bad headers"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("table", choices=[*TABLES, "noise"])
    parser.add_argument("--frames", type=int, default=200, help="for each row")
    parser.add_argument("--seed", type=int, default=0)
    args = parser.parse_args()
    if args.table == "noise":
        for head_length in (1, 16):
            print(search_noise(head_length, np.random.default_rng(args.seed)))
        return
    print(
        "| Scheme | Size | `head_length` | Channel | SNR, dB | Head, blocks | Body, blocks "
        "| Heads lost | Bodies lost |"
    )
    print("|---" * 9 + "|")
    for case in TABLES[args.table]:
        print(measure(case, args.frames, np.random.default_rng(args.seed)), flush=True)


if __name__ == "__main__":
    main()
