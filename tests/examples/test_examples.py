"""The radio examples are compiled here, and run by the radio tests."""

import shutil
import socket
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import yaml
from gnuradio import ifdma
from support import grc


@pytest.fixture(scope="session")
def programs(tmp_path_factory):
    """All at once, because grcc takes seconds to start."""
    names = [path.stem for path in grc.EXAMPLES.glob("*.grc")]
    return dict(zip(names, grc.compile_examples(tmp_path_factory.mktemp("grcc"), *names), strict=True))


@pytest.fixture
def compiled(programs, tmp_path):
    return lambda name: Path(shutil.copy(programs[name], tmp_path))


def test_every_example_compiles(programs):
    assert len(programs) >= 13


def test_every_definition_builds_its_block_from_its_defaults(tmp_path):
    script = grc.ROOT / "tests/support/grc_defaults.py"
    done = subprocess.run(
        [sys.executable, script], cwd=tmp_path, env=grc.environment(tmp_path), capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    built = {line.removeprefix("built ") for line in done.stdout.splitlines() if line.startswith("built ")}
    assert built == {path.name.removesuffix(".block.yml") for path in (grc.ROOT / "grc").glob("*.yml")}


def test_every_block_has_a_documented_definition():
    definitions = [yaml.safe_load(path.read_text()) for path in (grc.ROOT / "grc").glob("*.yml")]
    assert all(found["documentation"] and found["category"].startswith("[IFDMA]/") for found in definitions)
    names = {name for name in ifdma.__all__ if name.islower() and isinstance(getattr(ifdma, name), type)}
    assert {found["id"] for found in definitions} == {f"ifdma_{name}" for name in names | {"air"}}


@pytest.mark.parametrize("names", [["waveform_loopback"], ["waveform_to_file", "waveform_from_file"]])
def test_waveform_examples(tmp_path, compiled, names):
    for program in map(compiled, names):
        assert grc.start(program).wait(60) == 0
    for user, count in {1: 12000, 2: 19500, 3: 2000}.items():
        got = np.fromfile(tmp_path / f"user{user}.u8", np.uint8)
        np.testing.assert_array_equal(got[:count], np.arange(count) ** 2 // 7 % 4)


def test_link_loopback(tmp_path, compiled):
    assert grc.start(compiled("link_loopback"), "--file", __file__).wait(60) == 0
    assert [path.read_bytes() for path in (tmp_path / "received").iterdir()] == [
        Path(__file__).read_bytes()
    ] * 2


def test_udp_link(tmp_path, compiled):
    compiled("udp_link")
    with socket.socket(type=socket.SOCK_DGRAM) as client, socket.socket(type=socket.SOCK_DGRAM) as spare:
        client.bind(("127.0.0.1", 0)), spare.bind(("127.0.0.1", 0))
        client.settimeout(60)
        address = spare.getsockname()
        spare.close()
        (tmp_path / "drive.py").write_text(
            f"import udp_link\nflowgraph = udp_link.udp_link({address[1]}, {client.getsockname()[1]})\n"
            "flowgraph.start()\nprint('ready', flush=True)\ninput()\n"
        )
        with grc.start(tmp_path / "drive.py", stdin=subprocess.PIPE, stdout=subprocess.PIPE) as process:
            try:
                assert "ready\n" in process.stdout
                for size in (1, 1400, 9000):
                    client.sendto(datagram := np.random.default_rng(size).bytes(size), address)
                    assert client.recv(65536) == datagram
            finally:
                process.kill()


@pytest.mark.parametrize(
    ("name", "change", "shown"),
    [
        ("waveform_live_qt", "set_size_2(20)", "view.map.size(2) == 20"),
        (
            "link_live_qt",
            "set_size_3(3)",
            "view.map.size(3) == 3 and len(view.rows) == len(view.symbols) == 3",
        ),
        ("traffic_qt", "set_policy('random')", "view.map.epoch > 8"),
    ],
)
def test_qt_examples_show_their_changes(tmp_path, compiled, name, change, shown):
    compiled(name)
    script = f"""
from PyQt5 import Qt
from {name} import {name}
application = Qt.QApplication([])
flowgraph = {name}()
flowgraph.start(), flowgraph.show()
flowgraph.{change}
view = flowgraph.monitor.widget
while not (view.map and {shown}):
    application.processEvents(Qt.QEventLoop.WaitForMoreEvents)
flowgraph.resize(900, 700)
application.processEvents()
assert flowgraph.grab().save("window.png") and flowgraph.monitor.refused == 0
flowgraph.stop(), flowgraph.wait()
"""
    subprocess.run(
        [sys.executable, "-c", script], cwd=tmp_path, env=grc.environment(tmp_path), check=True, timeout=90
    )
    assert (tmp_path / "window.png").exists()
