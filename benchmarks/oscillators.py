"""The share of packets lost to each fault of an oscillator, as tables for docs/results/link.md."""

import argparse
import sys
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from support.carriers import drift, link, phase_noise, pull, steady, step, uplink

FAULTS = {
    "700 Hz, 5 ms": pull(700, 5e-3),
    "2 kHz, 3 ms": pull(2000, 3e-3),
    "2 kHz, 20 ms": pull(2000, 20e-3),
    "Drift": drift(50e3),
    "Step": step(500),
    "Phase noise": phase_noise(100),
}
# The scheme, the subcarriers, and the SNR on one of them in dB.
LINKS = [
    ("qpsk-1/2", 32, 35),
    ("16qam-3/4", 32, 35),
    ("64qam-ldpc-3/4", 32, 35),
    ("64qam-3/4", 32, 35),
    ("256qam-ldpc-5/6", 32, 35),
    ("qpsk-1/2", 1, 35),
    ("16qam-1/2", 1, 35),
    ("64qam-ldpc-3/4", 32, 19),
    ("qpsk-ldpc-1/2", 32, 3),
]
# The scheme, the stations, and the subcarriers of each. The SNR is 35 dB.
UPLINKS = [
    ("qpsk-1/2", 7, 8),
    ("16qam-ldpc-3/4", 7, 8),
    ("64qam-ldpc-3/4", 7, 8),
    ("256qam-ldpc-3/4", 7, 8),
    ("qpsk-1/2", 8, 1),
]


def row(*cells: object) -> None:
    print("|", " | ".join(map(str, cells)), "|", flush=True)


def heading(*names: str) -> None:
    row(*names, *FAULTS)
    print("|---" * (len(names) + len(FAULTS)) + "|")


def percent(share: float) -> str:
    return f"{100 * share:.1f}".removesuffix(".0")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--frames", type=int, default=100, help="for each figure; a fifth as many on an uplink"
    )
    parser.add_argument("--fill", type=float, default=1.0, help="the share of a link's frame that is used")
    parser.add_argument("--antennas", type=int, default=1)
    parser.add_argument("--seed", type=int, default=0)
    args = parser.parse_args()
    shared = {"antennas": args.antennas, "seed": args.seed}

    heading("Scheme", "Subcarriers", "SNR, dB")
    for mcs, size, snr_db in LINKS:
        losses = [
            link(fault, mcs, size, snr_db, args.frames, args.fill, **shared)[0] for fault in FAULTS.values()
        ]
        row(f"`{mcs}`", size, snr_db, *map(percent, losses))

    print()
    heading("Scheme", "Stations", "Poor")
    for mcs, stations, size in UPLINKS:
        for poor in (1, stations):
            losses = [
                uplink(
                    [fault] * poor + [steady] * (stations - poor), mcs, size, 35, args.frames // 5, **shared
                )
                for fault in FAULTS.values()
            ]
            shown = [percent(max(own) if poor == 1 else float(np.mean(own))) for own in losses]
            row(f"`{mcs}`", f"{stations} of {size}", "one" if poor == 1 else "all", *shown)


if __name__ == "__main__":
    main()
