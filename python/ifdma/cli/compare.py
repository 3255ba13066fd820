"""ifdma compare"""

import argparse
import math

from ..allocation.bins import check_whole
from ..phy.format.mcs import parse_mcs
from ..studies import amplifier
from ..studies.compare import sweep
from ..studies.compare.link import CHANNELS
from ..studies.waveforms import NAMES, UserSignal
from .shared.aclr_option import add_aclr_option
from .shared.output import whole_numbers
from .shared.study_options import add_list, add_study_options, names, run_study

_COLUMNS = dict.fromkeys(("mcs", "size", "channel", "waveform", "streams"), "")
_COLUMNS |= dict.fromkeys(("backoff_db", "snr_db", "power_db", "power_db_ci_low", "power_db_ci_high"), ".2f")
_COLUMNS |= {"gain_over_ofdma_db": "+.2f", "leakage_db": ".0f"}
_SAMPLES_PER_CHIP = 2  # of the air's default, by which --sample-rate is meant


def configure(parser: argparse.ArgumentParser) -> None:
    parser.epilog = (
        "snr_db is the mean SNR on a subcarrier at which 1% of the packets are lost. backoff_db is how far "
        "below saturation the amplifier must stay to keep the adjacent channel down by --aclr. Their sum, "
        "power_db, is the saturated power that the waveform needs, so lower is better. leakage_db is the "
        "share of the power that falls on other users' subcarriers."
    )
    add_list(parser, "--waveform", parse=names, default=list(NAMES), metavar="NAME", help=", ".join(NAMES))
    add_list(parser, "--size", parse=whole_numbers, metavar="N", help="the user's subcarriers (default M/2)")
    add_list(
        parser,
        "--mcs",
        parse=names,
        default=["qpsk-ldpc-1/2"],
        help="LDPC or uncoded (default qpsk-ldpc-1/2)",
    )
    add_list(
        parser,
        "--channel",
        parse=names,
        default=["eva"],
        metavar="NAME",
        help=f"{', '.join(CHANNELS)} (default eva); awgn is white noise, and rayleigh one fading path",
    )
    parser.add_argument("-M", "--num-subcarriers", type=int, default=64, metavar="M")
    parser.add_argument("--cp-len", type=int, metavar="CHIPS", help="(default 16)")
    parser.add_argument("--rolloff", type=float, default=0.35, help="(default 0.35)")
    parser.add_argument(
        "--sample-rate", type=float, default=2e6, metavar="HZ", help="at two samples a chip (default 2e6)"
    )
    parser.add_argument("--packet-size", type=int, default=100, metavar="BYTES", help="(default 100)")
    parser.add_argument("--packets", type=int, default=4000, metavar="K", help="for each row (default 4000)")
    amplifiers = parser.add_mutually_exclusive_group()
    add_aclr_option(amplifiers)
    amplifiers.add_argument(
        "--linear", action="store_true", help="an amplifier with no distortion or back-off"
    )
    parser.add_argument(
        "--placement",
        choices=("edge", "middle"),
        default="edge",
        help="of localized FDMA and OFDMA: out to the band's edge as IFDMA is (default), or in its middle",
    )
    add_study_options(parser)


def run(args: argparse.Namespace) -> int:
    total = args.num_subcarriers
    check_whole("--packets", args.packets, 200, 100_000)
    amplifier.check_limit(args.aclr)
    if not 0 <= args.rolloff <= 1:
        raise ValueError(f"a roll-off must be from 0 to 1, not {args.rolloff}")
    if not 0 < args.sample_rate < math.inf:
        raise ValueError(f"--sample-rate must be above 0, not {args.sample_rate:g}")
    cp_len = min(16, total) if args.cp_len is None else args.cp_len
    signals = [
        UserSignal(waveform, size, total, cp_len, args.placement == "middle")
        for size in dict.fromkeys(args.size or [total // 2])
        for waveform in dict.fromkeys(args.waveform)
    ]
    schemes = list(dict.fromkeys(map(parse_mcs, args.mcs)))
    given = sweep.Conditions(
        list(dict.fromkeys(args.channel)),
        args.packet_size,
        args.packets,
        args.rolloff,
        args.sample_rate / _SAMPLES_PER_CHIP,
        None if args.linear else args.aclr,
        args.seed,
    )
    return run_study(args, lambda runner: sweep.sweep(signals, schemes, given, runner), _COLUMNS, sweep.draw)
