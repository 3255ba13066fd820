"""The waveform tier's speed, beside a stock FFT block and FFTW."""

import ctypes
import ctypes.util
import statistics
import time
from collections.abc import Callable
from typing import Any

import numpy as np
from gnuradio import blocks, fft, gr

from ..allocation.maps import SubcarrierMap
from ..allocation.pool import allocate
from ..blocks.plumbing.failures import run_watched
from ..blocks.waveform.demodulator import demodulator
from ..blocks.waveform.map_follower import CHIP_BUFFER
from ..blocks.waveform.modulator import modulator
from ..phy.waveform import multiplexer

_BATCH = 1 << 14  # chips in a call of a kernel or of FFTW: few enough for the cache
_ITEM = gr.sizeof_gr_complex


def _aligned(count: int) -> Any:
    spare = np.ones(count + 8, np.complex64)
    return spare[-spare.ctypes.data % 64 // 8 :][:count]


def _fftw(size: int) -> Callable[[], object]:
    ctypes.CDLL(ctypes.util.find_library("fftw3f_threads")).fftwf_init_threads()  # lib/fft.cc says why
    library = ctypes.CDLL(ctypes.util.find_library("fftw3f"))
    library.fftwf_plan_many_dft.restype = ctypes.c_void_p
    arrays = _aligned(_BATCH), _aligned(_BATCH)
    source, target = (ctypes.c_void_p(array.ctypes.data) for array in arrays)
    forward, measure = -1, 0
    plan = library.fftwf_plan_many_dft(
        1,
        ctypes.byref(ctypes.c_int(size)),
        _BATCH // size,
        source,
        None,
        1,
        size,
        target,
        None,
        1,
        size,
        forward,
        measure,
    )
    return lambda: (library.fftwf_execute(ctypes.c_void_p(plan)), arrays)


def _kernels(layout: SubcarrierMap) -> tuple[Callable[[], None], Callable[[], None]]:
    kernel, count = multiplexer(layout, layout.users), _BATCH // layout.num_subcarriers
    symbols, chips = [_aligned(count * layout.size(user)) for user in layout.users], _aligned(_BATCH)
    return lambda: kernel.join(symbols, chips, count), lambda: kernel.separate(chips, symbols, count)


def _call_rate(call: Callable[[], object], chips: int) -> float:
    calls = max(1, chips // _BATCH)
    start = time.perf_counter()
    for _ in range(calls):
        call()
    return calls * _BATCH / (time.perf_counter() - start)


def _block_rate(
    block: Any, inputs: list[int], outputs: int, chips: int, vector: int = 1, buffer: int = CHIP_BUFFER
) -> float:
    """Between null sources with `head`, which pass `inputs` items, and null sinks.

    Every buffer holds `buffer` samples, or is left to the scheduler if that is 0. A small one after a source
    would make the source the slowest block, and hide the difference between those that we compare.
    """
    flowgraph = gr.top_block()
    writers = [(block, port) for port in range(outputs)]
    for port in range(outputs):
        flowgraph.connect((block, port), blocks.null_sink(_ITEM * vector))
    for port, count in enumerate(inputs):
        source, head = blocks.null_source(_ITEM * vector), blocks.head(_ITEM * vector, count)
        flowgraph.connect(source, head, (block, port))
        writers += [(source, 0), (head, 0)]
    for writer, port in writers if buffer else ():
        writer.set_min_output_buffer(port, buffer // vector)
    start = time.perf_counter()
    run_watched(flowgraph)
    return chips / (time.perf_counter() - start)


def _rows(size: int, chips: int, runs: int) -> list[dict[str, Any]]:
    layout = allocate({1: size // 2, 2: size // 4, 3: size // 8, 4: size // 8 - 1}, size)
    singles = allocate(dict.fromkeys(range(1, size), 1), size)
    many_streams = SubcarrierMap(size, {0: [singles.streams(user)[0] for user in singles.users]})
    count, users = chips // size, layout.users
    fftw, (join, separate), (join_many, _) = _fftw(size), _kernels(layout), _kernels(many_streams)
    cases: dict[str, tuple[str, Callable[[], float]]] = {
        "fft_vcc": ("fft_vcc", lambda: _block_rate(fft.fft_vcc(size, True, []), [count], 1, chips, size)),
        "fft_vcc, with default buffers": (
            "fft_vcc",
            lambda: _block_rate(fft.fft_vcc(size, True, []), [count], 1, chips, size, 0),
        ),
        "modulator": (
            "fft_vcc",
            lambda: _block_rate(
                modulator(size, users, maps=[layout]), [count * layout.size(u) for u in users], 1, chips
            ),
        ),
        "demodulator": (
            "fft_vcc",
            lambda: _block_rate(demodulator(size, users, maps=[layout]), [chips], 4, chips),
        ),
        "FFTW": ("FFTW", lambda: _call_rate(fftw, chips)),
        "modulator kernel": ("FFTW", lambda: _call_rate(join, chips)),
        "demodulator kernel": ("FFTW", lambda: _call_rate(separate, chips)),
        "modulator kernel, M - 1 streams": ("FFTW", lambda: _call_rate(join_many, chips)),
    }
    rounds = [{name: measure() for name, (_, measure) in cases.items()} for _ in range(runs)]
    rates = {name: statistics.median(found[name] for found in rounds) for name in cases}
    return [
        {
            "case": name,
            "M": size,
            "msps": rates[name] / 1e6,
            "ratio": rates[name] / rates[baseline],
            "to": baseline,
        }
        for name, (baseline, _) in cases.items()
    ]


def measure(scale: float, runs: int) -> list[dict[str, Any]]:
    return [row for size in (64, 1024) for row in _rows(size, round(scale * 300_000) * 1024, runs)]
