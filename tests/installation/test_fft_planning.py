"""Our FFT plans beside GNU Radio's, which import and export FFTW's wisdom from other threads."""

import os
import subprocess
import sys

# A stock FFT filter plans in its own thread after its taps change length, here while we plan ever new sizes.
# FFTW's table is most at risk while it grows, so each run starts empty and then finds a large file.
STRESS = """
import os, pathlib, signal
from gnuradio import blocks, filter, gr
from gnuradio.ifdma import _kernels

def stress(sizes):
    stored = {path: path.read_bytes() for path in pathlib.Path.home().rglob("*fftw_wisdom")}
    for path in stored:
        path.unlink()
    flowgraph, stock = gr.top_block(), filter.fft_filter_ccc(1, [1])
    flowgraph.connect(blocks.null_source(8), stock, blocks.null_sink(8))
    for path, wisdom in stored.items():
        path.write_bytes(wisdom)
    stock.set_taps([1, 1])
    flowgraph.start()
    for size in sizes:
        _kernels.Multiplexer([size], [_kernels.Stream(0, 1, 1, 1.0)], 1, 0)
    flowgraph.stop(), flowgraph.wait()
    filter.fft_filter_ccc(1, [1])  # stores the wisdom

for run in range(6):
    if not os.fork():
        signal.alarm(60)  # a damaged table can loop for ever
        stress(range(3, 100 if run else 700))
        os._exit(0)
    print("status", os.wait()[1], flush=True)
"""


def test_planning_survives_a_stock_filter_that_changes_its_taps(tmp_path):
    environment = os.environ | {"HOME": str(tmp_path), "XDG_CACHE_HOME": str(tmp_path)}
    environment["GR_CONF_LOG_LOG_FILE"] = "stderr"  # GNU Radio 3.10.12 logs a line in a new home folder
    done = subprocess.run([sys.executable, "-c", STRESS], env=environment, capture_output=True, text=True)
    assert done.stdout.splitlines() == ["status 0"] * 6, done.stdout + done.stderr
