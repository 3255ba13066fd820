"""The cell's joining time and goodput over several seeds. For speed, see `ifdma bench`."""

import argparse
import statistics

from gnuradio.ifdma import AirConfig
from gnuradio.ifdma.studies.cell import CellRun, Scenario


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--stations", type=int, default=8)
    parser.add_argument("--seeds", type=int, default=10)
    args = parser.parse_args()
    reports = [CellRun(AirConfig(), Scenario(args.stations, seed=seed)).run() for seed in range(args.seeds)]
    print(f"every file whole in {sum(report['whole'] for report in reports)} of {args.seeds} runs")
    for name in ("all_joined_s", "goodput_bps", "efficiency"):
        values = [report[name] for report in reports if report[name] is not None]
        print(f"{name}: median {statistics.median(values):.4g}, from {min(values):.4g} to {max(values):.4g}")


if __name__ == "__main__":
    main()
