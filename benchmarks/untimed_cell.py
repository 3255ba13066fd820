"""A cell of virtual Plutos on one frequency, under `ifdma net`. Needs root, or user namespaces.

Everything is at 2 MS/s and 30 dB, and in air time, so the figures hold on any machine that would keep up.
"""

import argparse
import sys
import tempfile
from contextlib import contextmanager
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from support.pluto_cell import HUB, PLUTO, TIMED, Cell

PPMS = (0, 12.5, -12.5, 5)
STATIONS = (1, 2, 3)
FIRST_SLIP, SLIP_PERIOD = 2.0, 2.0  # seconds


@contextmanager
def cell_of(*radios):
    with tempfile.TemporaryDirectory() as folder:
        clocked = [radio | {"ppm": ppm} for radio, ppm in zip(radios, PPMS, strict=False)]
        with Cell(Path(folder), clocked) as cell:
            yield cell


def megabits(rates):
    return ", ".join(f"{rate / 1e6:.2f}" for rate in rates) + " Mb/s"


def speed(radios, seconds):
    with cell_of(*radios) as cell:
        trips = 1e3 * cell.ping(1, HUB, 21)[1:]
        print(f"  ping: median {np.median(trips):.0f} ms, longest {trips.max():.0f} ms", flush=True)
        print("  TCP up:", megabits(*cell.load([1], seconds)), flush=True)
        print("  TCP down:", megabits(*cell.load([2], seconds, reverse=True)), flush=True)
        print("  TCP up, all at once:", megabits(*cell.load(STATIONS, seconds)), flush=True)


def slips(user, count):
    """The streams of one radio slip in turn, while all stations send and station 1 pings."""
    rng, first = np.random.default_rng(user), FIRST_SLIP + SLIP_PERIOD
    times = first + SLIP_PERIOD * np.arange(count) + 0.01 * rng.random(count)
    listed = [f"{at:.4f}:{size}" for at, size in zip(times, rng.integers(100, 50_000, count), strict=True)]
    radios = [PLUTO] * 4
    radios[user] = PLUTO | {"rx_slips": "/".join(listed[::2]), "tx_slips": "/".join(listed[1::2])}
    with cell_of(*radios) as cell:
        end = cell.watch_replies(1)
        steady, slipping = cell.load(STATIONS, SLIP_PERIOD, SLIP_PERIOD * count, start=FIRST_SLIP)
        replies, reports = end(), cell.reports()
    silences = [np.diff(replies[(replies > at - 0.3) & (replies < at + 1.7)]).max() for at in times]
    print(f"  before: {megabits(steady)}; with slips: {megabits(slipping)}")
    print("  station 1's longest silence at each, in ms:", *(f"{1e3 * gap:.0f}" for gap in silences))
    found, joins = reports[user]["radio"]["slips"], cell.sessions()
    print(f"  slips found: {found} of {count}; sessions of each station: {joins}", flush=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parts = {
        "plutos": lambda: speed([PLUTO] * 4, args.seconds),
        "mixed": lambda: speed([TIMED, PLUTO, TIMED, PLUTO], args.seconds),
        "station-slips": lambda: slips(1, args.slips),
        "access-point-slips": lambda: slips(0, args.slips),
    }
    parser.add_argument("--only", choices=parts)
    parser.add_argument("--seconds", type=float, default=3, help="of each transfer (default 3)")
    parser.add_argument("--slips", type=int, default=4, help="(default 4)")
    args = parser.parse_args()
    for name in [args.only] if args.only else parts:
        print(name)
        parts[name]()


if __name__ == "__main__":
    main()
