"""ifdma bench"""

import argparse

from ..allocation.bins import check_whole
from ..bench import allocator as bench_allocator
from ..bench import cell as bench_cell
from ..bench import link as bench_link
from ..bench import waveform as bench_waveform
from .shared.output import DONE, log, report, table

_SUITES = {"allocator": bench_allocator, "waveform": bench_waveform, "link": bench_link, "cell": bench_cell}
_COLUMNS = {"case": "", "M": "", "arrivals_per_s": ".0f", "mbps": ".1f", "msps": ".1f", "cpu_s": ".2f"}
_COLUMNS |= {"cpu_ns": ".1f", "peak_mb": ".0f", "ratio": ".2f", "to": "", "latency_ms": ".1f"}


def configure(parser: argparse.ArgumentParser) -> None:
    parser.epilog = (
        "mbps is payload in Mb/s, msps is samples in MS/s, and cpu_ns is CPU time for each sample."
    )
    parser.add_argument("suite", nargs="?", choices=_SUITES, help="(default: all)")
    parser.add_argument("--runs", type=int, default=3, metavar="N", help="to take medians over (default 3)")
    parser.add_argument("--quick", action="store_true", help="one short run, only to see that it works")


def run(args: argparse.Namespace) -> int:
    scale, runs = (0.01, 1) if args.quick else (1.0, check_whole("--runs", args.runs, 1, 100))
    results, tables = {}, []
    for name in [args.suite] if args.suite else _SUITES:
        log(f"Measuring the {name}...")
        rows = results[name] = _SUITES[name].measure(scale, runs)
        tables.append(
            table(rows, {key: spec for key, spec in _COLUMNS.items() if any(key in row for row in rows)})
        )
    report(args, results, "\n\n".join(tables))
    return DONE
