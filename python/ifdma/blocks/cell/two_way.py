"""One end of a two-way link: a modem between a source and a sink, as a cell's blocks are."""

from collections import deque
from typing import Any

import pmt

from ...cell.events import Change, Event
from ...cell.modem import PlannedBurst
from ...phy.air import AirConfig, check_air
from ...phy.transmit.shaping import DEFAULT_AMPLITUDE
from ...phy.waveform import Samples
from ...radios.incoming import TURNED
from ...twoway.modem import AUTO, DEFAULT_TURNAROUND, TwoWayModem
from ..plumbing.bursts import BurstWriter
from ..plumbing.pdus import read_pdu
from ..plumbing.pmts import Pmt, to_pmt
from ..plumbing.queues import DEFAULT_MAX_QUEUE, DEFAULT_STREAM_WAIT
from ..plumbing.radio_tags import GAP
from .modem_block import CellBlock, CellCore
from .radio_clock import check_hertz
from .senders import Sender
from .timekeepers import Timekeeper

_DUPLEXES = ("time", "frequency")
_MAX_BURSTS = 64  # that wait for a radio which has stopped taking them
_TURNED = pmt.from_long(TURNED)


class _UntimedSender(Sender):
    """Bursts with nothing between them, each to leave as soon as it can."""

    def __init__(self, timekeeper: Timekeeper) -> None:
        super().__init__(timekeeper._watch)
        self._writer = BurstWriter(self)
        self._plans: deque[PlannedBurst] = deque()

    def add(self, burst: PlannedBurst) -> bool:
        if len(self._plans) >= _MAX_BURSTS:
            return False
        self._plans.append(burst)
        self._wake()
        return True

    def general_work(self, inputs: list[Any], outputs: list[Samples]) -> int:
        if self._plans and not self._writer:
            self._writer.add(self._plans.popleft().make())
        count = self._writer.write(outputs[0])
        if not count:
            self._on_idle()
        return count


class _ListeningTime(Timekeeper):
    """Needs no timestamps: time is the samples that the radio has heard."""

    _modem: TwoWayModem

    def __init__(self, core: CellCore, sample_rate: float) -> None:
        super().__init__(core, sample_rate)
        self.sender = _UntimedSender(self)

    def take(self, samples: Samples) -> tuple[int, bool]:
        core, count = self._core, samples.shape[-1]
        first = core.nitems_read(0)
        for tag in sorted(core.get_tags_in_window(0, 0, count, GAP), key=lambda tag: tag.offset):
            if tag.offset > first:
                count = tag.offset - first
                break
            if pmt.equal(tag.value, _TURNED):
                self._modem.turned_back()
            else:
                self.gaps += 1
        core.hear(samples[..., :count])
        return count, core.review()

    def _stall_advice(self) -> str:
        if self._modem.now:
            return ""
        return (
            "This block keeps time by its input, so it needs a running radio. If it is wired in a loop "
            "through channel blocks, set continuous=True at both ends"
        )


class _Core(CellCore):
    modem: TwoWayModem

    def __init__(
        self,
        modem: TwoWayModem,
        air: AirConfig,
        sample_rate: float,
        continuous: bool,
        max_queue: int,
        stay: bool,
    ) -> None:
        super().__init__("two_way", modem, air, sample_rate, continuous, max_queue, "map")
        self.stay = bool(stay)
        if not continuous:
            self.time = _ListeningTime(self, sample_rate)
        self._add_input("pdu_in", self._on_pdu)

    def frame_bytes(self, user: int) -> int:
        """Of a whole burst, at a byte for each chip, so that a byte input keeps enough queued to fill one."""
        return max(super().frame_bytes(user), round(self.modem.longest_burst / 2))

    def _on_pdu(self, message: Pmt) -> None:
        user = self.modem.user  # there is only one place for it to go, whatever user it names
        self._offer(message, user, read_pdu(message, user)[1], [user])

    def _send_event(self, event: Event) -> None:
        if not isinstance(event, Change):
            return super()._send_event(event)
        if event.reason and not self._ran_out():
            self._warn("lost", f"the session with user {event.user} has ended: {event.reason}")
        self.ports.send("event", to_pmt(event._asdict()))

    def _why_alone(self, stats: dict[str, Any]) -> str:
        if stats["heard_frames"]:
            return ""
        if stats["bad_headers"]:
            return "no frame could be read: the signal is too weak or distorted"
        return "the other end has not been heard. If it runs, check the frequency, gains and air settings"

    def _has_finished(self) -> bool:
        return not self.stay and self._inputs_ended() and self.modem.is_done


class two_way(CellBlock):
    """One end of a two-way link: a radio's samples in, and bursts out to it. It needs no timestamps.

    Packets go in on `pdu_in`, or with `byte_input` as bytes on the input after those of its `antennas`. They
    come out of the other end's `pdu_out` once each and in order, or else out of this end's `failed`. The two
    ends have different `user`s. With `duplex="time"` they take turns on one frequency, so the radio may be
    half duplex; with "frequency" each has its own. `mcs` is for its own data, and "auto" follows the channel.

    `turnaround` is the seconds that its radio and host need from hearing a sample to sending an answer. With
    `continuous` there is no radio: a sample goes out for each that comes in. Unless told to `stay`, it ends
    once its inputs have, all has arrived, and the other end has fallen silent.
    """

    _core: _Core

    def __init__(
        self,
        air: AirConfig | None = None,
        user: int = 1,
        *,
        duplex: str = "time",
        sample_rate: float = 2e6,
        mcs: str = AUTO,
        turnaround: float = DEFAULT_TURNAROUND,
        byte_input: bool = False,
        packet_size: int = 500,
        stay: bool = True,
        amplitude: float = DEFAULT_AMPLITUDE,
        max_queue: int = DEFAULT_MAX_QUEUE,
        seed: int | None = None,
        stream_wait: float = DEFAULT_STREAM_WAIT,
        continuous: bool = False,
        antennas: int = 1,
    ) -> None:
        air, rate = check_air(air), check_hertz("sample_rate", sample_rate)
        if duplex not in _DUPLEXES:
            raise ValueError(f'duplex must be "time" or "frequency", not {duplex!r}')
        seed = 0 if seed is None and continuous else seed  # so that a simulation repeats
        modem = TwoWayModem(air, user, rate, duplex == "time", mcs, turnaround, amplitude, seed, antennas)
        core = _Core(modem, air, rate, bool(continuous), max_queue, stay)
        core.add_streams([user] if byte_input else [], packet_size, stream_wait)
        super().__init__("ifdma_two_way", core, ["pdu_in"])

    def set_mcs(self, mcs: str) -> None:
        """From the next burst on."""
        self._set(self._core.modem.set_mcs, mcs)

    def set_turnaround(self, turnaround: float) -> None:
        self._set(self._core.modem.set_turnaround, turnaround)

    def set_stay(self, stay: bool) -> None:
        self._core.stay = bool(stay)

    def finish(self) -> None:
        """Say that no more PDUs will come."""
        self._core._signal_upstream_end()
