"""The framer's USRP examples as separate processes, through the real UHD blocks."""

import sys

import numpy as np
from gnuradio import analog, blocks, digital, gr
from support import grc

LISTEN = """
import sys
import numpy as np
from gnuradio import blocks
from PyQt5 import Qt
from usrp_framer_rx import usrp_framer_rx
application = Qt.QApplication([])
flowgraph = usrp_framer_rx(device=sys.argv[1])
sinks = [blocks.vector_sink_c() for _ in range(3)]
for port, sink in enumerate(sinks):
    flowgraph.connect((flowgraph.demodulator, port), sink)
flowgraph.start(), flowgraph.show()
while len(sinks[2].data()) < 3000 or not flowgraph.monitor.widget.map:
    application.processEvents(Qt.QEventLoop.WaitForMoreEvents)
flowgraph.stop(), flowgraph.wait()
assert flowgraph.monitor.refused == 0 and flowgraph.deframer.stats()["lost_blocks"] == 0
np.savez("heard", *(sink.data() for sink in sinks))
"""


def test_symbols_between_radios_40_ppm_apart(tmp_path, launch):
    sender, _ = grc.compile_examples(tmp_path, "usrp_framer_tx", "usrp_framer_rx")
    radio = f"type=soapy,driver=ifdma_virtual,medium={tmp_path}/air,radios=2"
    launch(sys.executable, sender, "--device", f"{radio},ppm=20,echoes=3e-6:-8:70")
    assert launch(sys.executable, "-c", LISTEN, f"{radio},ppm=-20,noise=-40,dc=0.05").wait(120) == 0
    for user, heard in enumerate(np.load(tmp_path / "heard.npz").values(), 1):
        flowgraph, sent = gr.top_block(), blocks.vector_sink_c()
        mapper = digital.constellation_encoder_bc(digital.constellation_qpsk().base())
        flowgraph.connect(analog.random_uniform_source_b(0, 4, user), mapper, blocks.head(8, 3000), sent)
        flowgraph.run()
        assert np.std(heard[:3000] - sent.data()) < 0.1 * np.std(sent.data())
