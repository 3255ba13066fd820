"""ifdma allocate"""

import argparse
from pathlib import Path

from ..allocation.policies import POLICIES
from ..allocation.pool import allocate
from ..studies.map_text import map_table
from .shared.output import DONE, check_new, report, whole_numbers
from .shared.policy_option import add_policy_option, policy_from


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("requests", nargs="+", metavar="[ID:]SIZE", help="users count from 1 unless named")
    parser.add_argument("-M", "--num-subcarriers", type=int, default=64, metavar="M")
    parser.add_argument("--factors", type=whole_numbers, metavar="2,2,3", help="of M, in the paper's order")
    add_policy_option(parser, POLICIES, "min-small-change")
    parser.add_argument(
        "--reserved", type=whole_numbers, default=[0], metavar="K,K", help="or none (default 0)"
    )
    parser.add_argument("--max-streams", type=int, metavar="N", help="1 is conventional IFDMA")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--plot", type=Path, metavar="FILE", help="draw the map, as .png, .svg or .pdf")
    parser.add_argument("--force", action="store_true", help="overwrite the picture")


def run(args: argparse.Namespace) -> int:
    requests = {}
    for number, text in enumerate(args.requests, 1):
        user, _, size = text.rpartition(":")
        if not size.isdecimal() or not (user or "0").isdecimal():
            raise ValueError(f"a request is SIZE or ID:SIZE, not {text!r}")
        requests[int(user or number)] = int(size)
    if len(requests) < len(args.requests):
        raise ValueError("a user is named twice")
    options = {name: getattr(args, name) for name in ("factors", "reserved", "max_streams", "seed")}
    subcarrier_map = allocate(requests, args.num_subcarriers, policy=policy_from(args), **options)
    if args.plot:
        from ..studies.plotting import draw_map, new_figure

        check_new([args.plot], args.force)
        figure = new_figure(9, 2.8)
        bins, subcarriers = figure.subplots(2)
        draw_map(bins, subcarriers, subcarrier_map)
        figure.savefig(args.plot)
    report(args, subcarrier_map.to_dict(), map_table(subcarrier_map))
    return DONE
