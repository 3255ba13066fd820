"""`ifdma net link` on the two-way modem, which can take turns, and sends lost packets again."""

import argparse
from typing import Any

from ...blocks.cell.two_way import two_way
from ...phy.air import AirConfig
from ...twoway.control import MAX_TURNAROUND, MIN_TURNAROUND
from ...twoway.modem import AUTO

TURN_FRAME_SECONDS = 0.03  # a ping waits for turns and not for frames, so these may be long, with fewer heads


def wants_two_way(args: argparse.Namespace) -> bool:
    """Otherwise a link is the plain one, which earlier releases speak too."""
    return args.role == "link" and (args.freq is not None or args.retransmit or args.mcs == AUTO)


def make_two_way(args: argparse.Namespace, air: AirConfig, sample_rate: float) -> two_way:
    return two_way(
        air,
        args.user,
        duplex="frequency" if args.freq is None else "time",
        sample_rate=sample_rate,
        mcs=args.mcs or AUTO,
        amplitude=args.amplitude,
        antennas=args.antennas,
    )


def fit_to_radio(args: argparse.Namespace, modem: object, radio: dict[str, Any]) -> None:
    """`radio` is the open radio's `stats()`."""
    if not radio["full_duplex"] and args.role != "link":
        raise ValueError(
            f"the radio {args.radio} is half duplex, and cannot keep a cell's time. "
            "Join two hosts with ifdma net link --freq"
        )
    if not radio["full_duplex"] and args.freq is None:
        raise ValueError(
            f"the radio {args.radio} is half duplex, so it cannot send and receive at once. "
            "Give both ends one --freq in place of two, and they take turns"
        )
    if isinstance(modem, two_way):
        seconds = radio["rx_delay"] + radio["tx_delay"] + args.latency
        modem.set_turnaround(min(max(seconds, MIN_TURNAROUND), MAX_TURNAROUND))
