"""The link's speed under the scheduler, beside stock OFDM. Each run is a new process, for its memory."""

import math
import multiprocessing
import re
import statistics
import tempfile
import threading
import time
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pmt
from gnuradio import blocks, gr, pdu

from ..allocation.maps import SubcarrierMap
from ..allocation.pool import allocate
from ..blocks.link.receiver import receiver
from ..blocks.link.transmitter import transmitter
from ..blocks.plumbing.base import Block
from ..blocks.plumbing.failures import run_watched
from ..blocks.plumbing.pdus import make_pdu
from ..channels.noise import complex_noise, noise_power
from ..phy.air import AirConfig
from ..phy.format.ladder import LADDER
from ..phy.format.mcs import parse_mcs
from ..phy.transmit.link_transmitter import LinkTransmitter
from ..simulation import stock_ofdm
from .command import RecordedTransfer

_PACKET = 500
_LOOP_SAMPLES = 1 << 20
_LIVE_RATE = 2e6


class Case(NamedTuple):
    end: str  # "tx" or "rx"
    mcs: str  # or "stock", or "noise"
    users: int = 1
    size: int = 64
    length: int = 1  # times the usual
    over_threshold_db: float | None = (
        None  # the SNR, for a scheme of the ladder; if None, the channel is clean
    )

    def __str__(self) -> str:
        notes = [f"{self.users} users"] * (self.users > 1) + [f"{self.length} times as long"] * (
            self.length > 1
        )
        if self.over_threshold_db is not None:
            side = "below" if self.over_threshold_db < 0 else "above"
            notes.append(f"{abs(self.over_threshold_db):g} dB {side} threshold")
        return ", ".join([f"{self.end} {self.mcs}", *notes])

    def air(self) -> AirConfig:
        return AirConfig(self.size, mcs="qpsk-1/2" if self.mcs == "noise" else self.mcs)

    def layout(self) -> SubcarrierMap:
        share = self.size // self.users
        return allocate({user: share - (user == 0) for user in reversed(range(self.users))}, self.size)


CASES = [
    Case(end, mcs) for end in ("tx", "rx") for mcs in ("stock", "qpsk-uncoded", "qpsk-1/2", "qpsk-ldpc-1/2")
]
CASES += [Case("rx", "qpsk-ldpc-1/2", over_threshold_db=level) for level in (1, -1)]
CASES += [Case("rx", "noise")]
CASES += [
    Case(end, "qpsk-1/2", **other)
    for end in ("tx", "rx")
    for other in ({"users": 32}, {"size": 1024}, {"length": 10})
]
_COMMAND = Case("rx", "qpsk-uncoded, the whole `ifdma rx` command")


def _timed(flowgraph: Any) -> dict[str, float]:
    start, cpu = time.perf_counter(), time.process_time()
    run_watched(flowgraph)
    peak = re.search(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())
    assert peak
    return {
        "seconds": time.perf_counter() - start,
        "cpu_s": time.process_time() - cpu,
        "peak_mb": int(peak[1]) / 1024,
    }


def _playback(items: Any, count: int) -> list[Any]:
    """Stock blocks that loop `items`. A vector source would take a fifth as much CPU as our receiver."""
    with tempfile.NamedTemporaryFile() as file:
        items.tofile(file.name)
        source = blocks.file_source(items.itemsize, file.name, True)
    source.set_min_output_buffer(0, 1 << 16)
    return [source, blocks.head(items.itemsize, count)]


def _transmit(case: Case, samples: int) -> tuple[dict[str, float], int, int]:
    flowgraph, sink = gr.top_block(), blocks.null_sink(gr.sizeof_gr_complex)
    data = np.random.default_rng(0).integers(256, size=1 << 20, dtype=np.uint8)
    if case.mcs == "stock":
        tagger, modem = stock_ofdm.transmit_chain(_PACKET)
        flowgraph.connect(tagger, modem)
        inputs = {tagger: samples // 7}
    else:
        layout = case.layout()
        modem = transmitter(case.air(), layout.users, subcarrier_map=layout, stream_wait=math.inf)
        inputs = {
            (modem, port): samples // 16 * layout.size(user) // case.size
            for port, user in enumerate(layout.users)
        }
    sizes = [max(1, size // _PACKET) * _PACKET for size in inputs.values()]
    for port, size in zip(inputs, sizes, strict=True):
        flowgraph.connect(*_playback(data, size), port)
    flowgraph.connect(modem, sink)
    return _timed(flowgraph), sum(sizes), sink.nitems_read(0)


def _signal(case: Case) -> Any:
    """A stretch that can be played in a loop. A clean channel still has noise, 30 dB down."""
    rng = np.random.default_rng(0)
    if case.mcs == "noise":
        return complex_noise(rng, _LOOP_SAMPLES)
    if case.mcs == "stock":
        bursts = stock_ofdm.modulate(rng.bytes(290 * _PACKET), _PACKET)
        clean = np.concatenate([np.pad(burst, (0, stock_ofdm.PAUSE)) for burst in bursts])
    else:
        sender = LinkTransmitter(case.air())
        sender.set_map(case.layout())
        frames = max(2, _LOOP_SAMPLES // (512 * sender.air.block_chips))
        for user in range(case.users):
            for _ in range(max(1, frames * sender.frame_bytes(user) // (_PACKET + 8))):
                sender.queue(user).put(rng.bytes(_PACKET))
        clean = np.concatenate(list(sender.bursts()))
    power = float(np.var(clean))
    noise = power / 1000
    if case.over_threshold_db is not None:
        snr_db = LADDER[parse_mcs(case.mcs)] + case.over_threshold_db
        noise = noise_power(power, (case.size - 1) / case.size, 2, snr_db)
    return (clean + complex_noise(rng, len(clean), noise)).astype(np.complex64)


def _receive(case: Case, samples: int) -> tuple[dict[str, float], int, int]:
    signal = _signal(case)
    samples = math.ceil(samples / len(signal)) * len(signal)
    modem = stock_ofdm.new_receiver() if case.mcs == "stock" else receiver(case.air())
    flowgraph = gr.top_block()
    flowgraph.connect(*_playback(signal, samples), modem)
    if case.mcs == "stock":
        sink = blocks.null_sink(gr.sizeof_char)
        flowgraph.connect(modem, sink)
        return _timed(flowgraph), sink.nitems_read(0), samples
    flowgraph.msg_connect(modem, "pdu", pdu.pdu_filter(pmt.intern("user"), pmt.PMT_NIL), "pdus")
    return _timed(flowgraph), modem.stats()["packets"] * _PACKET, samples


def _run(case: Case, scale: float) -> dict[str, float]:
    samples = round(scale * case.length * (6e6 if case == Case("rx", "stock") else 40e6))
    return _rates(*(_transmit if case.end == "tx" else _receive)(case, samples))


def _rates(cost: dict[str, float], size: int, samples: int) -> dict[str, float]:
    seconds = cost.pop("seconds")
    return {
        "mbps": 8 * size / seconds / 1e6,
        "msps": samples / seconds / 1e6,
        "cpu_ns": cost["cpu_s"] / samples * 1e9,
    } | cost


def latency_ms(packets: int, continuous: bool) -> float:
    """From a lone 100-byte PDU going in to its coming out, with its time on the air."""
    sender = transmitter(subcarrier_map=allocate({1: 32}), continuous=continuous)
    modem, arrived = receiver(), threading.Semaphore(0)
    listener = Block("listener")
    listener._add_input("pdu", lambda _: arrived.release())
    flowgraph = gr.top_block()
    flowgraph.connect(sender, *[blocks.throttle(gr.sizeof_gr_complex, _LIVE_RATE)] * continuous, modem)
    flowgraph.msg_connect(modem, "pdu", listener, "pdu")
    flowgraph.start()
    delays = []
    for _ in range(packets):
        start = time.perf_counter()
        sender.post("pdu", make_pdu(pmt.PMT_NIL, bytes(100)))
        arrived.acquire(timeout=5)
        delays.append(time.perf_counter() - start)
        time.sleep(0.02)
    sender.finish()
    flowgraph.wait()
    # A throttle would let a burst after a pause through at once, so the time on the air is added instead.
    on_air = 0 if continuous else modem.stats()["samples"] / packets / _LIVE_RATE
    return 1e3 * (statistics.median(delays) + on_air)


def measure(scale: float, runs: int) -> list[dict[str, Any]]:
    with (
        multiprocessing.get_context("spawn").Pool(1, maxtasksperchild=1) as pool,
        tempfile.TemporaryDirectory() as folder,
    ):
        transfer = RecordedTransfer(Path(folder), scale)
        rounds = [
            {case: pool.apply(_run, (case, scale)) for case in CASES}
            | {_COMMAND: _rates(*transfer.receive())}
            for _ in range(runs)
        ]
    medians = {
        case: {key: statistics.median(r[case][key] for r in rounds) for key in rounds[0][case]}
        for case in rounds[0]
    }
    rows = [
        {"case": str(case), "M": case.size, **found, "to": f"{case.end} stock"}
        | {"ratio": found["mbps"] / max(medians[Case(case.end, "stock")]["mbps"], 1e-9)}
        for case, found in medians.items()
    ]
    return rows + [
        {"case": f"a lone packet at 2 MS/s, {name}", "M": 64, "latency_ms": latency_ms(10 * runs, continuous)}
        for name, continuous in (("in a burst", False), ("continuous", True))
    ]
