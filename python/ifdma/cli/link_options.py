"""The options that `tx` and `rx` share, and running their flowgraphs."""

import argparse
import dataclasses
import signal
import threading
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

from tqdm import tqdm

from ..allocation.maps import SubcarrierMap
from ..allocation.pool import allocate
from ..blocks.io.radio import Radio
from ..files.recordings import check_rate
from ..files.sample_types import ENDINGS
from ..phy.air import AirConfig

DEFAULT_SAMPLE_RATE = 2e6


class User(NamedTuple):
    id: int
    size: int
    file: Path | None


def _user(text: str) -> User:
    fields = text.split(":", 2)
    if len(fields) < 2 or not (fields[0].isdecimal() and fields[1].isdecimal()):
        raise argparse.ArgumentTypeError(f"a user is ID:N or ID:N:FILE, as in 1:16:photo.jpg, not {text!r}")
    return User(
        int(fields[0]), int(fields[1]), Path(fields[2]).expanduser() if fields[2:] and fields[2] else None
    )


def add_air_options(parser: argparse.ArgumentParser) -> None:
    air = parser.add_argument_group("air settings, the same at both ends")
    air.add_argument("-M", "--num-subcarriers", type=int, metavar="M", help="from 16 to 1024 (default 64)")
    air.add_argument("--cp-len", type=int, metavar="CHIPS", help="the cyclic prefix (default 16)")
    air.add_argument("--rolloff", type=float, help="of the pulse (default 0.35)")
    air.add_argument("--samples-per-chip", type=int, metavar="N", help="(default 2)")
    air.add_argument("--frame-blocks", type=int, metavar="N", help="the longest frame body (default 256)")
    add_reach_options(air)


def add_reach_options(group: "argparse._ActionsContainer") -> None:
    group.add_argument(
        "--pilot-spacing", type=int, metavar="BLOCKS", help="2 to 16: lower it for fast fading (default 16)"
    )
    group.add_argument(
        "--head-length", type=int, metavar="N", help="1 to 16: raise it to find weaker signals (default 1)"
    )


def add_link_options(parser: argparse.ArgumentParser, user_help: str) -> None:
    parser.add_argument(
        "--user", type=_user, action="append", default=[], metavar="ID:N[:FILE]", help=user_help
    )
    parser.add_argument(
        "--mcs",
        action="append",
        default=[],
        metavar="[ID=]MCS",
        help="such as qpsk-1/2 (the default) or 2=64qam-3/4; a link's receiver learns it from the signal",
    )
    parser.add_argument(
        "--format", choices=ENDINGS, help="the sample type, where the ending does not tell it"
    )
    parser.add_argument(
        "--sample-rate", type=float, metavar="HZ", help="of the recording or radio (default 2e6)"
    )
    parser.add_argument("--force", action="store_true", help="overwrite files")
    add_air_options(parser)
    radio = parser.add_argument_group("a radio in place of the recording")
    radio.add_argument("--radio", metavar="NAME", help="such as uhd:type=b200 or soapy:driver=hackrf")
    radio.add_argument("--freq", type=float, metavar="HZ", help="the centre frequency")
    radio.add_argument("--gain", type=float, default=0.0, metavar="DB", help="(default 0)")
    radio.add_argument("--antenna", default="", metavar="NAME")


def given_air_settings(args: argparse.Namespace) -> dict[str, Any]:
    """Those that the command has options for and that were given, but for the MCS."""
    names = (field.name for field in dataclasses.fields(AirConfig) if field.name != "mcs")
    return {name: getattr(args, name) for name in names if getattr(args, name, None) is not None}


def air_from(args: argparse.Namespace, base: AirConfig | None = None) -> AirConfig:
    given = given_air_settings(args)
    for name in args.mcs:
        if "=" not in name:
            given["mcs"] = name
    return dataclasses.replace(base or AirConfig(), **given)


def mcs_by_user(args: argparse.Namespace) -> dict[int, str]:
    named = dict(choice.split("=", 1) for choice in args.mcs if "=" in choice)
    for user in named:
        if user not in (str(given.id) for given in args.user):
            raise ValueError(f"--mcs names user {user}, but no --user does")
    return {int(user): name for user, name in named.items()}


def map_from(users: list[User], air: AirConfig) -> SubcarrierMap:
    """The same map whatever the order of the options, so that all ends of an uplink agree."""
    sizes = {user.id: user.size for user in sorted(users, key=lambda user: (-user.size, user.id))}
    if not users or len(sizes) < len(users):
        raise ValueError("give each user once with --user, and at least one")
    return allocate(sizes, air.num_subcarriers)


def sample_rate_from(args: argparse.Namespace) -> float:
    return DEFAULT_SAMPLE_RATE if args.sample_rate is None else check_rate("--sample-rate", args.sample_rate)


def radio_from(args: argparse.Namespace) -> Radio | None:
    if (args.recording is None) == (args.radio is None):
        raise ValueError("give either a recording or --radio")
    if args.radio is None:
        return None
    if args.freq is None:
        raise ValueError("a radio needs --freq")
    return Radio(args.radio, check_rate("--freq", args.freq), sample_rate_from(args), args.gain, args.antenna)


def run_flowgraph(
    flowgraph: Any,
    total: int | None,
    unit: str,
    progress: Callable[[], int],
    enough: Callable[[], bool] = bool,
) -> bool:
    """Run with a progress bar until it ends or `enough()`. Returns whether Ctrl-C stopped it instead."""
    interrupted = threading.Event()
    previous = {
        number: signal.signal(number, lambda *_: interrupted.set())
        for number in (signal.SIGINT, signal.SIGTERM)
    }
    try:
        flowgraph.start()
        waiter = threading.Thread(target=flowgraph.wait, daemon=True)
        waiter.start()
        with tqdm(total=total, unit=unit, unit_scale=True, leave=False, mininterval=0.5) as bar:
            while waiter.is_alive() and not interrupted.is_set() and not enough():
                waiter.join(0.1)
                bar.update(progress() - bar.n)
        flowgraph.stop()
        waiter.join()
    finally:
        for number, handler in previous.items():
            signal.signal(number, handler)
    return interrupted.is_set()
