"""The station block."""

from ...cell.station_modem import StationModem
from ...phy.air import AirConfig, check_air
from ...phy.transmit.shaping import DEFAULT_AMPLITUDE
from ..plumbing.pdus import read_pdu
from ..plumbing.pmts import Pmt
from ..plumbing.queues import DEFAULT_MAX_QUEUE
from .modem_block import CellBlock, CellCore
from .radio_clock import check_hertz


class _Core(CellCore):
    def __init__(
        self, modem: StationModem, air: AirConfig, sample_rate: float, max_queue: int, stay: bool
    ) -> None:
        super().__init__("station", modem, air, sample_rate, max_queue, ["map"])
        self._station_modem, self._station, self._stay = modem, modem.station, stay
        self._add_input("pdu_in", self._on_pdu)

    def set_size(self, size: int) -> None:
        with self.changed:
            try:
                self._station_modem.set_size(size)
            except ValueError as error:  # an exception in a slider's callback would abort a Qt program
                self.refused += 1
                self._warn("setting", f"refused a setting: {error}")

    def _on_pdu(self, message: Pmt) -> None:
        # There is only one place for it to go, whatever user it names.
        self._offer(self._station.user, read_pdu(message, self._station.user)[1], [self._station.user])

    def _has_finished(self) -> bool:
        station = self._station
        if self._stay or not self._inputs_ended() or station.outbox:
            return False
        station.wanted = 0
        return station.session is None


class station(CellBlock):
    """The downlink's samples in from a UHD source, and timed uplink bursts out to a UHD sink.

    It joins as `user` and asks for `size` subcarriers. Packets for the access point go in on `pdu_in`, or
    with `byte_input` as bytes on input 1. Packets from it come out on `pdu_out`, and ours that may not have
    arrived on `failed`. Unless told to `stay`, it leaves and ends once its inputs have and all is sent.
    """

    def __init__(
        self,
        air: AirConfig | None = None,
        user: int = 1,
        size: int = 8,
        *,
        downlink_freq: float,
        uplink_freq: float,
        sample_rate: float = 2e6,
        mcs: str | None = None,
        reliable: bool = True,
        byte_input: bool = False,
        packet_size: int = 500,
        stay: bool = True,
        amplitude: float = DEFAULT_AMPLITUDE,
        max_queue: int = DEFAULT_MAX_QUEUE,
        seed: int | None = None,
    ) -> None:
        air, rate = check_air(air), check_hertz("sample_rate", sample_rate)
        downlink, uplink = (
            check_hertz("downlink_freq", downlink_freq),
            check_hertz("uplink_freq", uplink_freq),
        )
        if abs(downlink - uplink) < rate * (1 + air.rolloff) / 2:
            raise ValueError("downlink_freq and uplink_freq must be further apart than the signal is wide")
        modem = StationModem(air, user, size, downlink / rate, uplink / rate, mcs, reliable, amplitude, seed)
        core = self._station_core = _Core(modem, air, rate, max_queue, stay)
        core.add_streams([user] if byte_input else [], packet_size)
        super().__init__("ifdma_station", core, ["pdu_in"])

    def set_size(self, size: int) -> None:
        """Ask for another number of subcarriers. At 0 it leaves, until it is given another."""
        self._station_core.set_size(size)

    def finish(self) -> None:
        """Say that no more PDUs will come."""
        self._core._signal_upstream_end()
