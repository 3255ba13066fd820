"""The station block."""

from typing import Any

from ...cell.protocol.layout import is_time_division
from ...cell.protocol.power import DEFAULT_HEADROOM_DB
from ...cell.station.clock import Carriers
from ...cell.station.modem import StationModem
from ...phy.air import AirConfig, check_air
from ...phy.transmit.shaping import DEFAULT_AMPLITUDE
from ..plumbing.pdus import read_pdu
from ..plumbing.pmts import Pmt
from ..plumbing.queues import DEFAULT_MAX_QUEUE, DEFAULT_STREAM_WAIT
from .modem_block import ROUND_TRIP_OPTION, CellBlock, CellCore
from .radio_clock import check_hertz

_EMPTY_FRAMES = 32  # with nobody in the cell, after which nobody is likely to be on the way in either


class _Core(CellCore):
    modem: StationModem

    def __init__(
        self,
        modem: StationModem,
        air: AirConfig,
        sample_rate: float,
        continuous: bool,
        max_queue: int,
        stay: bool,
        mcs: str | None,
        frequencies: dict[str, float | None],
    ) -> None:
        super().__init__("station", modem, air, sample_rate, continuous, max_queue, "map")
        self._station, self.stay, self._own_mcs = modem.station, stay, mcs
        self._sample_rate, self._frequencies = sample_rate, frequencies
        self._add_input("pdu_in", self._on_pdu)

    def set_air(self, air: AirConfig) -> None:
        super().set_air(air)
        self.set_mcs(self._own_mcs)

    def set_mcs(self, mcs: str | None) -> None:
        self.modem.set_mcs(mcs or self._air.mcs)
        self._own_mcs = mcs

    def retune(self, frequency: dict[str, float]) -> None:
        if self.modem.time_division:
            frequency = dict.fromkeys(self._frequencies, *frequency.values())
        self._frequencies |= frequency  # even if refused, since the other one may be about to move too
        if not self.continuous:
            shared = self.modem.time_division
            self.modem.set_carriers(_carriers(self._air, self._sample_rate, shared, **self._frequencies))

    def _on_pdu(self, message: Pmt) -> None:
        # There is only one place for it to go, whatever user it names.
        user = self._station.user
        self._offer(message, user, read_pdu(message, user)[1], [user])

    def _why_alone(self, stats: dict[str, Any]) -> str:
        if not stats["beacons"] and stats["foreign_beacons"]:
            return "only other cells have been heard: check cell_id"
        if not stats["beacons"] and stats["bad_beacons"]:
            return "no beacon could be read: the signal is too weak or distorted"
        if not stats["beacons"]:
            return "no beacon has been heard: check the access point, the frequency and the air settings"
        if stats["requests"] and not self._station.answered:
            return f"no request has been answered: the uplink is too weak, or beyond {ROUND_TRIP_OPTION}"
        return ""

    def _has_finished(self) -> bool:
        station = self._station
        if self.stay or not self._inputs_ended() or station.outbox:
            return False
        self.modem.set_size(0)
        # The end of one stream ends a whole loop, so the last station to leave speaks for all.
        return station.session is None and (not self.continuous or self.modem.empty_beacons >= _EMPTY_FRAMES)


def _carriers(
    air: AirConfig, rate: float, shared: bool, downlink: float | None, uplink: float | None
) -> Carriers:
    if shared:
        given = {check_hertz("the frequency", each) for each in (downlink, uplink) if each is not None}
        if len(given) != 1:
            raise ValueError(
                'with duplex="time" a station needs its radio\'s one frequency as downlink_freq, and no '
                "other uplink_freq; or else continuous=True"
            )
        return Carriers(*[given.pop() / rate] * 2)
    if downlink is None or uplink is None:
        raise ValueError("a station needs its radio's downlink_freq and uplink_freq, or else continuous=True")
    downlink, uplink = check_hertz("downlink_freq", downlink), check_hertz("uplink_freq", uplink)
    if abs(downlink - uplink) < rate * (1 + air.rolloff) / 2:
        raise ValueError(
            "downlink_freq and uplink_freq must be further apart than the signal is wide, "
            'unless duplex="time"'
        )
    return Carriers(downlink / rate, uplink / rate)


class station(CellBlock):
    """The downlink's samples in from a radio with timestamps, and timed uplink bursts out to it.

    It joins as `user` and asks for `size` subcarriers. Packets for the access point go in on `pdu_in`, or
    with `byte_input` as bytes on the input after those of its `antennas`. Packets from it come out on
    `pdu_out`, and ours that may not have arrived on `failed`. Unless told to `stay`, it leaves and ends once
    its inputs have and all is sent.

    `size` and `mcs` may be "auto", which leaves them to the access point. With `continuous` there is no
    radio: a sample goes out for each that comes in, and the frequencies are not needed.

    It joins only the cell of `cell_id`, or with None the strongest. It never has more than `max_streams`. Its
    amplifier saturates `headroom_db` above `amplitude`, and it turns down where its signal needs more room.

    With `duplex="time"` it joins a cell that has one frequency, which is `downlink_freq`.
    """

    _core: _Core

    def __init__(
        self,
        air: AirConfig | None = None,
        user: int = 1,
        size: int | str = 8,
        *,
        downlink_freq: float | None = None,
        uplink_freq: float | None = None,
        sample_rate: float = 2e6,
        mcs: str | None = None,
        reliable: bool = True,
        byte_input: bool = False,
        packet_size: int = 500,
        stay: bool = True,
        amplitude: float = DEFAULT_AMPLITUDE,
        max_queue: int = DEFAULT_MAX_QUEUE,
        seed: int | None = None,
        stream_wait: float = DEFAULT_STREAM_WAIT,
        continuous: bool = False,
        antennas: int = 1,
        cell_id: int | None = None,
        max_streams: int | None = None,
        headroom_db: float = DEFAULT_HEADROOM_DB,
        duplex: str = "frequency",
    ) -> None:
        air, rate = check_air(air), check_hertz("sample_rate", sample_rate)
        frequencies = {"downlink": downlink_freq, "uplink": uplink_freq}
        carriers = None if continuous else _carriers(air, rate, is_time_division(duplex), **frequencies)
        modem = StationModem(
            air,
            user,
            size,
            carriers,
            mcs,
            reliable,
            amplitude,
            seed,
            cell_id=cell_id,
            max_streams=max_streams,
            headroom_db=headroom_db,
            antennas=antennas,
            duplex=duplex,
        )
        core = _Core(modem, air, rate, bool(continuous), max_queue, stay, mcs, frequencies)
        core.add_streams([user] if byte_input else [], packet_size, stream_wait)
        super().__init__("ifdma_station", core, ["pdu_in"])

    def set_size(self, size: int | str) -> None:
        """Ask for another number of subcarriers, or "auto". At 0 it leaves, until it is given another."""
        self._set(self._core.modem.set_size, size)

    def set_mcs(self, mcs: str | None) -> None:
        """Ask for another scheme, or "auto", or with None the air's. The session goes on."""
        self._set(self._core.set_mcs, mcs)

    def set_cell_id(self, cell_id: int | None) -> None:
        """If it is in another cell, its session there ends."""
        self._set(self._core.modem.set_cell_id, cell_id)

    def set_max_streams(self, max_streams: int | None) -> None:
        """From when the access point has heard of it."""
        self._set(self._core.modem.set_max_streams, max_streams)

    def set_headroom_db(self, headroom_db: float) -> None:
        self._set(self._core.modem.set_headroom_db, headroom_db)

    def set_downlink_freq(self, downlink_freq: float) -> None:
        """Say that the radio has been tuned to this."""
        self._set(self._core.retune, {"downlink": downlink_freq})

    def set_uplink_freq(self, uplink_freq: float) -> None:
        """Say that the radio has been tuned to this."""
        self._set(self._core.retune, {"uplink": uplink_freq})

    def set_stay(self, stay: bool) -> None:
        self._core.stay = bool(stay)

    def finish(self) -> None:
        """Say that no more PDUs will come."""
        self._core._signal_upstream_end()
