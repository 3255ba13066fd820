"""The cell's speed: a busy access point alone, whole simulated cells, and a station with nothing to send."""

import logging
import math
import statistics
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import pmt
from gnuradio import analog, blocks, channels, gr, pdu

from ..blocks.cell.access_point import access_point
from ..blocks.cell.station import station
from ..blocks.plumbing.failures import run_watched
from ..blocks.plumbing.radio_tags import RX_TIME, time_to_pmt
from ..blocks.waveform.allocator import allocator
from ..cell.protocol.layout import frame_chips
from ..cell.station.modem import AUTO
from ..phy.air import AirConfig
from ..simulation.cell_medium import SAMPLE_RATE
from ..studies.cell_load import Flow, LoadedCell

_AIR = AirConfig()
_FRAME = 2 * frame_chips(_AIR)
_SAMPLE = gr.sizeof_gr_complex
_PACKET = 1500
_NOISE = 0.025  # for an SNR of 23 dB, at which the fastest LDPC scheme is chosen
_FRAMES, _FEWEST_FRAMES = 500, 24
_FAST_RATE = 20e6
_IDLE_USER, _JOINING_FRAMES = 9, 40
_RADIO_PACKET = 2000  # samples, about as many as a USRP gives at a time

Run = Callable[[], tuple[int, int]]  # returns the samples that passed, and the bytes that the uplink carried


class _Flowgraph(gr.top_block):
    def __init__(self, stations: int) -> None:
        super().__init__()
        self.users = range(1, stations + 1)
        self.hub, pool = access_point(_AIR, self.users, packet_size=_PACKET, continuous=True), allocator()
        self.msg_connect(self.hub, "request", pool, "request")
        for port in ("map", "reply"):
            self.msg_connect(pool, port, self.hub, port)
        for user in self.users:
            self.connect(blocks.null_source(1), (self.hub, user))
        self.msg_connect(self.hub, "pdu_out", pdu.pdu_filter(pmt.intern("user"), pmt.PMT_NIL), "pdus")

    def noisy(self, source: Any, amplitude: float) -> Any:
        add = blocks.add_cc()
        self.connect(source, add)
        self.connect(analog.fastnoise_source_c(analog.GR_GAUSSIAN, amplitude, 1), (add, 1))
        return add

    def first_frames(self, source: Any, frames: int) -> Any:
        head = blocks.head(_SAMPLE, frames * _FRAME)
        self.connect(source, head)
        return head

    def add_stations(
        self, downlink: Any, size: int | str, mcs: str, channel: Callable[[int], list[Any]] = lambda _: []
    ) -> Any:
        """They are busy both ways. Returns the sum of their uplinks."""
        add = blocks.add_cc()
        for user in self.users:
            modem = station(
                _AIR, user, size, mcs=mcs, byte_input=True, packet_size=_PACKET, seed=0, continuous=True
            )
            self.connect(blocks.null_source(1), (modem, 1))
            self.connect(downlink, *channel(user), modem, *channel(user + 100), (add, user - 1))
        return add

    def carry(self) -> tuple[int, int]:
        run_watched(self)
        return self.hub.stats()["samples"], sum(self.hub._core.queue(u).counts["bytes"] for u in self.users)


def _replay(size: int | str, mcs: str, frames: int, path: Path) -> Callable[[], Run]:
    """A cell in one flowgraph repeats exactly, so a recording of its uplink can stand in for the stations."""
    live, sink = _Flowgraph(8), blocks.file_sink(_SAMPLE, str(path))
    uplink = live.add_stations(live.first_frames(live.noisy(live.hub, _NOISE), frames), size, mcs)
    # Each station puts all its power into an eighth of the band, and would otherwise need no code.
    add = live.noisy(uplink, _NOISE * math.sqrt(8))
    live.connect(add, live.hub)
    live.connect(add, sink)
    recorded = live.carry()
    sink.close()

    def prepare() -> Run:
        flowgraph, source = _Flowgraph(8), blocks.file_source(_SAMPLE, str(path))
        flowgraph.connect(source, flowgraph.hub, blocks.null_sink(_SAMPLE))

        def run() -> tuple[int, int]:
            if flowgraph.carry() != recorded:
                raise RuntimeError("the access point did not repeat what it did when it was recorded")
            return recorded

        return run

    return prepare


def _one_flowgraph(frames: int) -> Run:
    flowgraph = _Flowgraph(4)
    downlink = flowgraph.first_frames(flowgraph.hub, frames)
    add = flowgraph.add_stations(
        downlink, AUTO, AUTO, lambda n: [channels.channel_model(_NOISE / 2, noise_seed=n)]
    )
    flowgraph.connect(add, flowgraph.hub)
    return flowgraph.carry


def _simulator(frames: int) -> Run:
    cell = LoadedCell(_AIR, 23, packet_size=_PACKET)
    flows = [Flow(user, up) for user in [cell.add() for _ in range(4)] for up in (True, False)]

    def run() -> tuple[int, int]:
        rate = sum(rate for flow, rate in cell.goodput(frames, flows).items() if flow.up)
        return frames * _FRAME, round(rate * cell.medium.time / 8)

    return run


def _record_downlink(busy: int, frames: int, path: Path, size: int | str) -> None:
    """Of a cell with one idle member, beside so many busy ones."""
    live, sink = _Flowgraph(busy), blocks.file_sink(_SAMPLE, str(path))
    downlink = live.first_frames(live.noisy(live.hub, _NOISE), frames)
    uplink = live.add_stations(downlink, AUTO, AUTO)
    live.connect(downlink, station(_AIR, _IDLE_USER, size, mcs=AUTO, seed=0, continuous=True), (uplink, busy))
    live.connect(downlink, sink)
    live.connect(live.noisy(uplink, _NOISE), live.hub)
    live.carry()
    sink.close()


def _idle_cost(path: Path, live: bool, size: int | str) -> tuple[float, float]:
    """Seconds a sample, and CPU seconds on all its threads, of a station that has joined by this recording.

    If it is `live`, it comes in real time and in a radio's packets, and the caches go cold between frames.
    """
    flowgraph = gr.top_block()
    pace = blocks.throttle(_SAMPLE, SAMPLE_RATE) if live else blocks.copy(_SAMPLE)
    pace.set_max_noutput_items(_RADIO_PACKET if live else _FRAME)
    start = gr.python_to_tag((0, RX_TIME, time_to_pmt((0, 0.0)), pmt.PMT_F))
    source = blocks.vector_source_c(np.fromfile(path, np.complex64), tags=[start])
    modem = station(_AIR, _IDLE_USER, size, mcs=AUTO, seed=0, downlink_freq=915e6, uplink_freq=905e6)
    flowgraph.connect(source, pace, modem, blocks.null_sink(_SAMPLE))
    core, review, readings = modem._core, modem._core.review, []

    def read_clocks() -> bool:
        if core.modem.now >= _JOINING_FRAMES * _FRAME:
            threads = [each for part in (core, core.time.sender, core.ports) for each in [*part._held_states]]
            cpu = sum(time.clock_gettime(time.pthread_getcpuclockid(thread)) for thread in threads)
            readings.append((time.perf_counter(), cpu, core.modem.now))
        return review()

    core.review = read_clocks  # type: ignore[method-assign]
    run_watched(flowgraph)
    if not modem.stats()["bodies"]:
        raise RuntimeError("the idle station did not join as it did when it was recorded")
    seconds, cpu, samples = (last - first for last, first in zip(readings[-1], readings[0], strict=True))
    return seconds / samples, cpu / samples


def _idle_rows(busy: int, size: int | str, frames: int, runs: int, path: Path) -> Iterator[dict[str, Any]]:
    _record_downlink(busy, _JOINING_FRAMES + frames, path, size)
    for live in (False, True):
        costs = [_idle_cost(path, live, size) for _ in range(runs)]
        seconds, cost = map(statistics.median, zip(*costs, strict=True))
        yield {
            "case": f"idle station, size {size}, {busy} busy" + ", live" * live,
            "msps": 1e-6 / seconds,
            "cpu_ns": cost * 1e9,
            "ratio": cost * SAMPLE_RATE,
            "to": f"one core at {SAMPLE_RATE / 1e6:g} MS/s",
        }


def _row(case: str, prepare: Callable[[], Run], runs: int, rate: float) -> dict[str, Any]:
    times = []
    for _ in range(runs):
        run = prepare()
        start, cpu = time.perf_counter(), time.process_time()
        samples, size = run()
        times.append((time.perf_counter() - start, time.process_time() - cpu))
    seconds, cpu_s = map(statistics.median, zip(*times, strict=True))
    return {
        "case": case,
        "mbps": 8 * size / seconds / 1e6,
        "msps": samples / seconds / 1e6,
        "cpu_ns": cpu_s / samples * 1e9,
        "ratio": samples / seconds / rate,
        "to": f"air time at {rate / 1e6:g} MS/s",
    }


def measure(scale: float, runs: int) -> list[dict[str, Any]]:
    frames, rows = max(_FEWEST_FRAMES, round(scale * _FRAMES)), []
    with tempfile.TemporaryDirectory() as folder, _quietly():
        for size, mcs in ((7, "qpsk-ldpc-1/2"), (AUTO, AUTO)):
            prepare = _replay(size, mcs, frames, Path(folder) / "uplink")
            rows.append(_row(f"access point, 8 stations, {mcs}", prepare, runs, _FAST_RATE))
        frames = max(_FEWEST_FRAMES, frames // 4)
        rows.append(_row("4 stations, simulator", lambda: _simulator(frames), runs, SAMPLE_RATE))
        rows.append(_row("4 stations, Channel Models", lambda: _one_flowgraph(frames), runs, SAMPLE_RATE))
        for busy, size in ((0, AUTO), (4, AUTO), (4, 8)):
            rows += _idle_rows(busy, size, frames, runs, Path(folder) / "downlink")
    return rows


@contextmanager
def _quietly() -> Iterator[None]:
    """Every run ends with full queues, and the blocks would list what was in them."""
    log = logging.getLogger("gnuradio.ifdma")
    level = log.level
    log.setLevel(logging.ERROR)
    try:
        yield
    finally:
        log.setLevel(level)
