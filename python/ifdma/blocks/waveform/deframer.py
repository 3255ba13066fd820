"""The deframer block."""

from collections import deque
from collections.abc import Iterable
from typing import Any

import pmt
from gnuradio import gr

from ...phy.air import LEARNT_FROM_THE_SIGNAL, AirConfig, check_air, check_air_change
from ...phy.receive.antennas import check_antennas
from ...phy.receive.chip_receiver import ChipReceiver, ChipRun
from ...phy.waveform import ChipFormat, Samples
from ..plumbing.base import LARGE_BUFFER, Block
from ..plumbing.pmts import map_to_pmt
from ..plumbing.reports import ReceiverReport
from .relay import Outlet, Relay
from .tags import LOST_TAG, MAP_TAG, SINR_TAG, chip_sinr_tag, map_tag

_WARNINGS = {  # for when a counter rises
    "slips": "too much was lost to make up: the output is out of step with what was sent",
    "unheard_ends": "did not hear the framer's closing head: the output may lack the last blocks sent",
}


class _Deframer(Outlet):
    def __init__(self, air: AirConfig, sample_rate: float, antennas: int) -> None:
        super().__init__("deframer", ("map", "stats"))
        self._receiver = ChipReceiver(air, antennas)
        self.report = ReceiverReport(self, self, self._receiver.stats, air.samples_per_chip, sample_rate)
        self._runs: deque[ChipRun] = deque()
        self._backlog = self._written = 0  # chips in all the runs, and of the first
        self._tagged: ChipFormat | None = None
        self._warned = dict.fromkeys(_WARNINGS, 0)
        self._use_large_buffers(outputs=True)

    def start(self) -> bool:
        # unlock() empties the buffers, so the next whole block is tagged again.
        self._tagged = None
        if self._runs:
            again = self._written % self._runs[0].format.block_chips
            self._written, self._backlog = self._written - again, self._backlog + again
        return super().start()

    def is_full(self) -> bool:
        return self._backlog >= LARGE_BUFFER

    def take(self, items: Samples, intake: Block) -> None:
        self._queue(self._receiver.push(items))
        self.report.update()

    def take_end(self) -> None:
        self._queue(self._receiver.flush())
        self.report.update(last=True)

    def _queue(self, runs: Iterable[ChipRun]) -> None:
        for run in runs:
            if run.lost:
                self._warn("lost", f"lost {run.blocks} blocks, and gives zeros in their place")
            with self.changed:
                self._runs.append(run)
                self._backlog += run.blocks * run.format.block_chips
        for counter, warning in _WARNINGS.items():
            if (count := getattr(self._receiver, counter)) > self._warned[counter]:
                self._warned[counter] = count
                self._warn(counter, warning)

    def general_work(self, inputs: list[Any], outputs: list[Samples]) -> int:
        out, at, ended = outputs[0], 0, self.input_ended
        with self.changed:
            while self._runs and at < len(out):
                at += self._write(self._runs[0], out[at:], self.nitems_written(0) + at)
            self._backlog -= at
            self.changed.notify()
        return int(gr.WORK_DONE) if ended and not at else at

    def _write(self, run: ChipRun, out: Samples, offset: int) -> int:
        begin, size = self._written, run.blocks * run.format.block_chips
        if run.sinr is not None and run.gain is not None and not (begin and self._tagged):
            rest = slice(begin // run.format.block_chips, None)
            self.add_item_tag(0, offset, SINR_TAG, chip_sinr_tag(run.sinr[rest], run.gain[rest]))
        if run.format != self._tagged:
            self._tagged = run.format
            self.add_item_tag(0, offset, MAP_TAG, map_tag(run.format))
            self.send("map", map_to_pmt(run.format.map))
        if run.lost and not begin:
            self.add_item_tag(0, offset, LOST_TAG, pmt.from_long(size))
        count = min(len(out), size - begin)
        out[:count] = 0 if run.chips is None else run.chips[begin : begin + count]
        self._written = (begin + count) % size
        if not self._written:
            self._runs.popleft()
        return count


class deframer(Relay):
    """A framer's samples in, from a radio or any channel, and the chips that the framer was given out.

    They are equalised, at the scale at which they were sent, and tagged with their map and SINR for a
    demodulator. Zeros stand for lost chips, after an `ifdma_lost` tag. Messages out: `map` when it changes,
    and `stats`, in which `sample_rate` is passed on. There is an input for each of `antennas`.
    """

    def __init__(self, air: AirConfig | None = None, *, sample_rate: float = 0.0, antennas: int = 1) -> None:
        air, antennas = check_air(air), check_antennas(antennas)
        outlet = _Deframer(air, float(sample_rate), antennas)
        super().__init__("deframer", outlet, antennas, air.samples_per_chip)
        self._outlet, self._air = outlet, air

    def set_air(self, air: AirConfig) -> None:
        """Only what is learnt from the signal may differ, so there is nothing to do but check."""
        with self._outlet._setting():
            check_air_change(self._air, air, LEARNT_FROM_THE_SIGNAL)

    def set_sample_rate(self, sample_rate: float) -> None:
        self._outlet.report.sample_rate = float(sample_rate)

    def stats(self) -> dict[str, Any]:
        """The counters, as on the `stats` port."""
        return self._outlet.report.latest
