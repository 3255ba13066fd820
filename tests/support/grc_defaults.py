"""A program: puts each of our blocks in a GRC flowgraph, validates it, and runs the code made for it."""

from types import SimpleNamespace

from gnuradio import gr, ifdma
from gnuradio.grc.core.platform import Platform
from PyQt5 import QtWidgets

application = QtWidgets.QApplication([])
platform = Platform(version=gr.version(), version_parts=gr.version().split(".")[:3], prefs=gr.prefs())
platform.build_library()
for key in [key for key in platform.blocks if key.startswith("ifdma_")]:
    flowgraph = platform.make_flow_graph()
    flowgraph.options_block.params["id"].set_value("defaults")
    flowgraph.options_block.params["generate_options"].set_value("qt_gui")
    block = flowgraph.new_block(key)
    block.params["id"].set_value("block")
    for parameter in block.params.values():
        if parameter.dtype == "file_open":  # there can be no default
            parameter.set_value(__file__)
        elif parameter.key == "radio":  # never a real one
            parameter.set_value("soapy:driver=ifdma_virtual,medium=air")
    flowgraph.rewrite()
    flowgraph.validate()
    errors = [text for _, text in block.iter_error_messages() if "not connected" not in text]
    assert not errors, (key, errors)
    names = {"ifdma": ifdma, "self": SimpleNamespace(top_layout=QtWidgets.QVBoxLayout())}
    exec(block.templates.render("var_make") or f"self.block = {block.templates.render('make')}", names)
    assert type(names["self"].block).__module__.startswith("gnuradio.ifdma.")
    print("built", key)
