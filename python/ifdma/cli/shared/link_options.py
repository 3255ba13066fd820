"""The options that `tx` and `rx` share."""

import argparse
import dataclasses
import re
from decimal import Decimal
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from ...allocation.maps import SubcarrierMap
from ...allocation.pool import allocate
from ...files.recordings.names import PREFIXES
from ...files.recordings.recording import check_rate
from ...files.recordings.sample_types import SampleType
from ...phy.air import AirConfig

if TYPE_CHECKING:
    from ...blocks.io.radio import radio

DEFAULT_SAMPLE_RATE = 2e6
RADIO_HELP = "such as uhd:type=b200, soapy:driver=hackrf or iio:uri=ip:192.168.2.1"
_FILE_LATENCY = 1.0  # seconds; nobody waits for an answer, and a HackRF then outlasts a stall of 0.7 s
_FREQUENCY = re.compile(r"([-+]?(?:\d[\d_]*\.?\d*|\.\d+)(?:e[-+]?\d{1,3})?) ?([kmg]?)(?:hz|s/s|sps)?")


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


def frequency(text: str) -> float:
    """An option's rate or frequency, in hertz."""
    if not (match := _FREQUENCY.fullmatch(text.strip().lower())):
        raise argparse.ArgumentTypeError(
            f"expected a number of hertz such as 2.048M, 2.4G or 915e6, not {text!r}"
        )
    return float(Decimal(match[1]).scaleb(PREFIXES[match[2]]))


def in_units(value: float, digits: int = 9) -> str:
    """As `frequency` takes it, with at most so many digits."""
    value = float(f"{value:.{digits}g}")
    prefix = next((prefix for prefix in "GMk" if abs(value) >= 10 ** PREFIXES[prefix.lower()]), "")
    return f"{value / 10 ** PREFIXES[prefix.lower()]:.12g}{prefix}"


def with_unit(value: float, unit: str = "Hz", digits: int = 9) -> str:
    return re.sub(r"([kMG]?)$", rf" \1{unit}", in_units(value, digits), count=1)


def _sample_type(text: str) -> SampleType:
    try:
        return SampleType.named(text)
    except ValueError as error:
        raise argparse.ArgumentTypeError(str(error)) from None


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
        "--format",
        type=_sample_type,
        metavar="TYPE",
        help="of the samples, where the file does not tell it: cf32, ci16_be, cu8, fc64, sc16 and so on",
    )
    parser.add_argument(
        "--sample-rate",
        type=frequency,
        metavar="HZ",
        help="of the recording or radio, such as 2.048M (default 2M)",
    )
    parser.add_argument(
        "--freq", type=frequency, metavar="HZ", help="the signal's centre frequency, such as 2.4G"
    )
    parser.add_argument("--force", action="store_true", help="overwrite files")
    add_air_options(parser)
    radio = parser.add_argument_group("a radio in place of the recording")
    radio.add_argument("--radio", metavar="NAME", help=RADIO_HELP)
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


def uses_radio(args: argparse.Namespace) -> bool:
    if (args.recording is None) == (args.radio is None):
        raise ValueError("give either a recording or --radio")
    if args.radio is not None and args.freq is None:
        raise ValueError("a radio needs --freq")
    return args.radio is not None


def open_radio(args: argparse.Namespace, way: str, antennas: int = 1) -> "radio":
    """For `tx` or `rx`, which is `way`."""
    from ...blocks.io.radio import radio

    side = {"freq": check_rate("--freq", args.freq), "gain": args.gain, "antenna": args.antenna}
    rate = sample_rate_from(args)
    settings: dict[str, Any] = {f"{way}_{name}": value for name, value in side.items()}
    if way == "rx" and (args.offset or args.chip_rate):  # the signal may reach the band's edge
        settings["bandwidth"] = rate
    return radio(args.radio, rate, antennas=antennas, latency=_FILE_LATENCY, **settings)
