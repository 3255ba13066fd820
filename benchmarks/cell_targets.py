"""How well a simulated cell follows demand and the channel, at the air defaults, 2 MS/s and 30 dB.

Every flow's packets are numbered, and a run fails if one comes twice or out of order. SNR is that of a fully
loaded downlink. "Alone" is one busy station in an otherwise empty cell. With --protocol-alone there are no
samples, and everything runs far sooner.
"""

import argparse
import statistics
import time
from collections.abc import Callable, Iterable
from itertools import product
from typing import Any

from gnuradio.ifdma import AirConfig
from gnuradio.ifdma.phy.transmit.shaping import DEFAULT_AMPLITUDE
from gnuradio.ifdma.simulation.cell_medium import Path
from gnuradio.ifdma.studies.cell_load import Flow, LoadedCell

Args = argparse.Namespace
WAYS = {"up": True, "down": False}
SECOND = 49  # frames
SHORT_FRAMES = {"air": AirConfig(frame_blocks=125), "latency": 0.01}
EVA = Path(10.3, fading="eva", doppler_hz=30)
HEADROOM_DB = 2  # that one stream of QPSK needs
OFDMA_BACKOFF_DB = 5.8  # of its output from saturation, for the same limit on the next channel


def empty_cell(args: Args, snr_db: float = 30, air: AirConfig | None = None, **options: Any) -> LoadedCell:
    return LoadedCell(air or AirConfig(), snr_db, args.seed, samples=not args.protocol_alone, **options)


def cell_of(args: Args, count: int, snr_db: float = 30, station: Any = None, **options: Any) -> LoadedCell:
    cell = empty_cell(args, snr_db, **options)
    for _ in range(count):
        cell.add(**station or {})
    cell.settle()
    return cell


def rates(cell: LoadedCell, flows: Iterable[Flow], frames: int, warm_up: int = 32) -> list[float]:
    """In kb/s, in the order of the flows."""
    flows = list(flows)
    cell.goodput(warm_up, flows)
    found = cell.goodput(frames)
    return [found[flow] / 1e3 for flow in flows]


def alone(args: Args) -> dict[bool, float]:
    return {up: rates(cell_of(args, 1), [Flow(1, up)], 32)[0] for up in WAYS.values()}


def everyone(count: int, up: bool) -> list[Flow]:
    return [Flow(user, up) for user in range(1, count + 1)]


def sendings(cell: LoadedCell) -> list[int]:
    return [station.bodies + station.requests for station in cell.stations.values()]


def crowd(args: Args) -> None:
    """Many stations join, one of them is busy each way, and then the access point restarts."""
    whole = alone(args)
    for count in args.stations or (51, 200):
        cell = empty_cell(args)
        for _ in range(count):
            cell.add()
        seconds = cell.join()
        print(f"{count} stations: {len(cell.hub.members)} joined in {seconds:.1f} s", flush=True)
        cell.run(16)
        for way, up in WAYS.items():
            began = time.process_time()
            (rate,) = rates(cell, [Flow(1, up)], 32, 24)
            cost = f"{(time.process_time() - began) / 56 * 1e3:.1f} ms of CPU time a frame"
            print(f"  one busy, {way}: {rate:.0f} kb/s, {rate / whole[up]:.1%} of alone; {cost}")
        cell.start_access_point()
        seconds = cell.join()
        print(f"  after a restart, {len(cell.hub.members)} are back in {seconds:.1f} s", flush=True)


def thousands(args: Args) -> None:
    """With the protocol alone. Stations are switched on as fast as they can join, and one is then busy."""
    cell = LoadedCell(AirConfig(), 30, args.seed, samples=False)
    for count in args.stations or (1, 5000):
        while len(cell.stations) < count:
            cell.add()
            cell.run(len(cell.stations) - len(cell.hub.members) > 12)
        cell.settle()
        began = time.process_time()
        (rate,) = rates(cell, [Flow(1, True)], 200)
        cost = (time.process_time() - began) / 232
        print(f"{len(cell.hub.members)} members: one has {rate:.0f} kb/s; {1e3 * cost:.2f} ms of CPU a frame")
        cell.goodput(1, [])


def idle(args: Args) -> None:
    for count in args.stations or (1, 8):
        cell = cell_of(args, count)
        before, frames = sendings(cell), round(args.seconds * SECOND)
        cell.run(frames)
        most = max(after - earlier for after, earlier in zip(sendings(cell), before, strict=True))
        print(
            f"{count} idle: at most {most / frames:.2%} of frames each; {len(cell.hub.members)} still members"
        )


def sharing(args: Args) -> None:
    eight = {up: sum(rates(cell_of(args, 8), everyone(8, up), 32)) for up in WAYS.values()}
    print(f"8 busy: {eight[True]:.0f} kb/s up, {eight[False]:.0f} down")
    for count in args.stations or (48, 100):
        cell = cell_of(args, count)
        for way, up in reversed(WAYS.items()):  # the downlink's queues can be emptied at once
            each = rates(cell, everyone(count, up), 5 * SECOND, SECOND + count * up)
            jain = sum(each) ** 2 / (count * sum(rate**2 for rate in each))
            print(
                f"{count} busy, {way}: {sum(each) / eight[up]:.1%} of what 8 get; Jain's index {jain:.3f}",
                flush=True,
            )
            for user in cell.stations:
                cell.hub.outboxes[user].take_all()


def two_ways(args: Args) -> None:
    whole, (up, down) = alone(args), rates(cell_of(args, 2), [Flow(1, True), Flow(2, False)], 32)
    print(f"one uploads at {up / whole[True]:.1%} of alone, while one downloads at {down / whole[False]:.1%}")


def first_packet(args: Args) -> None:
    """Each of 20 stations that have been silent for 3 s or more sends one packet, and is then sent one."""
    cell = cell_of(args, 28, **SHORT_FRAMES)
    cell.goodput(300, everyone(8, True))
    waits = sorted(cell.ping(Flow(user, True), echo=False) for user in range(9, 29))
    print(f"first packet up: median {1e3 * waits[10]:.0f} ms, 19 in 20 within {1e3 * waits[18]:.0f} ms")
    waits = sorted(cell.ping(Flow(user, False), echo=False) for user in range(9, 29))
    print(f"packet down: median {1e3 * waits[10]:.0f} ms, 19 in 20 within {1e3 * waits[18]:.0f} ms")


def latency(args: Args) -> None:
    cell = cell_of(args, 2, packet_size=1500, **SHORT_FRAMES)
    cell.backlog = 20_000
    for name, busy in {"idle": [], "bulk up": [Flow(1, True)], "bulk down": [Flow(1, False)]}.items():
        rate = sum(rates(cell, busy, 50, 50))
        pings = [statistics.median(cell.ping(Flow(user, True)) for _ in range(7)) for user in (1, 2)]
        print(
            f"frames of 125 blocks, latency 0.01, {name}: {rate:.0f} kb/s; median ping "
            f"{pings[0] * 1e3:.0f} ms from that station and {pings[1] * 1e3:.0f} ms from the other"
        )


def weak_joiner(args: Args) -> None:
    for name, busy in {"an empty cell": 0, "a busy cell": 1}.items():
        waits = []
        for seed in range(args.seed, args.seed + 10):
            cell = cell_of(argparse.Namespace(**vars(args) | {"seed": seed}), busy)
            cell.goodput(16 + 3 * seed, everyone(busy, True) + everyone(busy, False))
            cell.add(path=Path(10.3, loss_db=35))
            waits.append(cell.join())
        print(
            f"at -5 dB, joining {name}: median {statistics.median(waits):.2f} s, at most {max(waits):.2f} s"
        )


def near_and_far(args: Args) -> None:
    for blocks in args.frame_blocks:
        found = []
        for losses_db in ((40,), (40, 0)):
            cell = empty_cell(args, air=AirConfig(frame_blocks=blocks, head_length=4), packet_size=20)
            users = [cell.add(path=Path(10.3, loss_db)) for loss_db in losses_db]
            cell.settle()
            found.append(rates(cell, [Flow(user, up) for user in users for up in WAYS.values()], 128, 48))
        (up, down), (shared_up, shared_down, *near) = found
        print(
            f"at -10 dB, frames of {blocks}: alone {up:.1f} kb/s up and {down:.1f} down; beside a busy one, "
            f"{shared_up / up:.0%} and {shared_down / max(down, 1e-9):.0%} of that, "
            f"while that has {near[0]:.0f} and {near[1]:.0f}; {len(cell.losses)} sessions lost"
        )


def adaptation(args: Args) -> None:
    """One station, busy each way in turn, or with --both-ways at once."""
    for channel, snr_db in product(args.channels, args.snr or range(0, 31, 5)):
        path, frames, warm_up = (Path(10.3), 64, 64) if channel == "white" else (EVA, args.frames, 100)
        groups = [[True, False]] if args.both_ways else [[True], [False]]
        up, down = (
            rate
            for ways in groups
            for cell in [cell_of(args, 1, snr_db, {"path": path}, antennas=args.antennas)]
            for rate in rates(cell, [Flow(1, up) for up in ways], frames, warm_up)
        )
        print(f"{channel} {snr_db:g} dB: {up:.0f} kb/s up, {down:.0f} down", flush=True)


def fairness(args: Args) -> None:
    for snr_db, limit in product(args.snr or (0, 10, 30), (None, 1)):
        each = rates(cell_of(args, 8, snr_db, {"max_streams": limit}), everyone(8, True), 2 * SECOND, SECOND)
        print(
            f"8 busy at {snr_db:g} dB, max_streams={limit}: {sum(each):.0f} kb/s up, "
            f"the least {1 - min(each) / max(each):.1%} below the most over 2 s",
            flush=True,
        )


def reach(args: Args) -> None:
    """The uplink of one station whose amplifier just suits one stream, and of one backed off as OFDMA is.

    The second has the same saturation, and is spared its distortion.
    """
    ofdma = {
        "amplitude": DEFAULT_AMPLITUDE * 10 ** ((HEADROOM_DB - OFDMA_BACKOFF_DB) / 20),
        "headroom_db": 40,
    }
    for name, station in {"as one stream allows": {"headroom_db": HEADROOM_DB}, "as OFDMA": ofdma}.items():
        found = []
        for snr_db in args.snr or range(-5, 6):
            found += rates(cell_of(args, 1, snr_db, station), [Flow(1, True)], 48, 48)
        print(f"backed off {name}:", ", ".join(f"{rate:.0f}" for rate in found), "kb/s", flush=True)


def endurance(args: Args) -> None:
    """Each station is busy up, down, both or neither, and that changes every two seconds."""
    cell = cell_of(args, 4, 20, {"path": Path(10.3, fading="eva", doppler_hz=70)})
    flows, totals = everyone(4, True) + everyone(4, False), []
    while cell.medium.time < args.seconds:
        busy = [flow for flow in flows if cell.medium.rng.random() < 0.4]
        totals.append(sum(cell.goodput(2 * SECOND, busy).values()))
    print(
        f"4 stations under EVA at 70 Hz and 20 dB for {cell.medium.time:.0f} s: {len(cell.losses)} sessions "
        f"lost, {statistics.mean(totals) / 1e6:.2f} Mb/s both ways together"
    )


PARTS: dict[str, Callable[[Args], None]] = {
    part.__name__.replace("_", "-"): part
    for part in (
        crowd,
        thousands,
        idle,
        sharing,
        two_ways,
        first_packet,
        latency,
        weak_joiner,
        near_and_far,
        adaptation,
        fairness,
        reach,
        endurance,
    )
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("parts", nargs="*", metavar="PART", help=f"of {', '.join(PARTS)} (default: all)")
    add("--protocol-alone", action="store_true")
    add("--seed", type=int, default=0)
    add("--stations", type=int, nargs="+", help="for crowd, thousands, idle and sharing")
    add("--snr", type=float, nargs="+", help="in dB, for adaptation, fairness and reach")
    add("--channels", nargs="+", choices=("white", "eva"), default=["white", "eva"], help="for adaptation")
    add("--antennas", type=int, default=1, help="of the access point, for adaptation")
    add("--both-ways", action="store_true", help="for adaptation")
    add("--frames", type=int, default=500, help="of adaptation in fading")
    add("--frame-blocks", type=int, nargs="+", default=[256, 512], help="for near-and-far")
    add("--seconds", type=float, default=30, help="of idle and endurance")
    args = parser.parse_args()
    if unknown := set(args.parts) - set(PARTS):
        parser.error(f"there is no part {unknown.pop()}")
    for name in args.parts or PARTS:
        PARTS[name](args)


if __name__ == "__main__":
    main()
