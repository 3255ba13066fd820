"""A program: writes each parameter of each of our blocks as a variable, and changes that variable.

It runs the code that GRC makes, and prints for each parameter what became of the change, as JSON.
"""

import json
import logging
import logging.handlers
from pathlib import Path
from unittest import mock

from gnuradio import gr, ifdma
from gnuradio.grc.core.platform import Platform
from PyQt5 import QtWidgets

NO_DEFAULT = {"path": repr(__file__), "radio": "'soapy:driver=ifdma_virtual,medium=air'"}
NOT_OURS = "id", "alias", "affinity", "minoutbuf", "maxoutbuf", "comment", "gui_hint"


def build(key):
    """A flowgraph of one block, and those of its parameters for which the editor takes an expression."""
    drawing = platform.make_flow_graph()
    drawing.options_block.params["id"].set_value("sliders")
    drawing.options_block.params["generate_options"].set_value("no_gui")
    block = drawing.new_block(key)
    block.params["id"].set_value("block")
    for name in NO_DEFAULT.keys() & block.params.keys():
        block.params[name].set_value(NO_DEFAULT[name])
    drawing.rewrite()
    names = [name for name, found in block.params.items() if name not in NOT_OURS and not found.is_enum()]
    for name in names:  # a variable with its parameter's name trips up a callback that has keywords
        variable = drawing.new_block("variable")
        variable.params["id"].set_value(name)
        variable.params["value"].set_value(block.params[name].to_code())
        block.params[name].set_value(name)
    drawing.rewrite()
    generator, program = platform.Generator(drawing, "."), {"__name__": "sliders"}
    generator.write()
    exec(Path(generator.file_path).read_text(), program)
    program["sliders"].top_layout = QtWidgets.QVBoxLayout()
    return program["sliders"](), names


def outcome(flowgraph, name):
    """Of setting a variable to the value that it has, and then to another."""
    change, before, kind = getattr(flowgraph, f"set_{name}"), getattr(flowgraph, name), type(flowgraph.block)
    log.buffer.clear()
    change(before)
    if log.buffer:
        return f"warns of no change: {log.buffer[0].getMessage()}"
    if kind is ifdma.AirConfig and name == "mcs":
        change("8psk-1/2")
        return "set" if flowgraph.block.mcs == "8psk-1/2" else "nothing"
    if hasattr(kind, f"set_{name}"):
        with mock.patch.object(kind, f"set_{name}") as setter:
            change(12345), change(before)
        return "set" if setter.called and 12345 in setter.call_args_list[0].args else "nothing"
    change(12345), change(before)
    return "warned" if any(f"{name} cannot change" in said.getMessage() for said in log.buffer) else "nothing"


application, log = QtWidgets.QApplication([]), logging.handlers.BufferingHandler(1000)
logging.getLogger("gnuradio.ifdma").addHandler(log)
platform = Platform(version=gr.version(), version_parts=gr.version().split(".")[:3], prefs=gr.prefs())
platform.build_library()
outcomes = {}
for key in [key for key in platform.blocks if key.startswith("ifdma_")]:
    flowgraph, names = build(key)
    outcomes[key] = {name: outcome(flowgraph, name) for name in names}
print(json.dumps(outcomes))
