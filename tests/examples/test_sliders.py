"""A variable that changes in a GRC flowgraph either acts, or is said not to."""

import json
import re
import runpy
import subprocess
import sys

import numpy as np
import pytest
import yaml
from gnuradio import ifdma
from support import grc
from support.flowgraph import pdu, run
from support.once import made_once

DEFINITIONS = [yaml.safe_load(path.read_text()) for path in sorted((grc.ROOT / "grc").glob("*.yml"))]


@pytest.fixture(scope="module")
def outcomes():
    def change_all(folder):
        grc.copy_block_cache(folder)
        program = [sys.executable, grc.ROOT / "tests/support/grc_variables.py"]
        done = subprocess.run(
            program, cwd=folder, env=grc.environment(folder), capture_output=True, text=True
        )
        assert done.returncode == 0, done.stderr
        (folder / "outcomes").write_text(done.stdout.splitlines()[-1])

    return json.loads((made_once("variables", change_all) / "outcomes").read_text())


@pytest.mark.parametrize("definition", DEFINITIONS, ids=lambda found: found["id"])
def test_each_parameter_is_set_or_else_its_help_and_the_log_say_that_it_cannot_be(definition, outcomes):
    listed = re.search(r"^Cannot change while running: (.*?)\.( |$)", definition["documentation"], re.M)
    fixed = set(listed[1].split(", ")) if listed else set()
    assert fixed <= {parameter["label"] for parameter in definition["parameters"]}
    for parameter in definition["parameters"]:
        # The editor takes no variable for a choice from a list.
        outcome = outcomes[definition["id"]].get(parameter["id"], "warned")
        assert outcome == ("warned" if parameter["label"] in fixed else "set"), parameter["id"]


BLOCKS = {
    "mcs": ("variable", {"value": "'qpsk-1/2'"}),
    "cp_len": ("variable", {"value": "16"}),
    "level": ("variable", {"value": "0.2"}),
    "air": ("ifdma_air", {"mcs": "mcs", "cp_len": "cp_len"}),
    "allocator": ("ifdma_allocator", {"num_subcarriers": "air.num_subcarriers", "requests": "{1: 32}"}),
    "transmitter": (
        "ifdma_transmitter",
        {"air": "air", "amplitude": """level * air.samples_per_chip / len('"' + "'")"""},
    ),
    "receiver": ("ifdma_receiver", {"air": "ifdma.AirConfig(mcs=mcs, cp_len=16)"}),
    "samples": ("blocks_vector_sink_x", {}),
}
WIRES = "allocator map transmitter map", "transmitter 0 receiver 0", "transmitter 0 samples 0"


def test_variables_reach_the_signal_through_the_air_settings_and_awkward_expressions(tmp_path, caplog):
    states = {"coordinate": [0, 0], "rotation": 0, "state": "enabled"}
    flowgraph = {
        "options": {"parameters": {"id": "sliders", "generate_options": "no_gui"}, "states": states},
        "blocks": [
            {"name": name, "id": key, "parameters": values, "states": states}
            for name, (key, values) in BLOCKS.items()
        ],
        "connections": [wire.split() for wire in WIRES],
        "metadata": {"file_format": 1},
    }
    (tmp_path / "sliders.grc").write_text(yaml.safe_dump(flowgraph))
    grc.copy_block_cache(tmp_path)
    assert grc.grcc(tmp_path, tmp_path / "sliders.grc").returncode == 0
    top = runpy.run_path(str(tmp_path / "sliders.py"))["sliders"]()
    top.set_mcs("16qam-1/2")
    top.set_level(0.05)
    assert not caplog.records
    top.set_level(7)
    top.set_cp_len(8)
    top.set_mcs("no such scheme")
    for said in "amplitude must be", "cp_len cannot change while the flowgraph runs, and stays 16", "no such":
        assert said in caplog.text
    assert top.air == ifdma.AirConfig(mcs="16qam-1/2")
    top.transmitter.post("pdu", pdu(bytes(range(250)) * 8, user=1))
    top.transmitter.finish()
    run(top)
    assert top.receiver.stats()["users"][0]["mcs"] == "16qam-1/2"
    assert np.std(top.samples.data()) == pytest.approx(0.05, rel=0.05)
