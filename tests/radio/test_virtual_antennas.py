"""A virtual radio that receives on several antennas."""

import json
import sys
from pathlib import Path

import numpy as np
import pytest
from gnuradio import blocks, gr, ifdma
from support.flowgraph import data, run


@pytest.fixture(params=["uhd:type=soapy,", "soapy:"])
def name(request, tmp_path):
    return f"{request.param}driver=ifdma_virtual,medium={tmp_path}/air"


def own_tone(name, count):
    flowgraph, radio = gr.top_block(), ifdma.radio(name, 1e6, 1e9, 1e9, antennas=2)
    flowgraph.connect(blocks.vector_source_c([0.25] * (count + 100_000)), radio)
    sinks = [blocks.vector_sink_c() for _ in range(2)]
    for port, sink in enumerate(sinks):
        flowgraph.connect((radio, port), blocks.head(8, count + 50_000), sink)
    run(flowgraph)
    return np.array([data(sink)[50_000:] for sink in sinks])


def test_antennas_share_the_signal_but_not_the_noise(name):
    rows = own_tone(f"{name},antennas=2,noise=-40", 20_000)
    assert abs(rows.mean(axis=1)) == pytest.approx([0.25, 0.25], rel=0.02)
    assert rows.var(axis=1) == pytest.approx([1e-4, 1e-4], rel=0.1) and abs(np.corrcoef(rows)[0, 1]) < 0.04


def test_antennas_fade_independently(tmp_path):
    rows = own_tone(
        f"soapy:driver=ifdma_virtual,medium={tmp_path}/air,antennas=2,fading=epa,doppler=1000", 200_000
    )
    assert min(rows.std(axis=1)) > 0.1 and abs(np.corrcoef(rows)[0, 1]) < 0.3


def test_more_than_it_has_are_refused(name):
    with pytest.raises(ValueError, match="it has 2"):
        ifdma.radio(f"{name},antennas=2", 1e6, 1e9, antennas=3)


def test_a_file_comes_through_a_wide_neighbour(name, tmp_path, launch):
    (tmp_path / "sent").write_bytes(content := np.random.default_rng(0).bytes(5000))
    ifdma_command, jammed = Path(sys.executable).with_name("ifdma"), "antennas=2,neighbour=0:-12:1.3e6,ppm=9"
    receiver = launch(
        ifdma_command,
        *("rx", "--radio", f"{name},radios=2,{jammed}", "--freq", 1e9, "--antennas", 2),
        *("--out", tmp_path, "--duration", 3, "--json"),
    )
    sender = launch(ifdma_command, "tx", "--radio", f"{name},radios=2", "--freq", 1e9, "--user", "1:32:sent")
    report = json.loads(receiver.communicate(timeout=60)[0])
    assert sender.wait(60) == 0 and (tmp_path / "1.bin").read_bytes() == content
    assert max(antenna["snr_db"] for antenna in report["antennas"]) < -5 < 20 < report["users"][0]["snr_db"]
