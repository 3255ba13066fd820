"""How well a simulated cell follows demand and the channel, at the air defaults and 2 MS/s.

Every flow's packets are numbered, and a run fails if one comes twice or out of order. SNR is that of a fully
loaded downlink.
"""

import argparse
import math
import statistics
from collections.abc import Callable
from itertools import product

from gnuradio.ifdma import AirConfig
from gnuradio.ifdma.simulation.cell_medium import Path
from gnuradio.ifdma.studies.cell_load import Flow, LoadedCell
from gnuradio.ifdma.transport.rates import RUNGS

WAYS = {"up": True, "down": False}
SECOND = 49  # frames
BACKOFF_DB = 2  # that several streams cost an amplifier


def cell_of(count: int, snr_db: float, seed: int, path: Path | None = None) -> LoadedCell:
    cell = LoadedCell(AirConfig(), snr_db, seed)
    for _ in range(count):
        cell.add(path=path)
    cell.settle()
    return cell


def one_busy(args: argparse.Namespace) -> None:
    for way, up in WAYS.items():
        cell, flow, window = cell_of(8, 30, args.seed), Flow(3, up), 2
        rates = [cell.goodput(window, [flow])[flow] for _ in range(SECOND // window)]
        slow = max(index for index, rate in enumerate(rates) if rate < 2.4e6) + 2
        print(
            f"1 busy of 8 at 30 dB, {way}: above 2.4 Mb/s from {slow * window * cell.frame_seconds:.2f} s "
            f"on, and {cell.goodput(SECOND)[flow] / 1e6:.2f} Mb/s in the next second"
        )


def fairness(args: argparse.Namespace) -> None:
    for snr_db in args.snr or (10, 20, 30):
        cell = cell_of(8, snr_db, args.seed)
        cell.goodput(SECOND // 2, [Flow(user, up) for user in cell.stations for up in WAYS.values()])
        rates = cell.goodput(args.window * SECOND)
        for way, up in WAYS.items():
            each = [rate for flow, rate in rates.items() if flow.up == up]
            print(
                f"8 busy at {snr_db:g} dB, {way}: {sum(each) / 1e6:.2f} Mb/s in all over {args.window} s, "
                f"the least {1 - min(each) / max(each):.1%} below the most"
            )


def goodput(
    args: argparse.Namespace, snr_db: float, path: Path, size: int | str, mcs: str
) -> tuple[float, float]:
    """Of one station that is busy both ways: up, and down."""
    cell = LoadedCell(AirConfig(), snr_db, args.seed)
    cell.add(size, mcs, path)
    cell.settle()
    cell.goodput(SECOND // 2, [Flow(1, up) for up in WAYS.values()])
    down, up = cell.goodput(args.frames * (3 if path.fading else 1)).values()
    return up, down


def best_fixed(
    args: argparse.Namespace, snr_db: float, path: Path, size: int | str
) -> list[tuple[float, str]]:
    """The best goodput each way, with its scheme. They are tried outwards from a guess until worse."""
    level = snr_db - 4 * bool(path.fading) + (10 * math.log10(64 / size) if isinstance(size, int) else 0)
    guess = max(index for index, rung in enumerate(RUNGS) if rung.threshold_db <= max(level, -2))
    tried = {guess: goodput(args, snr_db, path, size, str(RUNGS[guess].mcs))}
    for step in (1, -1):
        at = guess
        while 0 <= (at := at + step) < len(RUNGS):
            tried[at] = goodput(args, snr_db, path, size, str(RUNGS[at].mcs))
            if all(new < old for new, old in zip(tried[at], tried[at - step], strict=True)):
                break
    return [max((rates[way], str(RUNGS[at].mcs)) for at, rates in tried.items()) for way in (0, 1)]


def paths(args: argparse.Namespace) -> list[Path]:
    return [Path(10.3, fading=name.replace("white", ""), doppler_hz=30) for name in args.channels]


def compare(rate: float, best: tuple[float, str]) -> str:
    return f"{rate / 1e3:.0f} kb/s, {rate / max(best[0], 1):.0%} of {best[1]} ({best[0] / 1e3:.0f})"


def adaptation(args: argparse.Namespace) -> None:
    for path, snr_db in product(paths(args), args.snr or range(0, 31, 5)):
        rates, bests = (
            goodput(args, snr_db, path, args.size, "auto"),
            best_fixed(args, snr_db, path, args.size),
        )
        results = (f"{way} {compare(rate, best)}" for way, rate, best in zip(WAYS, rates, bests, strict=True))
        print(f"{path.fading or 'white'} {snr_db:g} dB", *results, sep=" | ", flush=True)


def fixed_sizes(args: argparse.Namespace) -> None:
    """The simulator's amplifiers are ideal, so 63 subcarriers are also tried with what their streams cost."""
    for path, snr_db in product(paths(args), args.snr or (0, 3, 6)):
        up, down = goodput(args, snr_db, path, "auto", "auto")
        where = f"{path.fading or 'white'} {snr_db:g} dB"
        for size in (63, 32, 16):
            best_up, best_down = best_fixed(args, snr_db, path, size)
            print(f"{where}, against {size} | up {compare(up, best_up)} | down {compare(down, best_down)}")
        best_up, _ = best_fixed(args, snr_db - BACKOFF_DB, path, 63)
        print(f"{where}, against 63 backed off by {BACKOFF_DB} dB | up {compare(up, best_up)}", flush=True)


def endurance(args: argparse.Namespace) -> None:
    """Each station is busy up, down, both or neither, and that changes every two seconds."""
    cell = cell_of(4, 20, args.seed, Path(10.3, fading="eva", doppler_hz=70))
    flows, totals = [Flow(user, up) for user in cell.stations for up in WAYS.values()], []
    while cell.time < args.seconds:
        totals.append(sum(cell.goodput(2 * SECOND, [f for f in flows if cell.rng.random() < 0.4]).values()))
    print(
        f"4 stations under EVA at 70 Hz and 20 dB for {cell.time:.0f} s: {len(cell.losses)} sessions lost, "
        f"{statistics.mean(totals) / 1e6:.2f} Mb/s both ways together"
    )


def latency(args: argparse.Namespace) -> None:
    cell = LoadedCell(AirConfig(frame_blocks=125), 30, args.seed, 1500, latency=0.01)
    cell.add(), cell.add(), cell.settle()
    cell.backlog = 20_000
    for name, busy in {"idle": [], "bulk up": [Flow(1, True)], "bulk down": [Flow(1, False)]}.items():
        cell.goodput(50, busy)
        rate = sum(cell.goodput(50).values())
        pings = [statistics.median(cell.ping(Flow(user, True)) for _ in range(7)) for user in (1, 2)]
        print(
            f"frames of 125 blocks, latency 0.01, {name}: {rate / 1e6:.2f} Mb/s; median ping "
            f"{pings[0] * 1e3:.0f} ms from that station and {pings[1] * 1e3:.0f} ms from the other"
        )


PARTS: dict[str, Callable[[argparse.Namespace], None]] = {
    part.__name__.replace("_", "-"): part
    for part in (one_busy, fairness, adaptation, fixed_sizes, endurance, latency)
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", nargs="?", choices=PARTS, help="(default: all)")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument(
        "--snr", type=float, nargs="+", help="in dB, for fairness, adaptation and fixed-sizes"
    )
    parser.add_argument(
        "--channels", nargs="+", default=["white", "eva"], help="for adaptation and fixed-sizes"
    )
    parser.add_argument("--size", type=lambda text: text if text == "auto" else int(text), default="auto")
    parser.add_argument(
        "--frames", type=int, default=100, help="of adaptation; three times as many in fading"
    )
    parser.add_argument("--window", type=int, default=2, help="of fairness, in seconds")
    parser.add_argument("--seconds", type=float, default=60, help="of endurance")
    args = parser.parse_args()
    for name in [args.part] if args.part else PARTS:
        PARTS[name](args)


if __name__ == "__main__":
    main()
