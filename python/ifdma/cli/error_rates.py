"""ifdma ber and ifdma per"""

import argparse

from ..allocation.bins import check_whole
from ..allocation.pool import allocate
from ..phy.air import AirConfig
from ..phy.format.mcs import parse_mcs
from ..phy.format.packets import MAX_PACKET
from ..studies import error_rates as study
from .shared.channel_options import add_channel_options, channel_from
from .shared.link_options import add_air_options, given_air_settings
from .shared.study_options import add_list, add_study_options, names, numbers, run_study

_STOCK_MAX_PACKET = 2000  # larger ones freeze it, with default buffers
_MAX_GAP = 100_000  # samples


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--size", type=int, metavar="N", help="the user's subcarriers (default M/2)")
    add_list(parser, "--mcs", parse=names, default=["qpsk-1/2", "qpsk-uncoded"])
    levels = parser.add_mutually_exclusive_group()
    add_list(
        levels, "--ebn0", parse=numbers, default=numbers("3:21:1.5"), metavar="DB", help="or FIRST:LAST:STEP"
    )
    add_list(levels, "--snr", parse=numbers, metavar="DB", help="on one subcarrier, in place of Eb/N0")
    add_list(levels, "--band-snr", parse=numbers, metavar="DB", help="in a band of the chip rate, likewise")
    parser.add_argument("--packet-size", type=int, default=100, metavar="BYTES")
    parser.add_argument("--packets", type=int, default=1000, metavar="K", help="for each point")
    parser.add_argument(
        "--one-per-burst",
        type=int,
        nargs="?",
        const=0,
        metavar="GAP",
        help="send each packet in a burst of its own, with GAP samples of silence after it (default 0)",
    )
    parser.add_argument("--no-stock", action="store_true", help="leave out GNU Radio's OFDM")
    add_study_options(parser)
    add_air_options(parser)
    add_channel_options(parser)


def run(args: argparse.Namespace) -> int:
    air = AirConfig(**given_air_settings(args))
    size = air.num_subcarriers // 2 if args.size is None else args.size
    allocate({0: size}, air.num_subcarriers)  # refuses a bad size before any work starts
    check_whole("--packets", args.packets, 1, 10**9)
    check_whole("--packet-size", args.packet_size, 1, MAX_PACKET)
    if args.one_per_burst is not None:
        check_whole("--one-per-burst", args.one_per_burst, 0, _MAX_GAP)
    channel = channel_from(args, air)
    stock = not (args.no_stock or channel["interferers"] or args.swap_iq or args.antennas > 1)
    if args.packet_size > _STOCK_MAX_PACKET and stock:
        raise ValueError(f"stock OFDM cannot take packets of over {_STOCK_MAX_PACKET} bytes: add --no-stock")
    key, axis = args.command, "snr_db" if args.snr else "band_snr_db" if args.band_snr else "ebn0_db"
    levels = args.snr or args.band_snr or args.ebn0
    setup = study.Setup(key, air, size, args.packet_size, axis=axis, burst_gap=args.one_per_burst, **channel)
    schemes = [str(parse_mcs(name)) for name in args.mcs] + [study.STOCK] * stock
    columns = {"scheme": "", "ebn0_db": ".1f", "snr_db": ".1f", axis: ".1f", "errors": "", "trials": ""}
    columns |= dict.fromkeys((key, f"{key}_ci_low", f"{key}_ci_high", "theory"), ".2e")
    return run_study(
        args,
        lambda runner: study.sweep(setup, schemes, levels, args.packets, args.seed, runner),
        columns,
        lambda figure, rows: study.draw(figure, rows, setup),
    )
