"""ifdma blocking"""

import argparse

from ..allocation.bins import check_whole
from ..allocation.own_policy import PolicyFile
from ..allocation.traffic import Traffic
from ..studies import blocking
from .shared.output import whole_numbers
from .shared.study_options import add_list, add_study_options, names, numbers, run_study

_COLUMNS = {"policy": "", "max_size": "", "load": "g"} | {
    f"{name}{end}": ".2%" for name in ("p_blocked", "p_fragmented") for end in ("", "_ci_low", "_ci_high")
}
_COLUMNS |= {"exact_p_blocked": ".2%", "streams_per_grant": ".3f"}
_POLICIES = f"{', '.join(blocking.POLICIES)}, or FILE.py:NAME"


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("-M", "--num-subcarriers", type=int, default=1024, metavar="M")
    add_list(
        parser, "--load", parse=numbers, default=numbers("0.1:1:0.1"), metavar="G", help="or FIRST:LAST:STEP"
    )
    add_list(
        parser,
        "--policy",
        parse=names,
        default=blocking.DEFAULT_POLICIES,
        help=f"{_POLICIES} for a function of your own",
    )
    add_list(
        parser,
        "--max-size",
        parse=whole_numbers,
        default=[None],
        metavar="N",
        help="of a request (default M)",
    )
    parser.add_argument(
        "--arrivals", type=int, default=200_000, metavar="K", help="for each row, after the warm-up"
    )
    add_study_options(parser)


def _policy(text: str) -> str | PolicyFile:
    if text in blocking.POLICIES:
        return text
    if not PolicyFile.is_meant_by(text):
        raise ValueError(f"the policy must be one of {_POLICIES}, not {text!r}")
    own = PolicyFile.read(text)
    own.load()  # so that a fault shows before any work is done
    return own


def run(args: argparse.Namespace) -> int:
    policies = [_policy(text) for text in args.policy]
    check_whole("--arrivals", args.arrivals, 100, 10**12)
    traffics = [Traffic(args.num_subcarriers, load, limit) for limit in args.max_size for load in args.load]
    return run_study(
        args,
        lambda runner: blocking.sweep(policies, traffics, args.arrivals, args.seed, runner),
        _COLUMNS,
        blocking.draw,
    )
