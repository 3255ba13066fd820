import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from support import grc

WATCH = """
import sys
from PyQt5 import Qt
from cell_live_qt import cell_live_qt
application = Qt.QApplication([])
flowgraph = cell_live_qt(duplex=sys.argv[1])
flowgraph.start(), flowgraph.show()
view = flowgraph.monitor.widget

def until(shown):
    while not (view.map and shown()):
        application.processEvents(Qt.QEventLoop.WaitForMoreEvents)

until(lambda: len(view.rows) == 3 and view.map.size(1) > 16 and view.rows[1].mcs.startswith("256qam"))
assert view.cell.downlink.num_subcarriers == 64
flowgraph.set_on_1(False), flowgraph.set_traffic_2(0)
flowgraph.set_traffic_3(1000), flowgraph.set_metres_3(2200)
until(lambda: view.cell.shown == [2, 3] and view.map.size(3) >= 16 and view.rows[3].mcs.startswith("qpsk"))
flowgraph.stop(), flowgraph.wait()
"""
LISTEN = """
import sys, numpy
from gnuradio import blocks
from cell_loopback import cell_loopback
duplex, file, folder = sys.argv[1:]
flowgraph = cell_loopback(duplex=duplex, file=file, folder=folder)
names = "access_point", "station_1", "station_2", "at_access_point", "down_1", "down_2"
taps = {name: blocks.vector_sink_c() for name in names}
for name, tap in taps.items():
    flowgraph.connect(getattr(flowgraph, name), tap)
flowgraph.run()
numpy.savez(f"{folder}/taps", **{name: numpy.array(tap.data(), "c8") for name, tap in taps.items()})
"""


@pytest.fixture(scope="module")
def programs(tmp_path_factory):
    return grc.compile_examples(tmp_path_factory.mktemp("cell"), "cell_loopback", "cell_live_qt")


def test_the_headless_cell_says_by_its_status_whether_the_files_came(programs, tmp_path):
    assert grc.start(programs[0], "--file", __file__, cwd=tmp_path).wait(90) == 0
    assert [path.read_bytes() for path in (tmp_path / "received").iterdir()] == [
        Path(__file__).read_bytes()
    ] * 2
    assert grc.start(programs[0], "--noise", 1, "--seconds", 0.2, cwd=tmp_path).wait(90) == 1


@pytest.mark.parametrize("duplex", ["frequency", "time"])
def test_the_live_cell_follows_its_controls(programs, duplex):
    folder = programs[1].parent
    subprocess.run(
        [sys.executable, "-c", WATCH, duplex],
        cwd=folder,
        env=grc.environment(folder),
        check=True,
        timeout=150,
    )


@pytest.mark.parametrize("duplex", ["frequency", "time"])
def test_on_one_frequency_each_radio_hears_every_output_and_the_files_still_come(programs, tmp_path, duplex):
    folder = programs[0].parent
    command = [sys.executable, "-c", LISTEN, duplex, __file__, tmp_path]
    subprocess.run(command, cwd=folder, env=grc.environment(folder), check=True, timeout=90)
    assert [(tmp_path / f"{user}.bin").read_bytes() for user in (1, 2)] == [Path(__file__).read_bytes()] * 2
    taps = np.load(tmp_path / "taps.npz")
    count = min(map(len, taps.values()))
    sending = [abs(taps[name][:count]) > 0 for name in ("access_point", "station_1", "station_2")]
    for heard, own_side, gain in (
        ("at_access_point", sending[0], 1),
        ("down_1", sending[1], 1),
        ("down_1", sending[2], 1),
        ("down_2", sending[1], 0.1),
        ("down_2", sending[2], 0.1),
    ):
        peak = abs(taps[heard][:count][own_side]).max()  # the other side alone stays under full scale
        assert (peak > 2 * gain) == (duplex == "time"), heard
