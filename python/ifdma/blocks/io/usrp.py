"""A USRP, through GNU Radio's own UHD blocks.

Two small blocks join them to the interface that every radio has: one collects what the source receives, and
one hands bursts to the sink and hears its reports.
"""

import threading
from collections import deque
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np
import pmt
from gnuradio import gr

from ...phy.waveform import Samples
from ...radios.device import (
    Abilities,
    Buffers,
    Channel,
    Control,
    Device,
    Event,
    Reader,
    Reading,
    Stopped,
    Writer,
)
from ...radios.front_end import Request
from ...radios.names import cannot_open
from ..plumbing.base import Block
from ..plumbing.pmts import Pmt
from ..plumbing.radio_tags import (
    RX_TIME,
    TX_EOB,
    TX_SOB,
    TX_TIME,
    from_nanoseconds,
    in_nanoseconds,
    time_from_pmt,
    time_to_pmt,
)

UHD_ERRORS = (RuntimeError, LookupError, ValueError)  # what its C++ exceptions become
_MOST_READINGS = 64  # that wait; beyond that the source overflows, and says so
_WAIT_SECONDS = 0.1  # not for ever: the scheduler may want to stop
_EVENT_CODE = pmt.intern("event_code")
_EVENTS: dict[str, Event] = {
    "underflow": "underflows",
    "underflow_in_packet": "underflows",
    "time_error": "late",
}


class _Collector(Block):
    def __init__(self, antennas: int, piece: int) -> None:
        super().__init__("usrp_collector", [np.complex64] * antennas)
        self.changed = threading.Condition()
        self.readings: deque[Reading] = deque()
        self.wanted = True
        self._piece = piece
        self._use_large_buffers(inputs=True)

    def forecast(self, noutput_items: int, ninputs: int) -> list[int]:
        return [self._piece // 2] * ninputs

    def general_work(self, inputs: list[Samples], outputs: list[Any]) -> int:
        with self.changed:
            if not self.changed.wait_for(lambda: len(self.readings) < _MOST_READINGS, _WAIT_SECONDS):
                return 0
            count, first = min(map(len, inputs)), self.nitems_read(0)
            times = {
                tag.offset - first: in_nanoseconds(time_from_pmt(tag.value))
                for tag in self.get_tags_in_range(0, first, first + count, RX_TIME)
            }
            starts = sorted({0, *times})
            for start, end in zip(starts, [*starts[1:], count], strict=True):
                self.readings.append(Reading(np.array([row[start:end] for row in inputs]), times.get(start)))
            self.changed.notify_all()
        self.consume_each(count)
        return 0 if self.wanted else int(gr.WORK_DONE)


class _UsrpReader(Reader):
    def __init__(self, collector: _Collector) -> None:
        self._collector = collector

    def start(self) -> None:
        self._collector.wanted = True

    def read(self, seconds: float) -> Reading:
        collector = self._collector
        with collector.changed:
            if not collector.changed.wait_for(lambda: collector.readings, seconds):
                return Reading(np.empty((1, 0), np.complex64))
            collector.changed.notify_all()
            return collector.readings.popleft()

    def stop(self) -> None:
        with self._collector.changed:
            self._collector.wanted = False
            self._collector.readings.clear()


class _Feeder(Block):
    def __init__(self, timed: bool) -> None:
        super().__init__("usrp_feeder", outputs=[np.complex64])
        self._use_large_buffers(outputs=timed)  # in which any other samples would be delayed
        self.changed = threading.Condition()
        self.offered: tuple[Samples, int | None, bool] | None = None
        self.events: deque[Event] = deque()
        self.unacknowledged = 0
        self.stopped = self._in_burst = False
        self._add_input("reports", self._on_report)
        self._on_upstream_end(lambda: None)

    def start(self) -> bool:
        self.stopped = self._in_burst = False
        return super().start()

    def stop(self) -> bool:
        with self.changed:
            self.stopped, self.offered = True, None
            self.changed.notify_all()
        return super().stop()

    def _on_report(self, message: Pmt) -> None:
        codes = pmt.dict_ref(pmt.cdr(message), _EVENT_CODE, pmt.PMT_NIL)
        for code in (str(pmt.nth(place, codes)) for place in range(pmt.length(codes))):
            self.events.extend([_EVENTS[code]] if code in _EVENTS else [])
            self.unacknowledged = max(0, self.unacknowledged - (code in ("burst_ack", "time_error")))

    def general_work(self, inputs: list[Any], outputs: list[Samples]) -> int:
        with self.changed:
            if self.offered is None:
                return 0
            (samples, time, ends), first = self.offered, self.nitems_written(0)
            count = min(len(samples), len(outputs[0]))
            outputs[0][:count] = samples[:count]
            if not self._in_burst:
                self.add_item_tag(0, first, TX_SOB, pmt.PMT_T)
                if time is not None:
                    self.add_item_tag(0, first, TX_TIME, time_to_pmt(from_nanoseconds(time)))
            self._in_burst = count < len(samples) or not ends
            if not self._in_burst:
                self.add_item_tag(0, first + count - 1, TX_EOB, pmt.PMT_T)
                self.unacknowledged += 1
            self.offered = (samples[count:], None, ends) if count < len(samples) else None
            self.changed.notify_all()
        return count


class _UsrpWriter(Writer):
    def __init__(self, feeder: _Feeder, acknowledges: bool) -> None:
        self._feeder, self._acknowledges = feeder, acknowledges

    def start(self) -> None:
        self._feeder.stopped = False

    def write(self, samples: Samples, time: int | None, ends: bool, seconds: float) -> int:
        feeder = self._feeder
        with feeder.changed:
            if not feeder.changed.wait_for(lambda: feeder.offered is None, seconds):
                return 0
            if feeder.stopped:
                raise Stopped
            feeder.offered = samples, time, ends
        feeder._wake()
        return len(samples)

    def events(self) -> list[Event]:
        return [self._feeder.events.popleft() for _ in range(len(self._feeder.events))]

    def is_sending(self) -> bool:
        feeder = self._feeder
        return not feeder.stopped and bool(feeder.offered or (self._acknowledges and feeder.unacknowledged))

    def stop(self) -> None:
        feeder = self._feeder
        with feeder.changed:
            while feeder.offered:
                feeder.changed.wait()
        if not feeder.stopped:
            feeder._end()


class Usrp(Device):
    """Its blocks are connected inside `graph`."""

    def __init__(self, request: Request, graph: Any) -> None:
        from gnuradio import uhd

        name, self._graph, self._timed = request.name, graph, request.timed
        habits = self._habits = name.habits
        self.abilities = Abilities(
            habits.title, habits.sends, habits.full_duplex, habits.timestamps, request.antennas
        )
        request.check(self.abilities)
        # Otherwise a B200 sends whichever packets of a late burst are still on time.
        policy = "underflow_policy=next_burst" if request.timed else ""
        self._blocks: dict[bool, Any] = {}
        try:
            if request.rx_freq is not None:
                stream = uhd.stream_args(cpu_format="fc32", channels=list(range(request.antennas)))
                self._blocks[False] = uhd.usrp_source(name.arguments, stream)
            if request.tx_freq is not None:
                stream = uhd.stream_args(cpu_format="fc32", args=policy, channels=[0])
                self._blocks[True] = uhd.usrp_sink(name.arguments, stream, "")
        except UHD_ERRORS as error:
            raise cannot_open(str(name), name.library, error) from None
        self._describe(next(iter(self._blocks.values())))

    def _describe(self, block: Any) -> None:
        with suppress(*UHD_ERRORS, TypeError):
            antennas = max(len(block.get_subdev_spec(0).split()), 1) * block.get_num_mboards()
            self.abilities = self.abilities._replace(antennas=antennas)
            self.abilities = self.abilities._replace(hardware=block.get_usrp_info(0)["mboard_id"])

    def channel(self, sending: bool, index: int) -> Channel:
        block = self._blocks[sending]

        def control(write: Any, read: Any, span: Any) -> Control:
            def ranges() -> list[tuple[float, float]]:
                with suppress(*UHD_ERRORS):  # of a setting that it does not have
                    return [(span(index).start(), span(index).stop())]
                return []

            return Control(sending, lambda value: write(value, index), partial(read, index), ranges)

        def hold_gain() -> bool:
            with suppress(*UHD_ERRORS):  # most USRPs have no automatic gain
                block.set_rx_agc(False, index)
            return True

        return Channel(
            Control(sending, block.set_samp_rate, block.get_samp_rate, list),
            control(block.set_center_freq, block.get_center_freq, block.get_freq_range),
            control(block.set_gain, block.get_gain, block.get_gain_range),
            control(block.set_bandwidth, block.get_bandwidth, block.get_bandwidth_range),
            block.get_antennas(index),
            lambda port: block.set_antenna(port, index),
            partial(block.get_antenna, index),
            hold_gain,
        )

    def reader(self, antennas: int, buffers: Buffers) -> Reader:
        collector = _Collector(antennas, buffers.piece)
        for port in range(antennas):
            self._graph.connect((self._blocks[False], port), (collector, port))
        return _UsrpReader(collector)

    def writer(self, buffers: Buffers) -> Writer:
        feeder = _Feeder(self._timed)
        self._graph.connect(feeder, self._blocks[True])
        self._graph.msg_connect(self._blocks[True], "async_msgs", feeder, "reports")
        return _UsrpWriter(feeder, self._habits.acknowledges)
