import subprocess
import sys

import numpy as np
import pytest
import yaml
from gnuradio import blocks, gr, ifdma
from gnuradio.ifdma.blocks.plumbing import failures
from gnuradio.ifdma.errors import BlockFailure
from gnuradio.ifdma.phy.receive.link_receiver import LinkReceiver
from support import grc


class Cable(gr.sync_block):
    def __init__(self, work):
        super().__init__("cable", None, [np.complex64])
        self.work = lambda _, outputs: work(self, outputs[0])


def listening_to(source):
    flowgraph = gr.top_block()
    flowgraph.source = source
    flowgraph.connect(source, ifdma.receiver())
    return flowgraph


def test_a_strangers_python_block_is_named_with_its_error():
    with pytest.raises(BlockFailure, match=r"cable has failed \(ZeroDivisionError"):
        failures.run_watched(listening_to(Cable(lambda *_: 1 / 0)))


def test_our_own_block_is_named_with_its_error(monkeypatch):
    monkeypatch.setattr(LinkReceiver, "push", lambda *_, **__: [][0])
    with pytest.raises(BlockFailure, match=r"ifdma_\w+ has failed \(IndexError"):
        failures.run_watched(listening_to(blocks.null_source(8)))


def test_a_stock_block_that_throws_is_named():
    flowgraph = listening_to(blocks.null_source(8))
    flowgraph.recorder = blocks.file_sink(8, "/dev/full")
    flowgraph.connect(flowgraph.source, flowgraph.recorder)
    with pytest.raises(BlockFailure, match="file_sink has died"):
        failures.run_watched(flowgraph)


def test_a_radio_that_falls_silent_ends_the_run(monkeypatch):
    monkeypatch.setattr(Cable, "__module__", "gnuradio.soapy")
    monkeypatch.setattr(failures, "_SILENT_LOOKS", 3)
    with pytest.raises(BlockFailure, match="no samples"):
        failures.run_watched(listening_to(Cable(lambda block, _: int(not block.nitems_written(0)))))


def test_a_branch_that_ends_and_a_stop_are_no_failures():
    flowgraph, looks = listening_to(blocks.null_source(8)), iter(range(4, -1, -1))
    flowgraph.short, flowgraph.sink = blocks.vector_source_b([1, 2]), blocks.vector_sink_b()
    flowgraph.connect(flowgraph.short, flowgraph.sink)
    failures.run_watched(flowgraph, lambda: next(looks) or not flowgraph.sink.data())
    assert flowgraph.sink.data() == [1, 2]


def test_every_example_is_watched():
    for path in grc.EXAMPLES.glob("*.grc"):
        found = [b["parameters"] for b in yaml.safe_load(path.read_text())["blocks"] if b["id"] == "snippet"]
        assert any("exit_on_failure(self)" in snippet["code"] for snippet in found), path.name


@pytest.mark.parametrize("name", ["link_loopback", "first_flowgraph"])
def test_an_example_ends_when_a_block_dies(tmp_path, name):
    """One with a window, and one without."""
    grc.compile_examples(tmp_path, name)
    script = f"""
from gnuradio.ifdma.phy.receive.link_receiver import LinkReceiver
LinkReceiver.push = lambda *_, **__: 1 / 0
import {name}
{name}.main()
"""
    options = {"cwd": tmp_path, "env": grc.environment(tmp_path), "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen([sys.executable, "-c", script], stdin=subprocess.PIPE, **options) as process:
        try:
            assert process.wait(60) == 1
        finally:
            process.kill()
        assert "has failed (ZeroDivisionError" in process.stderr.read()
