"""The radio examples are compiled here, and run by the radio tests."""

import socket
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import yaml
from gnuradio import ifdma
from support import grc


@pytest.fixture
def compiled(tmp_path):
    return lambda name: grc.compile_examples(tmp_path, name)[0]


def test_every_example_compiles(tmp_path):
    assert len(grc.compile_examples(tmp_path, *(path.stem for path in grc.EXAMPLES.glob("*.grc")))) >= 13


def test_every_definition_builds_its_block_from_its_defaults(tmp_path):
    script = grc.ROOT / "tests/support/grc_defaults.py"
    grc.copy_block_cache(tmp_path)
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


@pytest.mark.parametrize(
    "names",
    [
        ["waveform_loopback"],
        ["waveform_to_file", "waveform_from_file"],
        ["framer_to_file", "framer_from_file"],
    ],
)
def test_waveform_examples(tmp_path, compiled, names):
    for program in map(compiled, names):
        assert grc.start(program).wait(60) == 0
    for user, count in {1: 12000, 2: 19500, 3: 2000}.items():
        got = np.fromfile(tmp_path / f"user{user}.u8", np.uint8)
        np.testing.assert_array_equal(got[:count], np.arange(count) ** 2 // 7 % 4)
    if "waveform_from_file" not in names:
        assert grc.start(program, "--noise", 0.5).wait(60) == 1


def test_link_loopback(tmp_path, compiled):
    assert grc.start(compiled("link_loopback"), "--file", __file__).wait(60) == 0
    assert [path.read_bytes() for path in (tmp_path / "received").iterdir()] == [
        Path(__file__).read_bytes()
    ] * 2


def outcome(program, *arguments):
    with grc.start(program, *arguments, stdout=subprocess.PIPE) as process:
        try:
            return process.communicate(timeout=60)[0], process.returncode
        finally:
            process.kill()


def test_a_stock_code_needs_the_sinr_to_cross_a_deep_echo(compiled):
    program = compiled("framer_own_code")
    assert outcome(program) == ("28672 of 28672 bits are right\n", 0)
    said, status = outcome(program, "--use-sinr", 0)
    assert status == 1 and int(said.split()[0]) < 26_000


@pytest.mark.parametrize("path", sorted(grc.EXAMPLES.glob("*.grc")), ids=lambda path: path.stem)
def test_an_example_opens_on_its_note_and_shows_the_sizes_that_it_is_refused(path):
    flowgraph = yaml.safe_load(path.read_text())
    blocks = {block["name"]: block for block in flowgraph["blocks"]}
    corners = [block["states"]["coordinate"] for block in blocks.values() if block["id"] == "note"]
    assert corners and all(0 <= x < 640 and 0 <= y < 200 for x, y in corners)
    kinds = {block["id"] for block in blocks.values()}
    asks = "ifdma_access_point" in kinds or {"ifdma_allocator", "variable_qtgui_range"} <= kinds
    if asks and flowgraph["options"]["parameters"]["generate_options"] == "qt_gui":
        inputs = [(blocks[sink]["id"], port) for _, _, sink, port in flowgraph["connections"]]
        assert ("ifdma_monitor", "refused") in inputs


def test_link_loopback_fails_when_data_is_lost(compiled):
    said, status = outcome(compiled("link_loopback"), "--file", __file__, "--noise", 0.5)
    assert status == 1 and "user 2: nothing arrived" in said


def test_link_pdus(compiled):
    said, status = outcome(compiled("link_pdus"))
    assert status == 0 and "user 5: 2000 of 2000 bytes; user 9: 3 of 3 packets" in said


def test_a_radio_is_received_with_no_display(tmp_path, compiled, monkeypatch):
    monkeypatch.delenv("DISPLAY", raising=False)
    program, radio = compiled("usrp_rx_headless"), f"type=soapy,driver=ifdma_virtual,medium={tmp_path}/"
    assert "Qt" not in program.read_text()
    said, status = outcome(program, "--device", f"{radio}empty", "--seconds", 0.05)
    assert status == 1 and "no signal was found" in said

    send = [Path(sys.executable).with_name("ifdma"), "tx", "--user", f"1:32:{__file__}", "--freq", "2.45e9"]
    with subprocess.Popen([*send, "--radio", f"uhd:{radio}air,radios=2"]) as sender:
        try:
            said, status = outcome(program, "--device", f"{radio}air,radios=2", "--seconds", 2)
        finally:
            sender.kill()
    assert status == 0 and "verified" in said
    assert (tmp_path / "received/1.bin").read_bytes() == Path(__file__).read_bytes()


def test_the_editor_marks_what_cannot_work(tmp_path):
    grc.copy_block_cache(tmp_path)
    for name, block, parameter, value in (
        ("other_m", "allocator", "num_subcarriers", "128"),
        ("no_such_scheme", "transmitter", "mcs", "{1: 'qpsk-9/10'}"),
    ):
        flowgraph = yaml.safe_load((grc.EXAMPLES / "first_flowgraph.grc").read_text())
        next(found for found in flowgraph["blocks"] if found["name"] == block)["parameters"][parameter] = (
            value
        )
        (tmp_path / f"{name}.grc").write_text(yaml.safe_dump(flowgraph))
        done = grc.grcc(tmp_path, tmp_path / f"{name}.grc")
        complaint = "is 128 here, but 64 in transmitter" if name == "other_m" else "mcs"
        assert done.returncode != 0 and complaint in done.stdout + done.stderr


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
        ("waveform_live_qt", "set_size_2(60)", "'Refused' in ''.join(flowgraph.monitor._alerts(None))"),
        (
            "framer_live_qt",
            "set_size_2(20)",
            "view.map.size(2) == 20 and flowgraph.deframer.stats()['blocks']",
        ),
        (
            "link_live_qt",
            "set_size_3(3)",
            "view.map.size(3) == 3 and len(view.rows) == len(view.symbols) == 3",
        ),
        ("traffic_qt", "set_policy('random')", "view.map.epoch > 8 and 'blocked' in view._heading.text()"),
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


def test_papr_qt_shows_ifdma_far_below_ofdm(tmp_path, compiled):
    compiled("papr_qt")
    script = """
from PyQt5 import Qt
from papr_qt import papr_qt
application = Qt.QApplication([])
flowgraph = papr_qt()
flowgraph.start(), flowgraph.show()
while not (flowgraph.ifdma_papr and flowgraph.ofdm_papr):
    application.processEvents(Qt.QEventLoop.WaitForMoreEvents)
flowgraph.stop(), flowgraph.wait()
assert 3 < flowgraph.ifdma_papr < 4.5 and 9.5 < flowgraph.ofdm_papr < 12
"""
    subprocess.run(
        [sys.executable, "-c", script], cwd=tmp_path, env=grc.environment(tmp_path), check=True, timeout=90
    )
