"""ifdma ber and ifdma per"""

import argparse

from ..allocation.bins import check_whole
from ..allocation.pool import allocate
from ..phy.air import AirConfig
from ..phy.format.mcs import parse_mcs
from ..phy.format.packets import MAX_PACKET
from ..studies import error_rates as study
from .link_options import add_reach_options, given_air_settings
from .study_options import add_list, add_study_options, names, numbers, run_study

_STOCK_MAX_PACKET = 2000  # larger ones freeze it, with default buffers


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("-M", "--num-subcarriers", type=int, default=64, metavar="M")
    parser.add_argument("--frame-blocks", type=int, metavar="N", help="the longest frame body (default 256)")
    add_reach_options(parser)
    parser.add_argument("--size", type=int, metavar="N", help="the user's subcarriers (default M/2)")
    add_list(parser, "--mcs", parse=names, default=["qpsk-1/2", "qpsk-uncoded"])
    levels = parser.add_mutually_exclusive_group()
    add_list(
        levels, "--ebn0", parse=numbers, default=numbers("3:21:1.5"), metavar="DB", help="or FIRST:LAST:STEP"
    )
    add_list(levels, "--snr", parse=numbers, metavar="DB", help="on one subcarrier, in place of Eb/N0")
    parser.add_argument("--channel", choices=study.CHANNELS, default="awgn")
    parser.add_argument(
        "--backoff", type=float, default=2.0, metavar="DB", help="of the amplifier (default 2)"
    )
    parser.add_argument("--packet-size", type=int, default=100, metavar="BYTES")
    parser.add_argument("--packets", type=int, default=1000, metavar="K", help="for each point")
    parser.add_argument("--no-stock", action="store_true", help="leave out GNU Radio's OFDM")
    add_study_options(parser)


def run(args: argparse.Namespace) -> int:
    air = AirConfig(**given_air_settings(args))
    size = air.num_subcarriers // 2 if args.size is None else args.size
    allocate({0: size}, air.num_subcarriers)  # refuses a bad size before any work starts
    check_whole("--packets", args.packets, 1, 10**9)
    check_whole("--packet-size", args.packet_size, 1, MAX_PACKET)
    if args.packet_size > _STOCK_MAX_PACKET and not args.no_stock:
        raise ValueError(f"stock OFDM cannot take packets of over {_STOCK_MAX_PACKET} bytes: add --no-stock")
    key, axis = args.command, "snr_db" if args.snr else "ebn0_db"
    setup = study.Setup(key, air, size, args.packet_size, args.channel, args.backoff, axis)
    schemes = [str(parse_mcs(name)) for name in args.mcs] + [study.STOCK] * (not args.no_stock)
    columns = {"scheme": "", "ebn0_db": ".1f", "snr_db": ".1f", "errors": "", "trials": ""}
    columns |= dict.fromkeys((key, f"{key}_ci_low", f"{key}_ci_high", "theory"), ".2e")
    return run_study(
        args,
        lambda runner: study.sweep(setup, schemes, args.snr or args.ebn0, args.packets, args.seed, runner),
        columns,
        lambda figure, rows: study.draw(figure, rows, setup),
    )
