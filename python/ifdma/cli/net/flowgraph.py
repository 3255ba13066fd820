"""The flowgraph of `ifdma net`, in each of its roles."""

import argparse
from collections.abc import Callable
from typing import Any

from gnuradio import gr

from ...allocation.pool import allocate
from ...blocks.cell.access_point import access_point
from ...blocks.cell.station import station
from ...blocks.cell.two_way import two_way
from ...blocks.link.receiver import receiver
from ...blocks.link.transmitter import transmitter
from ...blocks.network.pacer import pacer
from ...blocks.network.router import ip_router
from ...blocks.network.tun import Tun
from ...blocks.plumbing.base import Block
from ...blocks.plumbing.pmts import Pmt, from_pmt
from ...blocks.waveform.allocator import allocator
from ...cell.protocol.layout import DEFAULT_ROUND_TRIP
from ...phy.air import AirConfig
from ..shared.output import log
from .link import make_two_way, wants_two_way

LINK_MCS = "qpsk-ldpc-1/2"


class _Announcer(Block):
    """Logs who joins and leaves. The modem itself logs whatever has gone wrong."""

    def __init__(self, noun: str) -> None:
        super().__init__("announcer")
        self._noun = noun
        self._add_input("event", self._on_event)

    def _on_event(self, message: Pmt) -> None:
        event = from_pmt(message)
        if event["event"] in ("joined", "left"):
            log(f"{self._noun} {event['user']} {event['event']}")


class NetFlowgraph(gr.top_block):
    """The modem and its router come first, so that bad input is refused before a radio is opened."""

    def __init__(
        self, args: argparse.Namespace, air: AirConfig, sample_rate: float, router: ip_router
    ) -> None:
        super().__init__("ifdma_net")
        self._router, self._antennas = router, args.antennas
        self._duplex = "frequency" if args.freq is None else "time"
        roles = {"access-point": self._access_point, "station": self._station, "link": self._link}
        if wants_two_way(args):
            self._cell(make_two_way(args, air, sample_rate), "user")
        else:
            roles[args.role](args, air, sample_rate)

    def _access_point(self, args: argparse.Namespace, air: AirConfig, rate: float) -> None:
        reach = DEFAULT_ROUND_TRIP if args.max_round_trip is None else args.max_round_trip
        modem = access_point(
            air,
            sample_rate=rate,
            latency=args.latency,
            max_round_trip=reach,
            amplitude=args.amplitude,
            antennas=args.antennas,
            cell_id=args.cell_id or 0,
            duplex=self._duplex,
        )
        pool = allocator(air.num_subcarriers, requests={})
        self.msg_connect(modem, "request", pool, "request")
        self.msg_connect(pool, "map", modem, "map")
        self.msg_connect(pool, "reply", modem, "reply")
        self._cell(modem)

    def _station(self, args: argparse.Namespace, air: AirConfig, rate: float) -> None:
        modem = station(
            air,
            args.user,
            "auto",
            downlink_freq=args.downlink if args.freq is None else args.freq,
            uplink_freq=args.uplink,
            sample_rate=rate,
            mcs=args.mcs or "auto",
            amplitude=args.amplitude,
            antennas=args.antennas,
            cell_id=args.cell_id,
            max_streams=args.max_streams,
            duplex=self._duplex,
        )
        self._cell(modem)

    def _cell(self, modem: access_point | station | two_way, noun: str = "station") -> None:
        self.msg_connect(self._router, "air_out", modem, "pdu_in")
        self.msg_connect(modem, "pdu_out", self._router, "air_in")
        self.msg_connect(modem, "room", self._router, "room")
        self.msg_connect(modem, "event", _Announcer(noun), "event")
        self._listener: Any = modem
        self.speaker: Any = modem
        self.modem_stats: Callable[[], dict[str, Any]] = modem.stats

    def _link(self, args: argparse.Namespace, air: AirConfig, rate: float) -> None:
        sender = transmitter(
            air,
            mcs=args.mcs or LINK_MCS,
            amplitude=args.amplitude,
            continuous=True,
            subcarrier_map=allocate({args.user: air.num_subcarriers - 1}, air.num_subcarriers),
        )
        listener, pace = receiver(air, sample_rate=rate, antennas=args.antennas), pacer(rate, args.latency)
        self.msg_connect(self._router, "air_out", sender, "pdu")
        self.msg_connect(listener, "pdu", self._router, "air_in")
        self.msg_connect(sender, "room", self._router, "room")
        self.connect(sender, (pace, 0))
        self._listener, self.speaker = listener, pace
        self.modem_stats = lambda: {"transmitter": sender.stats(), "receiver": listener.stats()}

    def attach(self, tun: Tun, front_end: Any) -> None:
        self.msg_connect(tun, "pdus", self._router, "host_in")
        self.msg_connect(self._router, "host_out", tun, "pdus")
        for antenna in range(self._antennas):
            self.connect((front_end, antenna), (self._listener, antenna))
        if isinstance(self.speaker, pacer):
            self.connect(front_end, (self.speaker, 1))
        self.connect(self.speaker, front_end)
