"""The figures of docs/results/networks.md.

`two_way.py hackrf` runs `ifdma net link --freq` on the real SoapyHackRF, over stand-ins that share a medium,
and measures ping, TCP and the time on the air. That air keeps real time and waits for nobody, so the figures
hold only if the machine keeps up. It needs root, or user namespaces. `two_way.py air` measures the rest on
air time, with no flowgraph, so its figures are the same on any machine.
"""

import argparse
import os
import statistics
import sys
import tempfile
import time
from contextlib import ExitStack
from pathlib import Path

import numpy as np
from gnuradio import ifdma

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from net import cpu_seconds, show_pings
from support import once, standins
from support.hosts import Host, received
from support.two_way_air import HACKRF, QUICK, Air, End, packets


def on_hackrfs(args, passed_on):
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        os.environ[once.FOLDER_VARIABLE] = str(folder)
        near, far = hosts = [stack.enter_context(Host()) for _ in range(2)]
        # Of the signal's power, which is -12 dB, and of the noise in 10 MHz, of which a tenth is in its band.
        noise = -12 + 10 - args.snr
        radios = [
            standins.Radio("hackrf", folder / str(slot)).share(
                folder / "air", slot, ppm, noise, args.loss, False
            )
            for slot, ppm in enumerate((20, -20))
        ]
        ends = [
            host.start(*radio.link_command(user, *passed_on))
            for user, host, radio in zip((1, 2), hosts, radios, strict=True)
        ]
        for end in ends:
            end.wait_for("joined")
        if args.idle:
            first = radios[0].keyed()[0][0]
            time.sleep(args.idle)
            shares = [np.diff(np.clip(r.keyed(), first, first + args.idle)).sum() / args.idle for r in radios]
            print("on the air, from the first call on:", ", ".join(f"{share:.2%}" for share in shares))
        else:
            show_pings("idle", near.ping("10.77.0.2", args.pings, 0.73))
            server, used = far.serve_iperf(), [cpu_seconds(end) for end in ends]
            client = near.iperf("10.77.0.2", "--time", args.seconds, "--congestion", args.congestion)
            show_pings("beside TCP", near.ping("10.77.0.2", args.seconds, 0.73))
            print(f"TCP: {received(client)['bits_per_second'] / 1e6:.2f} Mb/s over {args.seconds} s")
            server.end(None)
            loads = [
                (cpu_seconds(end) - before) / args.seconds for end, before in zip(ends, used, strict=True)
            ]
            print("cores used by each end, with its stand-in:", ", ".join(f"{load:.2f}" for load in loads))
        for report in (end.report() for end in ends):
            counts = report["modem"] | {name: report["radio"][name] for name in ("overflows", "underflows")}
            names = "tx_mcs", "snr_db", "bursts", "probes", "resent", "overflows", "underflows"
            print(
                ", ".join(
                    f"{name} {counts[name]:.6}" if name == "snr_db" else f"{name} {counts[name]}"
                    for name in names
                )
            )


def file_rate(seed, radio=HACKRF, loss=0.0, size=1000, fading=None, **options):
    """In Mb/s, from the first packet's arrival on, of a file of so many kilobytes."""
    channels = [fading and ifdma.Channel(profile=fading, doppler=30, seed=2 * seed + n) for n in (0, 1)]
    a, b = (End(user, radio, channel=channels[user - 1], seed=seed, **options) for user in (1, 2))
    air, file = Air(a, b, loss, seed), packets(size, seed=seed)
    a.send(file)
    air.run(60, lambda: b.received)
    seconds = air.run(600, lambda: len(b.received) == size)
    assert b.received == file
    return 8e-3 * size / seconds


def meeting(seed, late, restart=False):
    """The seconds until a packet has crossed each way, from the later end's start."""
    a, b = End(1, seed=seed), End(2, seed=seed)
    air, b.running = Air(a, b, seed=seed), restart
    air.run(late)
    b.restart(seed + 1000)
    b.running = True
    air.run(60, lambda: b.modem.stats()["state"] == "joined" and a.changes[2 * restart :])
    a.send([b"there"]), b.send([b"back"])
    air.run(60, lambda: a.received and b.received)
    return air.seconds - late


def on_air_time(args):
    seeds = range(args.seeds)
    for name, options in {
        "HackRFs": {},
        "HackRFs, a fifth of all bursts lost": {"loss": 0.2},
        "HackRFs at 10 dB": {"snr_db": 10, "size": 400},
        "HackRFs at 20 dB in EVA at 30 Hz": {"snr_db": 20, "size": 400, "fading": "eva"},
        "full-duplex radios on one frequency": {"radio": QUICK},
        "full-duplex radios on two": {"radio": QUICK, "half_duplex": False},
    }.items():
        rates = [file_rate(seed, **options) for seed in seeds]
        print(
            f"a whole file, {name}: {statistics.mean(rates):.2f} Mb/s, at least {min(rates):.2f}", flush=True
        )
    for name, times in {
        "together": [meeting(seed, 0.03 * seed % 0.2) for seed in seeds],
        "20 s apart": [meeting(seed, 20 + 0.37 * seed) for seed in seeds],
        "again": [meeting(seed, 3 + 0.37 * seed, True) for seed in seeds],
    }.items():
        print(f"starting {name}: {statistics.mean(times):.1f} s, at most {max(times):.1f}", flush=True)
    for name, alone in (("both running", False), ("alone", True)):
        a, b = End(1), End(2)
        b.running = not alone
        Air(a, b).run(60)
        print(f"on the air in the first idle minute, {name}: {max(a.on_air(0, 60), b.on_air(0, 60)):.2%}")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("where", choices=("hackrf", "air"))
    parser.add_argument("--snr", type=float, default=30, help="dB (default 30)")
    parser.add_argument("--loss", type=float, default=0, help="the share of bursts that are lost")
    parser.add_argument("--seconds", type=int, default=30, help="of the transfer (default 30)")
    parser.add_argument("--congestion", default="cubic", help="TCP's algorithm (default cubic)")
    parser.add_argument("--pings", type=int, default=12)
    parser.add_argument("--idle", type=float, metavar="SECONDS", help="only measure the time on the air")
    parser.add_argument("--seeds", type=int, default=8, help="on air time (default 8)")
    args, passed_on = parser.parse_known_args()
    on_hackrfs(args, passed_on) if args.where == "hackrf" else on_air_time(args)


if __name__ == "__main__":
    main()
