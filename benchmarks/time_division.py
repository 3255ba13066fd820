"""A simulated cell on one frequency beside the same cell on two, at 2 MS/s. All times are air time.

Each radio hears itself and all the others, and needs 200 microseconds to turn round. The frames are those of
`ifdma net --freq`, unless the options say otherwise.
"""

import argparse
import statistics

from gnuradio.ifdma import AirConfig
from gnuradio.ifdma.simulation.cell_medium import SAMPLE_RATE, Path
from gnuradio.ifdma.studies.cell_load import Flow, LoadedCell

UP, DOWN = Flow(1, True), Flow(1, False)
PACKET = 1500
WARM_UP = 30  # frames
FAULTS = "clipped", "interfered_frames", "pulses", "bad_beacons", "missed_beacons", "late"


def cell_of(args: argparse.Namespace, duplex: str) -> LoadedCell:
    air = AirConfig(frame_blocks=args.frame_blocks)
    cell = LoadedCell(air, args.snr, args.seed, PACKET, latency=args.latency, duplex=duplex)
    for _ in range(2):
        cell.add(path=Path(10.3, fading=args.channel, doppler_hz=30))
    cell.settle()
    return cell


def goodput(args: argparse.Namespace, duplex: str, *flows: Flow) -> list[float]:
    cell = cell_of(args, duplex)
    cell.goodput(WARM_UP, flows)
    rates = cell.goodput(args.frames)
    if duplex == "time" and len(flows) > 1:
        counters = [radio.modem.stats() for radio in cell.medium.radios.values()]
        print("faults counted:", {name: sum(stats.get(name, 0) for stats in counters) for name in FAULTS})
    return [rates[flow] / 1e6 for flow in flows]


def rates(args: argparse.Namespace) -> None:
    for way, flow in ("up", UP), ("down", DOWN):
        (own,), (shared,) = (goodput(args, duplex, flow) for duplex in ("frequency", "time"))
        print(
            f"busy {way}: {shared:.2f} Mb/s, {shared / own:.1%} of {own:.2f} on two frequencies", flush=True
        )
    print("busy both ways: {:.2f} Mb/s up and {:.2f} down".format(*goodput(args, "time", UP, DOWN)))


def pings(args: argparse.Namespace) -> None:
    for name, busy in {"idle": [], "busy up": [Flow(2, True)], "busy down": [Flow(2, False)]}.items():
        cell = cell_of(args, "time")
        cell.ping(UP), cell.goodput(WARM_UP // 2, busy)
        times = [1e3 * cell.ping(UP) for _ in range(15)]
        print(
            f"ping, other station {name}: median {statistics.median(times):.0f} ms, longest {max(times):.0f}"
        )


def slips(args: argparse.Namespace) -> None:
    """A busy station's streams both jump, by up to two frames."""
    cell, pauses = cell_of(args, "time"), []
    medium = cell.medium
    for _ in range(8):
        cell.goodput(WARM_UP // 2, [UP])
        medium.radios[1].switched_on += medium.rng.uniform(100 / SAMPLE_RATE, 2 * medium.frame_seconds)
        idle = [frame for frame in range(1, WARM_UP) if not cell.goodput(1)[UP]]
        pauses.append(max(idle, default=0) * medium.frame_seconds)
    print(f"after a slip, packets come again within {max(pauses):.2f} s; {len(cell.losses)} sessions lost")


def main() -> None:
    parts = {part.__name__: part for part in (rates, pings, slips)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", nargs="?", choices=parts, help="(default: all)")
    parser.add_argument("--snr", type=float, default=30, help="dB (default 30)")
    parser.add_argument("--channel", default="", help="a fading profile, at 30 Hz (default: none)")
    parser.add_argument("--frame-blocks", type=int, default=200)
    parser.add_argument("--latency", type=float, default=0.016)
    parser.add_argument("--frames", type=int, default=120, help="over which a rate is measured")
    parser.add_argument("--seed", type=int, default=0)
    args = parser.parse_args()
    for name in [args.part] if args.part else parts:
        parts[name](args)


if __name__ == "__main__":
    main()
