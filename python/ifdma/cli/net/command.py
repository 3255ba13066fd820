"""ifdma net"""

import argparse
import math
import os
import time
from contextlib import suppress
from dataclasses import replace
from typing import Any

from ...allocation.bins import check_whole
from ...blocks.io.radio import radio
from ...blocks.network.router import ip_router
from ...blocks.network.tun import Tun
from ...cell.protocol.layout import DEFAULT_ROUND_TRIP
from ...errors import BlockFailure
from ...network import interface
from ...network.addresses import DEFAULT_NETWORK, AddressPlan
from ...phy.air import MAX_FRAME_BLOCKS, AirConfig
from ...phy.format.head_layout import Head
from ...phy.format.packets import MAX_PACKET
from ...phy.transmit.shaping import DEFAULT_AMPLITUDE
from ..shared import link_options as options
from ..shared.output import DATA_MISSING, DONE, log, report
from ..shared.running import Interruption, run_flowgraph
from .flowgraph import LINK_MCS, NetFlowgraph
from .link import TURN_FRAME_SECONDS, fit_to_radio

DEFAULT_LATENCY = 0.01
# A ping takes about five frames, so they are short; but each costs a head, and the host a turn of work.
_FRAME_SECONDS = 0.01
# A cell's latency and frame on one frequency. A ping takes about four, but both directions pay for heads.
_SHARED_SECONDS = 0.016
_UNTIMED_SECONDS = 0.02  # the same, where the access point's radio has no timestamps and so needs more notice
_FRAME_HEAD_BLOCKS = 125  # or a beacon would take too much of a frame
_FRAME_BLOCKS = 96  # the fewest that the air settings allow
_SMALLEST_MTU = {4: 68, 6: 1280}  # by IP version


def _route(text: str) -> tuple[str, int]:
    user, _, network = text.partition("=")
    if not user.isdecimal() or not network:
        raise argparse.ArgumentTypeError(f"a route is USER=NETWORK, as in 2=192.168.5.0/24, not {text!r}")
    return network, int(user)


class _GivenLatency(argparse.Action):
    """Notes that it was given, since on one frequency a cell otherwise chooses its own."""

    def __call__(self, _: Any, args: argparse.Namespace, seconds: Any, option: str | None = None) -> None:
        args.latency, args.latency_given = seconds, True


def configure(parser: argparse.ArgumentParser) -> None:
    parser.epilog = (
        "It runs until Ctrl-C, SIGTERM or SIGHUP, and then reports its counters. "
        "The air is open: for privacy, run WireGuard over the interface."
    )
    parser.set_defaults(latency_given=False)
    add = parser.add_argument
    add("role", choices=("access-point", "station", "link"), help="link is one end of a two-way link")
    add("--user", type=int, metavar="N", help="of a station or a link's end, which gets the Nth address")
    add("--mcs", help=f"a scheme, or auto (the default, but {LINK_MCS} on a link that does not retransmit)")
    add(
        "--retransmit",
        action="store_true",
        default=None,
        help="on a link, at both ends: send lost packets again; --freq and --mcs auto imply it",
    )
    add(
        "--latency",
        type=float,
        action=_GivenLatency,
        default=DEFAULT_LATENCY,
        metavar="SECONDS",
        help="that a host may take to answer; in a cell, the access point's holds "
        f"(default {DEFAULT_LATENCY}; a cell with --freq has {_SHARED_SECONDS} or {_UNTIMED_SECONDS})",
    )
    add(
        "--max-round-trip",
        type=int,
        metavar="CHIPS",
        help=f"from an access point to its furthest station and back (default {DEFAULT_ROUND_TRIP})",
    )
    add(
        "--cell-id",
        type=int,
        metavar="N",
        help="an access point's (default 0), or the only one that a station joins",
    )
    add("--max-streams", type=int, metavar="N", help="that a station may have; 1 keeps its peaks lowest")
    add("--duration", type=float, metavar="SECONDS", help="end after this long")

    add = parser.add_argument_group("the radio").add_argument
    add("--radio", required=True, metavar="NAME", help="such as uhd:type=b200 or soapy:driver=lime")
    for name, text in {
        "--freq": "one frequency for both directions, which take turns, as a half-duplex radio needs",
        "--downlink": "in a cell, the frequency on which the access point sends",
        "--uplink": "in a cell, the frequency on which the stations send",
        "--tx-freq": "on a link, the frequency on which this end sends",
        "--rx-freq": "on a link, the frequency on which the other end sends",
    }.items():
        add(name, type=options.frequency, metavar="HZ", help=text)
    add("--sample-rate", type=options.frequency, metavar="HZ", help="(default 2M)")
    add("--tx-gain", type=float, default=0.0, metavar="DB", help="(default 0)")
    add("--rx-gain", type=float, default=20.0, metavar="DB", help="(default 20)")
    add("--tx-antenna", default="", metavar="NAME")
    add("--rx-antenna", default="", metavar="NAME")
    add("--antennas", type=int, default=1, metavar="N", help="to receive with, 1 to 4 (default 1)")
    add("--amplitude", type=float, default=DEFAULT_AMPLITUDE, help="RMS (default %(default)s)")

    add = parser.add_argument_group("IP").add_argument
    add("--interface", default=interface.DEFAULT_NAME, metavar="NAME", help="(default %(default)s)")
    add(
        "--network",
        action="append",
        metavar="PREFIX",
        help=f"the same at all ends; give one for IPv4, one for IPv6 or both (default {DEFAULT_NETWORK})",
    )
    add(
        "--route",
        type=_route,
        action="append",
        default=[],
        metavar="USER=PREFIX",
        help="at the access point, a further network that lies behind a station",
    )
    add("--mtu", type=int, default=interface.DEFAULT_MTU, metavar="BYTES", help="(default %(default)s)")
    options.add_air_options(parser)
    parser._option_string_actions["--frame-blocks"].help = "the length of a frame (by default, 10 to 30 ms)"


def _check(args: argparse.Namespace) -> None:
    linked = args.role == "link"
    needed = ["tx_freq", "rx_freq"] if linked else ["downlink", "uplink"]
    barred = ["downlink", "uplink", "cell_id", "max_streams"] if linked else ["tx_freq", "rx_freq"]
    if not linked:
        barred.append("retransmit")
    if args.freq is not None:
        needed, barred = [], barred + needed
    if args.role == "access-point":
        barred += ["user", "mcs", "max_streams"]
    else:
        needed.append("user")
        barred += ["route", "max_round_trip"]
    flags = {name: "--" + name.replace("_", "-") for name in needed + barred}
    if missing := [flags[name] for name in needed if getattr(args, name) is None]:
        instead = ", or one --freq" if len(missing) > 1 and "--user" not in missing else ""
        raise ValueError(f"{args.role} needs {' and '.join(missing)}{instead}")
    if extra := [flags[name] for name in barred if getattr(args, name) not in (None, [])]:
        raise ValueError(f"{args.role} takes no {' or '.join(extra)}")
    for name in ("latency", "duration"):
        if getattr(args, name) is not None and not 0 < getattr(args, name) < math.inf:
            raise ValueError(f"--{name} must be a positive number of seconds")


def _is_shared_cell(args: argparse.Namespace) -> bool:
    return args.role != "link" and args.freq is not None


def _air(args: argparse.Namespace, sample_rate: float) -> AirConfig:
    air = AirConfig(**options.given_air_settings(args))
    if args.frame_blocks is not None:
        return air
    shortest = _FRAME_HEAD_BLOCKS * Head(air).block_chips * air.head_length
    seconds = TURN_FRAME_SECONDS if args.role == "link" and args.freq is not None else _FRAME_SECONDS
    chips = max(shortest, round(seconds * sample_rate / air.samples_per_chip))
    if _is_shared_cell(args):  # rounded up, since a latency a little over a frame would cost a whole one more
        seconds = min(max(args.latency, _SHARED_SECONDS), _UNTIMED_SECONDS)
        chips = max(shortest, round(seconds * sample_rate / air.samples_per_chip) + air.block_chips - 1)
    return replace(air, frame_blocks=min(max(chips // air.block_chips, _FRAME_BLOCKS), MAX_FRAME_BLOCKS))


def _frequencies(args: argparse.Namespace, air: AirConfig, sample_rate: float) -> tuple[float, float]:
    """On which this end receives, and sends."""
    if args.freq is not None:
        return args.freq, args.freq
    heard, sent = {
        "access-point": (args.uplink, args.downlink),
        "station": (args.downlink, args.uplink),
        "link": (args.rx_freq, args.tx_freq),
    }[args.role]
    width = sample_rate / air.samples_per_chip * (1 + air.rolloff)
    if not abs(heard - sent) >= width:
        raise ValueError(
            f"the two frequencies must be further apart than the signal's width, {width / 1e6:g} MHz; "
            "or give one --freq"
        )
    return heard, sent


def _open_radio(
    args: argparse.Namespace, sample_rate: float, frequencies: tuple[float, float], latency: float
) -> radio:
    return radio(
        args.radio,
        sample_rate,
        *frequencies,
        args.rx_gain,
        args.tx_gain,
        rx_antenna=args.rx_antenna,
        tx_antenna=args.tx_antenna,
        antennas=args.antennas,
        latency=latency,
        timed=args.role != "link",
    )


def _summary(result: dict[str, Any]) -> str:
    drops = ", ".join(f"{count} {reason}" for reason, count in result["dropped"].items() if count)
    relayed = f", relayed {result['relayed']}" if result["role"] == "access-point" else ""
    return (
        f"In {result['seconds']:.0f} s, {result['interface']} sent {result['sent']} packets and delivered "
        f"{result['delivered']}{relayed}. Dropped: {drops or 'none'}."
    )


def run(args: argparse.Namespace) -> int:
    _check(args)
    follows_radio = _is_shared_cell(args) and not args.latency_given
    if follows_radio:
        args.latency = _SHARED_SECONDS
    sample_rate = options.sample_rate_from(args)
    air = _air(args, sample_rate)
    frequencies = _frequencies(args, air, sample_rate)
    networks = args.network or [DEFAULT_NETWORK]
    addresses = AddressPlan(networks).addresses(args.user)
    smallest = max(_SMALLEST_MTU[address.version] for address in addresses)
    mtu = check_whole("--mtu", args.mtu, smallest, MAX_PACKET)
    router = ip_router(
        args.role.replace("-", "_"), args.user or 1, networks=networks, routes=dict(args.route)
    )
    flowgraph = NetFlowgraph(args, air, sample_rate, router)

    failure = ""
    with Interruption() as interruption:
        descriptor = interface.open_interface(args.interface, addresses, mtu)
        try:
            tun = Tun(descriptor)
            front_end = _open_radio(
                args, sample_rate, frequencies, _UNTIMED_SECONDS if follows_radio else args.latency
            )
            if follows_radio and args.role == "access-point" and not front_end.stats()["timestamps"]:
                args.latency = _UNTIMED_SECONDS
                flowgraph = NetFlowgraph(args, _air(args, sample_rate), sample_rate, router)
            flowgraph.attach(tun, front_end)
            fit_to_radio(args, flowgraph.speaker, front_end.stats())
            log(interface.is_up(args.interface, addresses))
            start = time.monotonic()
            end = start + (args.duration or math.inf)
            if not interruption.asked:
                run_flowgraph(flowgraph, interruption, lambda: not tun.error and time.monotonic() < end)
            if tun.error:
                failure = f"the interface {args.interface} has gone ({tun.error.strerror})"
        except BlockFailure as error:
            failure = str(error)
        finally:
            os.close(descriptor)
        result = {
            "role": args.role,
            "interface": args.interface,
            "addresses": [str(address) for address in addresses],
            "seconds": round(time.monotonic() - start, 3),
            **router.stats(),
            "refused": router.refused + tun.refused,
            "modem": flowgraph.modem_stats(),
            "radio": front_end.stats(),
        }
        with suppress(OSError):  # after a hang-up there may be no terminal
            if failure:
                log(f"ifdma net: {failure}")
            report(args, result, _summary(result))
    return DATA_MISSING if failure else DONE
