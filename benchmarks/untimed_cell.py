"""A cell of virtual Plutos on one frequency, under `ifdma net`. Needs root, or user namespaces.

Everything is at 2 MS/s and 30 dB, and in air time, so the figures hold on any machine that would keep up.
Arrivals are read from the samples on the medium, and not from any modem's counters.
"""

import argparse
import sys
import tempfile
from contextlib import contextmanager
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from support.pluto_cell import HUB, PLUTO, PREFIX, TIMED, Cell, together

PPMS = (0, 12.5, -12.5, 5)
DELAYS = (0, 20e-6, 1e-6, 8e-6)  # seconds; uncorrected, their round trips would differ by over two prefixes
STATIONS = (1, 2, 3)
FIRST_SLIP, SLIP_PERIOD = 2.0, 2.0  # seconds
MARKER = 1.1e-3  # seconds, at most


@contextmanager
def cell_of(*radios):
    with tempfile.TemporaryDirectory() as folder:
        placed = [
            r | {"ppm": ppm, "delay": delay} for r, ppm, delay in zip(radios, PPMS, DELAYS, strict=True)
        ]
        with Cell(Path(folder), placed) as cell:
            yield cell


def megabits(rates):
    return ", ".join(f"{rate / 1e6:.2f}" for rate in rates) + " Mb/s"


def show_each(what, seconds):
    print(f"  {what} at each slip, in ms:", *(f"{1e3 * each:.0f}" for each in seconds))


def speed(radios, seconds):
    with cell_of(*radios) as cell:
        trips = 1e3 * cell.ping(1, HUB, 21)[1:]
        print(f"  ping: median {np.median(trips):.0f} ms, longest {trips.max():.0f} ms", flush=True)
        print("  TCP up:", megabits(*cell.load([1], seconds)), flush=True)
        print("  TCP down:", megabits(*cell.load([2], seconds, reverse=True)), flush=True)
        print("  TCP up, all at once:", megabits(*cell.load(STATIONS, seconds)), flush=True)
        spreads = 1e6 * together(cell.bursts()[1:])[1]
    print(
        f"  in {len(spreads)} frames all three sent, and came a median of {np.median(spreads):.1f} µs apart "
        f"and at most {spreads.max():.1f}; the prefix lasts {1e6 * PREFIX:.0f} µs"
    )


def strays(own, others):
    """The bodies of a station that came while the others sent theirs, but not within the prefix of them."""
    own, times = own[np.diff(own).ravel() > 2 * MARKER], together(others)[0]
    misses = abs(own[:, :1] - times).min(axis=1)
    return own[(misses > PREFIX) & (misses < 0.02)]


def longest_gaps(events, slips):
    return [np.diff(events[(events > at - 0.3) & (events < at + 1.7)]).max() for at in slips]


def slips(user, count, seed):
    """The streams of one radio slip in turn, while all stations send and station 1 pings."""
    rng, first = np.random.default_rng([user, seed]), FIRST_SLIP + SLIP_PERIOD
    times = first + SLIP_PERIOD * np.arange(count) + 0.02 * rng.random(count)
    sizes = np.geomspace(20, 100_000, 1000).astype(int)[rng.integers(1000, size=count)]
    listed = [f"{at:.4f}:{size}" for at, size in zip(times, sizes, strict=True)]
    radios, ways = [PLUTO] * 4, ("rx_slips", "tx_slips")[:: -1 if seed % 2 else 1]
    radios[user] = PLUTO | {way: "/".join(listed[turn::2]) for turn, way in enumerate(ways[:count])}
    with cell_of(*radios) as cell:
        end = cell.watch_replies(1)
        steady, slipping = cell.load(STATIONS, SLIP_PERIOD, SLIP_PERIOD * count, start=FIRST_SLIP)
        replies, bursts, reports = end(), cell.bursts(), cell.reports()
    print("  samples:", *(f"{ways[turn % 2][:2]} {size}" for turn, size in enumerate(sizes)), sep="  ")
    print(f"  before: {megabits(steady)}; with slips: {megabits(slipping)}")
    show_each("station 1's longest wait for a reply", longest_gaps(replies, times))
    frames, spreads = together(bursts[1:])
    show_each("longest wait for all to arrive together", longest_gaps(frames[spreads < PREFIX], times))
    if user:
        stray = strays(bursts[1], bursts[2:])[:, 1]
        show_each("last stray body", [stray[stray < at + 1.7].max(initial=at) - at for at in times])
    found, joins = reports[user]["radio"]["slips"], cell.sessions()
    print(f"  slips found: {found} of {count}; sessions of each station: {joins}", flush=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parts = {
        "plutos": lambda: speed([PLUTO] * 4, args.seconds),
        "mixed": lambda: speed([TIMED, PLUTO, TIMED, PLUTO], args.seconds),
        "station-slips": lambda: slips(1, args.slips, args.seed),
        "access-point-slips": lambda: slips(0, args.slips, args.seed),
    }
    parser.add_argument("--only", choices=parts)
    parser.add_argument("--seconds", type=float, default=3, help="of each transfer (default 3)")
    parser.add_argument("--slips", type=int, default=5, help="(default 5)")
    parser.add_argument("--seed", type=int, default=0, help="of the slips' times and sizes")
    args = parser.parse_args()
    for name in [args.only] if args.only else parts:
        print(name)
        parts[name]()


if __name__ == "__main__":
    main()
