"""ifdma papr"""

import argparse
import itertools

from ..allocation.bins import check_whole
from ..phy.format.mcs import CONSTELLATION_BITS, PI2BPSK
from ..studies import amplifier, papr
from .shared.aclr_option import add_aclr_option
from .shared.output import whole_numbers
from .shared.study_options import add_list, add_study_options, names, numbers, run_study

_CONSTELLATIONS = ", ".join([*CONSTELLATION_BITS, PI2BPSK])
_COLUMNS = dict.fromkeys(("scheme", "size", "streams", "constellation", "rolloff"), "")
_COLUMNS |= dict.fromkeys(("papr_db", "backoff_db", "power_over_ofdma"), ".2f")


def rolloffs(text: str) -> list[float] | list[None]:
    return [None] if text == "none" else numbers(text)


def configure(parser: argparse.ArgumentParser) -> None:
    parser.epilog = (
        "papr_db is the level that 0.1% of the blocks exceed, at 4 samples a chip. backoff_db is how far "
        "below saturation an amplifier (Rapp's model) must stay to keep the adjacent channel down by --aclr, "
        "and power_over_ofdma compares the power that it then gives. For the lowest peaks, try "
        "--constellation qpsk pi2bpsk."
    )
    parser.add_argument("-M", "--num-subcarriers", type=int, default=64, metavar="M")
    parser.add_argument("--cp-len", type=int, metavar="CHIPS", help="(default 16)")
    add_list(
        parser,
        "--size",
        parse=whole_numbers,
        metavar="N",
        help="the user's subcarriers (default: four sizes)",
    )
    add_list(
        parser,
        "--constellation",
        parse=names,
        default=["qpsk"],
        metavar="NAME",
        help=f"{_CONSTELLATIONS} (default qpsk)",
    )
    add_list(parser, "--rolloff", parse=rolloffs, default=[0.35], help="or none, for no shaping")
    parser.add_argument("--blocks", type=int, default=40_000, metavar="K")
    add_aclr_option(parser)
    add_study_options(parser)


def run(args: argparse.Namespace) -> int:
    total = args.num_subcarriers
    check_whole("--blocks", args.blocks, 10, 10**8)
    amplifier.check_limit(args.aclr)
    for name in set(args.constellation) - {*CONSTELLATION_BITS, PI2BPSK}:
        raise ValueError(f"the constellation must be one of {_CONSTELLATIONS}, not {name!r}")
    sizes = args.size or sorted({max(1, total * sixteenths // 16) for sixteenths in (4, 6, 7, 12)})
    cp_len = min(16, total) if args.cp_len is None else args.cp_len
    cases = [
        papr.Case(scheme, size, name, rolloff, total, cp_len)
        for name, rolloff, size, scheme in itertools.product(
            args.constellation, args.rolloff, sizes, papr.SCHEMES
        )
    ]
    return run_study(
        args,
        lambda runner: papr.sweep(cases, args.blocks, args.seed, runner, args.aclr),
        _COLUMNS,
        papr.draw,
        amplifier=amplifier.draw,
    )
