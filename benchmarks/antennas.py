"""What a second antenna gains, what a faulty one costs, and the CPU time of both.

One user of 32 subcarriers sends 100-byte packets with qpsk-ldpc-1/2 and frame_blocks=125, at 2 MS/s. Each
draw of the channel has its own delay and its own offsets of carrier and clock.
"""

import argparse
import time
from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np
from gnuradio import ifdma
from gnuradio.ifdma.channels.noise import complex_noise
from gnuradio.ifdma.phy.receive.frame_receiver import FrameReceiver
from gnuradio.ifdma.phy.receive.link_receiver import LinkReceiver
from gnuradio.ifdma.phy.waveform import Samples

AIR, PACKETS, PIECE = ifdma.AirConfig(frame_blocks=125, mcs="qpsk-ldpc-1/2"), 40, 1 << 16
CHANNELS: dict[str, dict[str, Any]] = {
    "white": {},
    "epa": {"profile": "epa", "doppler": 20},
    "eva": {"profile": "eva", "doppler": 30},
    "interferer": {"interferers": [ifdma.NoiseBand(20, 0, 1.35e6)]},
}
Fault = Callable[[Samples, Samples], Samples]  # of an antenna's samples, given noise as strong as its own


def _halfway(first: Samples, second: Samples) -> Samples:
    return np.where(np.arange(len(first)) < len(first) // 2, first, second)


FAULTS: dict[str, Fault] = {
    "none": lambda heard, noise: heard,
    "dead": lambda heard, noise: noise,
    "zeros": lambda heard, noise: 0 * heard,
    "unplugged": _halfway,
    "nan": lambda heard, noise: heard * np.float32(np.nan),
    "clipping": lambda heard, noise: np.clip(20 * heard.view(np.float32), -1, 1).view(np.complex64),
    "noisier": lambda heard, noise: heard + np.float32(99**0.5) * noise,
}


@cache
def sent(packets: int) -> Samples:
    rng = np.random.default_rng(0)
    samples = ifdma.transmit({1: [rng.bytes(100) for _ in range(packets)]}, ifdma.allocate({1: 32}, 64), AIR)
    return np.pad(samples, (0, 3000))


def heard(channel: str, snr_db: float, antennas: int, seed: int, packets: int = PACKETS) -> Samples:
    rng = np.random.default_rng(seed)
    return ifdma.Channel(
        snr_db,
        delay=rng.uniform(500, 1500),
        carrier_offset=rng.uniform(-1e5, 1e5),
        clock_ppm=rng.uniform(-40, 40),
        antennas=antennas,
        seed=seed,
        **CHANNELS[channel],
    )(sent(packets))


def losses(args: argparse.Namespace) -> None:
    for snr_db in args.snr:
        lost = dict.fromkeys(args.faults, 0)
        for seed in range(args.draws):
            samples = heard(args.channel, snr_db, args.antennas, seed)
            for fault in args.faults:
                spoilt = np.atleast_2d(samples).copy()
                noise = complex_noise(
                    np.random.default_rng([1, seed]), spoilt.shape[1], 0.125 / 10 ** (snr_db / 10)
                )
                spoilt[seed % args.antennas] = FAULTS[fault](spoilt[seed % args.antennas], noise)
                lost[fault] += PACKETS - len(ifdma.receive(spoilt, AIR).packets)
        shares = ", ".join(f"{fault} {count / (PACKETS * args.draws):.2%}" for fault, count in lost.items())
        print(f"{args.channel}, {args.antennas} at {snr_db:g} dB, lost of {PACKETS * args.draws}: {shares}")


def seconds(samples: Samples, antennas: int) -> float:
    link, start = LinkReceiver(FrameReceiver(AIR, antennas=antennas)), time.process_time()
    for at in range(0, samples.shape[-1], PIECE):
        list(link.push(samples[..., at : at + PIECE]))
    return time.process_time() - start


def cpu(args: argparse.Namespace) -> None:
    for name, channel, snr_db in (
        ("white", "white", 20),
        ("white", "white", 1),
        ("epa", "epa", 15),
        ("eva", "eva", 15),
        ("no signal", "white", -40),
    ):
        several = heard(channel, snr_db, args.antennas, 0, 600)
        runs = [(seconds(several[0], 1), seconds(several, args.antennas)) for _ in range(9)]
        one, more = np.min(runs, axis=0) / several.shape[1] * 1e9
        print(f"{name} at {snr_db} dB: {one:.1f} and {more:.1f} ns a sample, {more / one:.2f} times")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("what", choices=("losses", "cpu"))
    parser.add_argument("--antennas", type=int, default=2)
    parser.add_argument("--channel", choices=CHANNELS, default="white")
    parser.add_argument("--snr", type=float, nargs="+", default=[0.0], help="in the band, on each antenna")
    parser.add_argument("--faults", choices=FAULTS, nargs="+", default=["none"], help="of one antenna")
    parser.add_argument("--draws", type=int, default=100, help=f"of the channel, with {PACKETS} packets each")
    args = parser.parse_args()
    (losses if args.what == "losses" else cpu)(args)


if __name__ == "__main__":
    main()
