"""The SNR on a subcarrier at which each scheme loses 1% of its packets, as a table for docs/guide/schemes.md.

It runs the simulation of `ifdma per`. Bisection on a few frames finds where errors become rare. From there
the SNR rises in small steps until a long run passes, and a run stops as soon as it has lost too many packets.
"""

import argparse
import math

from gnuradio.ifdma import AirConfig, allocate
from gnuradio.ifdma.phy.format.mcs import SCHEMES, parse_mcs
from gnuradio.ifdma.phy.format.packets import PACKET_OVERHEAD
from gnuradio.ifdma.phy.transmit.link_transmitter import LinkTransmitter
from gnuradio.ifdma.studies.error_rates import Job, Setup, simulate

TARGET = 0.01
STEP_DB = 0.1
LOWEST_DB, HIGHEST_DB = -10, 30
FRAMES_IN_A_JOB = 4


def frame_bytes(setup: Setup, scheme: str) -> int:
    sender = LinkTransmitter(setup.air, scheme)
    sender.set_map(allocate({0: setup.size}, setup.air.num_subcarriers))
    return sender.frame_bytes(0)


def threshold(setup: Setup, scheme: str, frames: int, seed: int) -> tuple[float, float]:
    """As SNR on a subcarrier, and as Eb/N0."""
    packets = max(1, FRAMES_IN_A_JOB * frame_bytes(setup, scheme) // (setup.packet_size + PACKET_OVERHEAD))
    over_ebn0 = 0.0

    def passes(steps: int, jobs: int) -> bool:
        nonlocal over_ebn0
        errors = 0
        for job in range(jobs):
            outcome = simulate(Job(setup, scheme, steps * STEP_DB, packets, (seed, job)))
            errors, over_ebn0 = errors + outcome.errors, outcome.over_ebn0_db["snr_db"]
            if errors > TARGET * packets * jobs:
                return False
        return True

    low, high = round(LOWEST_DB / STEP_DB), round(HIGHEST_DB / STEP_DB)
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (low, middle) if passes(middle, 1) else (middle, high)
    jobs = math.ceil(frames / FRAMES_IN_A_JOB)
    if passes(high, jobs):  # the short runs were unlucky
        while passes(high - 1, jobs):
            high -= 1
    else:
        high += 1
        while not passes(high, jobs) and high * STEP_DB < HIGHEST_DB:
            high += 1
    return high * STEP_DB, high * STEP_DB - over_ebn0


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("schemes", nargs="*", default=[str(scheme) for scheme in SCHEMES])
    parser.add_argument("--size", type=int, default=32, help="the user's subcarriers")
    parser.add_argument("--head-length", type=int, default=1)
    parser.add_argument("--frames", type=int, default=200, help="in a long run")
    parser.add_argument("--seed", type=int, default=0)
    args = parser.parse_args()
    setup = Setup("per", AirConfig(head_length=args.head_length), args.size, axis="snr_db")
    print("| Scheme | Bits a symbol | SNR, dB | Eb/N0, dB |\n|---|---|---|---|")
    for scheme in args.schemes:
        mcs = parse_mcs(scheme)
        snr, ebn0 = threshold(setup, scheme, args.frames, args.seed)
        figures = f"{float(mcs.bits * mcs.rate):.2f} | {snr:.1f} | {ebn0:.1f}".replace("-", "\N{MINUS SIGN}")
        print(f"| `{scheme}` | {figures} |", flush=True)


if __name__ == "__main__":
    main()
