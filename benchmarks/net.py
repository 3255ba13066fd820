"""Ping and TCP through `ifdma net` on virtual radios, in real time. Needs root, or user namespaces.

`net.py` measures a cell of two stations, with `--freq 915M` on one frequency, and `net.py --link MCS` a
two-way link behind the Soapy blocks. The figures are the radio's only if the machine keeps up, so that the
air runs as fast as the clock: see the end.
"""

import argparse
import os
import statistics
import sys
import tempfile
import time
from contextlib import ExitStack
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from support.hosts import CELL, Host, air_time, received, virtual_radio

ONE_FREQUENCY = {"coupling": -10, "turnaround": 200e-6, "leakage": -62}  # each hears itself 30 dB louder


def noise_for(snr_db):
    """The virtual radio's `noise` that gives this SNR on a subcarrier, to a signal that fills the band.

    The signal's power is 0.25 squared, which is -12 dB, and half of the noise falls outside its band.
    """
    return -12 + 3 - snr_db


def cpu_seconds(program):
    fields = Path(f"/proc/{program.process.pid}/stat").read_text().rpartition(")")[2].split()
    return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")


def show_pings(what, times):
    times = sorted(times)
    worst = times[len(times) * 95 // 100]
    print(f"ping, {what}: median {statistics.median(times):.0f} ms, 95% under {worst:.0f} ms", flush=True)


def measure(near, far, far_address, seconds):
    pings = round(seconds / 0.073)  # an interval that keeps no step with the frames
    near.ping(far_address)
    show_pings("idle", near.ping(far_address, pings // 2, 0.073))
    for way, words in (("from the first end", []), ("to the first end", ["--reverse"])):
        server = far.serve_iperf()
        client = near.iperf(far_address, "--time", seconds, *words)
        time.sleep(1)
        show_pings(f"beside TCP {way}", near.ping(far_address, max(pings - 20, 1), 0.073))
        print(f"TCP {way}: {received(client)['bits_per_second'] / 1e6:.2f} Mb/s", flush=True)
        server.end(None)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--link", metavar="MCS")
    parser.add_argument("--freq", metavar="HZ", help="of a cell on one frequency")
    parser.add_argument("--snr", type=float, default=30, help="dB (default 30)")
    parser.add_argument("--seconds", type=int, default=10, help="of each transfer (default 10)")
    args, passed_on = parser.parse_known_args()
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        hosts = [stack.enter_context(Host()) for _ in range(2 if args.link else 3)]
        radios = [
            virtual_radio(
                folder,
                "soapy" if args.link else "uhd",
                noise=noise_for(args.snr),
                ppm=ppm,
                seed=seed,
                radios=len(hosts),
                **ONE_FREQUENCY if args.freq else {},
            )
            for seed, ppm in enumerate((2, -3, 0))
        ]
        if args.link:
            ends = [
                ["--user", 1, "--tx-freq", "922M", "--rx-freq", "908M"],
                ["--user", 2, "--tx-freq", "908M", "--rx-freq", "922M"],
            ]
            nodes = [
                host.net("link", radio, *end, "--mcs", args.link, *passed_on)
                for host, radio, end in zip(hosts, radios, ends, strict=False)
            ]
            for node in nodes:
                node.wait_for("is up")
        else:
            cell = ["--freq", args.freq] if args.freq else CELL
            nodes = [hosts[n].net("station", radios[n], *cell, "--user", n + 1, *passed_on) for n in (0, 1)]
            for node in nodes:
                node.wait_for("is up")
            nodes.append(hosts[2].net("access-point", radios[2], *cell, *passed_on))
            for node in nodes[:2]:
                node.wait_for("joined")
        air_start = air_time(folder)
        start, used = time.monotonic(), [cpu_seconds(node) for node in nodes]
        measure(hosts[0], hosts[-1], "10.77.0.2" if args.link else "10.77.0.254", args.seconds)
        if not args.link:
            show_pings("station to station", hosts[0].ping("10.77.0.2", 20, 0.073))
        elapsed = time.monotonic() - start
        loads = [(cpu_seconds(node) - before) / elapsed for node, before in zip(nodes, used, strict=True)]
        print("cores used by each end, with its virtual radio:", ", ".join(f"{load:.2f}" for load in loads))
        print(f"the air ran at {(air_time(folder) - air_start) / elapsed:.0%} of real time")


if __name__ == "__main__":
    main()
