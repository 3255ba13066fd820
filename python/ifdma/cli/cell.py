"""ifdma cell"""

import argparse
import math
from dataclasses import fields
from pathlib import Path
from statistics import median
from typing import Any

from tqdm import tqdm

from ..allocation.policies import POLICIES
from ..cell.protocol.layout import DUPLEXES
from ..cell.station.modem import AUTO
from ..channels.fading import PROFILES
from ..phy.receive.antennas import MAX_ANTENNAS
from ..studies.cell import CellRun, Scenario
from .shared import link_options
from .shared.output import DATA_MISSING, DONE, check_new, report, table
from .shared.policy_option import add_policy_option, policy_from

_COLUMNS = {
    "user": "d",
    "ppm": "+.1f",
    "round_trip": ".1f",
    "loss_db": ".1f",
    "joined_s": ".2f",
    "requests": "d",
    "size": "d",
    "uplink_mcs": "",
    "advance": "d",
    "attenuation_db": "d",
    "snr_db": ".1f",
    "resent": "d",
    "whole": "",
    "goodput_bps": ".0f",
}
_MOST_ROWS, _CROWD_ROWS = 64, 10  # stations in a whole table, and in that of a larger cell
# An option's field of the scenario, its type, its limits and its help.
_OPTIONS = {
    "--stations": ("stations", int, 1, 1023, "that join and swap files"),
    "--bytes": ("file_size", int, 0, 1 << 26, "in each file, one each way (default 80 frames' worth)"),
    "--snr": ("snr_db", float, -20, 80, "in dB, of the downlink at the weakest station"),
    "--spread": ("spread_db", float, 0, 80, "in dB, of the path losses"),
    "--ppm": ("ppm", float, 0, 100, "by which each clock may be off"),
    "--round-trip": ("round_trip", float, 0, 4096, "in chips, to the furthest station"),
    "--saturated-frames": ("saturated_frames", int, 0, 100_000, "over which goodput is measured"),
    "--busy": ("busy", int, 1, 1023, "stations that send while goodput is measured (default all)"),
    "--doppler": ("doppler_hz", float, 0, 2000, "in Hz, of the fading"),
    "--antennas": ("antennas", int, 1, MAX_ANTENNAS, "with which the access point receives"),
    "--max-streams": ("max_streams", int, 1, 1024, "that each station may have (default any)"),
    "--max-seconds": ("max_seconds", float, 0.1, 3600, "of air time, after which the files are given up"),
    "--seed": ("seed", int, 0, math.inf, "of everything random"),
}


def _size(text: str) -> int | str:
    if text != AUTO and not text.isdecimal():
        raise argparse.ArgumentTypeError(f"a size is a number of subcarriers or auto, not {text!r}")
    return text if text == AUTO else int(text)


def configure(parser: argparse.ArgumentParser) -> None:
    for flag, (name, kind, _, _, text) in _OPTIONS.items():
        default = getattr(Scenario, name)
        text += "" if default is None else " (default %(default)s)"
        parser.add_argument(flag, dest=name, type=kind, default=default, metavar="N", help=text)
    parser.add_argument(
        "--no-visitors", dest="visitors", action="store_false", help="nobody else comes or goes"
    )
    add_policy_option(parser, sorted(set(POLICIES) - {"sort-first"}), str(Scenario.policy))
    parser.add_argument(
        "--size",
        type=_size,
        metavar="N",
        help="of every station, or auto (default: an equal, fixed share; auto if too many for that)",
    )
    parser.add_argument(
        "--mcs", action="append", default=[], help="of every station, or auto (default qpsk-1/2)"
    )
    parser.add_argument(
        "--channel",
        dest="fading",
        choices=PROFILES,
        default="",
        help="a fading profile (default: steady echoes)",
    )
    parser.add_argument(
        "--duplex",
        choices=DUPLEXES,
        default=Scenario.duplex,
        help="a frequency for each direction, or turns in time on one (default %(default)s)",
    )
    parser.add_argument(
        "--picture", type=Path, metavar="FILE", help="(default cell.png, numbered if that exists)"
    )
    parser.add_argument("--force", action="store_true", help="overwrite the picture")
    link_options.add_air_options(parser)


def _picture(args: argparse.Namespace) -> Path:
    if args.picture:
        check_new([args.picture], args.force)
        if args.picture.suffix not in (".png", ".svg", ".pdf") or not args.picture.parent.is_dir():
            raise ValueError(f"{args.picture} must end in .png, .svg or .pdf, in a folder that exists")
        return Path(args.picture)
    picture, number = Path("cell.png"), 1
    while picture.exists() and not args.force:
        number += 1
        picture = Path(f"cell-{number}.png")
    return picture


def _crowd(stations: list[dict[str, Any]]) -> str:
    """Those whose files did not arrive come first, and then the slowest."""
    worst = sorted(stations, key=lambda row: (row["whole"], row["goodput_bps"] or 0, -row["loss_db"]))
    lines = [
        table(worst[:_CROWD_ROWS], _COLUMNS),
        f"These are the {_CROWD_ROWS} that fared worst; --json lists all {len(stations)}.",
    ]
    if rates := [row["goodput_bps"] / 1e3 for row in stations if row["goodput_bps"] is not None]:
        lines.append(
            f"Busy stations sent {min(rates):.1f} to {max(rates):.1f} kb/s, median {median(rates):.1f}."
        )
    return "\n".join(lines)


def _summary(result: dict[str, Any]) -> str:
    joined = result["all_joined_s"]
    stations = result["stations"]
    lines = [
        table(stations, _COLUMNS) if len(stations) <= _MOST_ROWS else _crowd(stations),
        "Not all joined." if joined is None else f"All joined within {joined:.2f} s of air time.",
        f"{'Every' if result['whole'] else 'Not every'} file arrived whole, both ways.",
    ]
    if result["efficiency"] is not None:
        lines.append(
            f"Saturated, the uplink has {result['goodput_bps'] / 1e3:.1f} kb/s: {result['efficiency']:.1%} "
            "of what the same map holds under perfect synchronisation."
        )
    if antennas := result.get("antennas"):
        snrs = ", ".join(f"{antenna['snr_db']:.1f}" for antenna in antennas)
        lines.append(f"The access point's antennas last had {snrs} dB.")
    return "\n".join([*lines, f"The picture is {result['picture']}"])


def run(args: argparse.Namespace) -> int:
    for flag, (name, _, lowest, highest, _) in _OPTIONS.items():
        if getattr(args, name) is not None and not lowest <= getattr(args, name) <= highest:
            raise ValueError(f"{flag} must be from {lowest} to {highest}, not {getattr(args, name)}")
    if any("=" in name for name in args.mcs):
        raise ValueError("--mcs takes one name, for all stations")
    args.policy = policy_from(args)
    args.adaptive = args.mcs[-1:] == [AUTO]
    args.mcs = [name for name in args.mcs if name != AUTO]
    scenario, picture = Scenario(**{f.name: getattr(args, f.name) for f in fields(Scenario)}), _picture(args)
    with tqdm(unit=" frames", leave=False, mininterval=0.5, disable=None) as bar:
        cell = CellRun(link_options.air_from(args), scenario, bar.update)
        result = cell.run() | {"picture": str(picture)}
    cell.draw(picture)
    report(args, result, _summary(result))
    return DONE if result["whole"] else DATA_MISSING
