"""One block for any radio."""

from typing import Any

import numpy as np
import pmt
from gnuradio import gr

from ...installation.virtual_radio import find_virtual_radio
from ...phy.waveform import Samples
from ...radios.device import CannotOpen, Device
from ...radios.front_end import FrontEnd, Request
from ...radios.incoming import TURNED, UNKNOWN, Heard, Incoming
from ...radios.names import Name, one_line
from ...radios.outgoing import Outgoing, Stretch
from ...radios.pluto import Pluto
from ...radios.settings import Side
from ...radios.soapy import SoapyDevice
from ..plumbing import radio_tags as tags
from ..plumbing.base import Block
from ..plumbing.failures import give_up
from ..plumbing.lifetime import HierBlock
from .usrp import Usrp

_WAIT_SECONDS = 0.1  # not for ever: the scheduler may want to stop
_DRIVER_ERRORS = (OSError, RuntimeError)
_WARNINGS = {
    "underflows": "the radio has run dry within a burst {} times: raise its latency, or lower its rate",
    "late": "{} bursts have reached the radio after their time: in a cell, raise the access point's latency",
    "slips": "the radio's streams have slipped {} times: raise its latency, or lower its rate",
    "clipped": "{} samples to send were beyond full scale or invalid: lower the amplitude",
}


class _Port(Block):
    """One direction. The two are blocks of their own, so that GNU Radio sees no loop through a modem."""

    front_end: FrontEnd
    failure = ""

    def _begin(self, stream: Incoming | Outgoing) -> None:
        self.failure = ""
        try:
            self.front_end.start(stream)
        except _DRIVER_ERRORS as error:  # from `start` it would hang the whole flowgraph
            self.fail(error)

    def fail(self, error: Exception) -> None:
        self.failure = f"{self.front_end.request.name} has stopped: {one_line(error)}. Is it unplugged?"
        give_up(self, self.failure)


class _Source(_Port):
    def __init__(self, front_end: FrontEnd, incoming: Incoming) -> None:
        super().__init__("radio_source", outputs=[np.complex64] * front_end.request.antennas)
        self.front_end, self._incoming = front_end, incoming
        self._use_large_buffers(outputs=True)

    def start(self) -> bool:
        super().start()
        self._rest: Samples = np.empty((0, 0), np.complex64)
        self._frequency: float | None = None
        self._begin(self._incoming)
        return True

    def stop(self) -> bool:
        self._incoming.stop()
        self.front_end.stopped()
        return super().stop()

    def general_work(self, inputs: list[Any], outputs: list[Samples]) -> int:
        while not self._rest.size and not self.failure:
            try:
                heard = self._incoming.read()
            except _DRIVER_ERRORS as error:
                self.fail(error)
                break
            if heard is None:
                self._wake()  # or the scheduler would take a rest
                return 0
            self._rest = heard.samples
            self._tag(heard)
        if self.failure:
            return int(gr.WORK_DONE)
        count = min(self._rest.shape[1], len(outputs[0]))
        for out, row in zip(outputs, self._rest, strict=True):
            out[:count] = row[:count]
        self._rest = self._rest[:, count:]
        return count

    def _tag(self, heard: Heard) -> None:
        found, frequency = [], self.front_end.sides["rx"].frequency
        if heard.time is not None:
            found.append((tags.RX_TIME, tags.time_to_pmt(tags.from_nanoseconds(heard.time))))
        if heard.lost:
            found.append((tags.GAP, pmt.from_long(heard.lost)))
        if heard.lost not in (0, TURNED):
            some = "some" if heard.lost == UNKNOWN else heard.lost
            self._warn("overflow", f"{some} samples were lost, for the computer did not take them in time")
        if found or frequency != self._frequency:
            self._frequency, rate = frequency, self.front_end.stream_rate("rx")
            found += [(tags.RX_RATE, pmt.from_double(rate)), (tags.RX_FREQ, pmt.from_double(frequency))]
        for port in range(len(heard.samples)) if found else ():
            for key, value in found:
                self.add_item_tag(port, self.nitems_written(port), key, value)


class _Sink(_Port):
    outgoing: Outgoing

    def __init__(self, length_tag: str) -> None:
        super().__init__("radio_sink", inputs=[np.complex64])
        self._length_key = pmt.intern(length_tag) if length_tag else None
        self._reported = dict.fromkeys(_WARNINGS, 0)

    def start(self) -> bool:
        super().start()
        self._burst_ends: set[int] = set()  # offsets of the samples after them
        self._begin(self.outgoing)
        return True

    def stop(self) -> bool:
        counts = self.front_end.counts
        unsent = counts["unsent"]
        self.outgoing.stop(in_a_hurry=not self._ran_out())
        self.front_end.stopped()
        self._report()
        if counts["unsent"] > unsent:
            self._warn("unsent", f"stopped with {counts['unsent'] - unsent} samples unsent")
        return super().stop()

    def forecast(self, noutput_items: int, ninputs: int) -> list[int]:
        return [1]

    def general_work(self, inputs: list[Samples], outputs: list[Any]) -> int:
        if self.failure:
            return int(gr.WORK_DONE)
        first = self.nitems_read(0)
        end = first + min(len(inputs[0]), self.outgoing.room(_WAIT_SECONDS))
        starts, at = self._read_tags(first, end), first
        for edge in sorted(edge for edge in {*starts, *self._burst_ends, end} if first < edge <= end):
            samples = inputs[0][at - first : edge - first].copy()
            self.outgoing.put(Stretch(samples, at in starts, starts.get(at), edge in self._burst_ends))
            self._burst_ends.discard(at := edge)
        self.consume(0, end - first)
        self._report()
        return 0

    def _read_tags(self, first: int, end: int) -> dict[int, int | None]:
        """Notes where bursts end, and returns where they start, with their times."""
        starts: dict[int, int | None] = {}
        for tag in self.get_tags_in_range(0, first, end):
            if pmt.eq(tag.key, tags.TX_EOB):
                self._burst_ends.add(tag.offset + 1)
            elif pmt.eq(tag.key, tags.TX_SOB):
                starts.setdefault(tag.offset)
            elif pmt.eq(tag.key, tags.TX_TIME):
                starts[tag.offset] = self._time_of(tag.value)
            elif self._length_key is not None and pmt.eq(tag.key, self._length_key):
                starts.setdefault(tag.offset)
                if pmt.is_integer(tag.value) and pmt.to_long(tag.value) > 0:
                    self._burst_ends.add(tag.offset + pmt.to_long(tag.value))
        return starts

    def _time_of(self, value: Any) -> int | None:
        try:
            if not (self.front_end.abilities.timestamps or self.front_end.request.timed):
                raise ValueError(f"{self.front_end.request.name} has no timestamps, and timed is not set")
            return tags.in_nanoseconds(tags.time_from_pmt(value, "tx_time"))
        except ValueError as error:
            self.refused += 1
            self._warn("tag", f"sent a burst at once, and not at its tx_time: {error}")
            return None

    def _report(self) -> None:
        for name, text in _WARNINGS.items():
            if (count := self.front_end.counts[name]) > self._reported[name]:
                self._reported[name] = count
                self._warn(name, text.format(count))


def _open(request: Request, graph: Any) -> Device:
    find_virtual_radio()
    name = request.name
    try:
        if name.library == "uhd":
            return Usrp(request, graph)
        return Pluto(name) if name.library == "iio" else SoapyDevice(name)
    except CannotOpen:
        raise
    except (ImportError, *_DRIVER_ERRORS) as error:  # a library is missing
        raise CannotOpen(f"cannot open {name} ({one_line(error)})") from None


class radio(HierBlock):
    """Any radio by its name: `uhd:type=b200`, `soapy:driver=hackrf` or `iio:uri=ip:192.168.2.1`.

    It has an output for each of `antennas` if it is given `rx_freq`, and an input if it is given `tx_freq`.
    The input takes a continuous stream, or bursts between `tx_sob` and `tx_eob`, with `tx_time` if the radio
    has timestamps. With `timed`, a radio that has none keeps time by hearing itself, and is refused unless it
    sends and receives on one frequency. `bandwidth` is the signal's width, for the analogue filter, and
    `latency` the seconds that samples may wait in the radio's buffers.
    """

    def __init__(
        self,
        name: str,
        sample_rate: float = 2e6,
        rx_freq: float | None = None,
        tx_freq: float | None = None,
        rx_gain: float = 20,
        tx_gain: float | None = 0,
        antennas: int = 1,
        *,
        rx_antenna: str = "",
        tx_antenna: str = "",
        bandwidth: float | None = None,
        latency: float | None = None,
        timed: bool = False,
        length_tag: str = "",
    ) -> None:
        request = Request(
            Name.parse(name),
            sample_rate,
            rx_freq,
            tx_freq,
            rx_gain,
            tx_gain,
            antennas,
            rx_antenna,
            tx_antenna,
            bandwidth,
            latency,
            bool(timed),
        )
        inputs, outputs = int(tx_freq is not None), antennas * (rx_freq is not None)
        signatures = (gr.io_signature(n, n, gr.sizeof_gr_complex * bool(n)) for n in (inputs, outputs))
        super().__init__("ifdma_radio", *signatures)
        sink = _Sink(length_tag)
        front_end = self._front_end = FrontEnd(request, _open(request, self), sink.fail)
        self._ports: list[_Port] = []
        if front_end.outgoing:
            sink.front_end, sink.outgoing = front_end, front_end.outgoing
            self.connect(self, sink)
            self._ports.append(sink)
        if front_end.incoming:
            self._ports.append(source := _Source(front_end, front_end.incoming))
            for port in range(antennas):
                self.connect((source, port), (self, port))

    def set_rx_freq(self, frequency: float) -> None:
        self._front_end.change("rx", Side.set_frequency, frequency)

    def set_tx_freq(self, frequency: float) -> None:
        self._front_end.change("tx", Side.set_frequency, frequency)

    def set_rx_gain(self, gain: float) -> None:
        self._front_end.change("rx", Side.set_gain, gain)

    def set_tx_gain(self, gain: float) -> None:
        self._front_end.change("tx", Side.set_gain, gain)

    def stats(self) -> dict[str, Any]:
        """What the radio is, its settings as they were read back, its counters, and why it has stopped."""
        failure = next((port.failure for port in self._ports if port.failure), "")
        return self._front_end.stats() | {"failure": failure}
