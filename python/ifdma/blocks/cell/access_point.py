"""The access point block."""

from collections.abc import Iterable

from ...allocation.bins import check_user
from ...cell.access_point_modem import DEFAULT_LATENCY, DEFAULT_ROUND_TRIP, AccessPointModem
from ...phy.air import AirConfig, check_air
from ...phy.transmit.shaping import DEFAULT_AMPLITUDE
from ..plumbing.pdus import read_pdu
from ..plumbing.pmts import Pmt, describe, from_pmt, map_from_pmt
from ..plumbing.queues import DEFAULT_MAX_QUEUE
from .modem_block import CellBlock, CellCore
from .radio_clock import check_hertz


class _Core(CellCore):
    def __init__(self, modem: AccessPointModem, air: AirConfig, sample_rate: float, max_queue: int) -> None:
        super().__init__("access_point", modem, air, sample_rate, max_queue, ["request"])
        self._cell = modem.cell
        self._add_input("pdu_in", self._on_pdu)
        self._add_input("map", self._on_map)
        self._add_input("reply", self._on_reply)

    def _on_pdu(self, message: Pmt) -> None:
        users = self._cell.map.users
        self._offer(*read_pdu(message, users[0] if len(users) == 1 else None), users)

    def _on_map(self, message: Pmt) -> None:
        subcarrier_map = map_from_pmt(message)
        with self.changed:
            self._cell.set_map(subcarrier_map)

    def _on_reply(self, message: Pmt) -> None:
        reply = from_pmt(message)
        if not isinstance(reply, dict) or "ok" not in reply:
            raise ValueError(f"a reply is the allocator's dictionary, not {describe(message)}")
        if not reply["ok"] and "user" in reply:
            with self.changed:
                self._cell.refuse(check_user(reply["user"]), str(reply.get("reason")))


class access_point(CellBlock):
    """The uplink's samples in from a UHD source, and timed downlink frames out to a UHD sink.

    Connect `request` to an allocator, and its `map` and `reply` back. Packets for stations go in on `pdu_in`,
    or as bytes on an input for each of `users`. Theirs come out on `pdu_out`, and ours that may not have
    arrived on `failed`. `latency` is the seconds that any host in the cell may take to answer.
    """

    def __init__(
        self,
        air: AirConfig | None = None,
        users: Iterable[int] = (),
        *,
        sample_rate: float = 2e6,
        latency: float = DEFAULT_LATENCY,
        max_round_trip: int = DEFAULT_ROUND_TRIP,
        packet_size: int = 500,
        amplitude: float = DEFAULT_AMPLITUDE,
        max_queue: int = DEFAULT_MAX_QUEUE,
    ) -> None:
        air = check_air(air)
        modem = AccessPointModem(
            air, latency * check_hertz("sample_rate", sample_rate), max_round_trip, amplitude
        )
        core = _Core(modem, air, sample_rate, max_queue)
        modem.cell.regulars = {stream.user for stream in core.add_streams(users, packet_size)}
        super().__init__("ifdma_access_point", core, ("pdu_in", "map", "reply"))
