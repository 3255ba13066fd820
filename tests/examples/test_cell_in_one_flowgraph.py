import subprocess
import sys
from pathlib import Path

import pytest
from support import grc

WATCH = """
from PyQt5 import Qt
from cell_live_qt import cell_live_qt
application = Qt.QApplication([])
flowgraph = cell_live_qt()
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


@pytest.fixture(scope="module")
def programs(tmp_path_factory):
    return grc.compile_examples(tmp_path_factory.mktemp("cell"), "cell_loopback", "cell_live_qt")


def test_the_headless_cell_says_by_its_status_whether_the_files_came(programs, tmp_path):
    assert grc.start(programs[0], "--file", __file__, cwd=tmp_path).wait(90) == 0
    assert [path.read_bytes() for path in (tmp_path / "received").iterdir()] == [
        Path(__file__).read_bytes()
    ] * 2
    assert grc.start(programs[0], "--noise", 1, "--seconds", 0.2, cwd=tmp_path).wait(90) == 1


def test_the_live_cell_follows_its_controls(programs):
    folder = programs[1].parent
    subprocess.run(
        [sys.executable, "-c", WATCH], cwd=folder, env=grc.environment(folder), check=True, timeout=150
    )


def test_the_headless_cell_can_be_switched_to_time_division(programs, tmp_path):
    assert grc.start(programs[0], "--file", __file__, "--duplex", "time", cwd=tmp_path).wait(90) == 0
