"""Running flowgraphs without sleeping."""

import threading

import numpy as np
import pmt
from gnuradio import gr
from gnuradio.ifdma.blocks.plumbing.pmts import from_pmt, to_pmt

DEADLINE = 60
STRAY_MESSAGES = [
    pmt.intern("TEST"),
    pmt.PMT_NIL,
    pmt.PMT_T,
    pmt.from_complex(1j),
    pmt.cons(pmt.PMT_NIL, pmt.init_u8vector(0, [])),
    pmt.cons(pmt.from_long(1), pmt.init_f32vector(1, [1.0])),
    to_pmt({"version": 1, "users": 5}),
]


def finish(flowgraph):
    """Wait for a started flowgraph to end by itself."""
    waiter = threading.Thread(target=flowgraph.wait, daemon=True)
    waiter.start()
    waiter.join(DEADLINE)
    hung = waiter.is_alive()
    flowgraph.stop()
    assert not hung, "the flowgraph did not end"


def run(flowgraph, *max_items):
    flowgraph.start(*max_items)
    finish(flowgraph)


def post(block, port, value):
    message = value if isinstance(value, pmt.pmt_base) else to_pmt(value)
    block.to_basic_block()._post(pmt.intern(port), message)


def pdu(payload, **metadata):
    return pmt.cons(to_pmt(metadata), pmt.init_u8vector(len(payload), list(payload)))


class Collector(gr.basic_block):
    """Keeps the messages that come to `in`."""

    def __init__(self):
        gr.basic_block.__init__(self, "collector", None, None)
        self.messages = []
        self._changed = threading.Condition()
        self.message_port_register_in(pmt.intern("in"))
        self.set_msg_handler(pmt.intern("in"), self.take)

    def take(self, message):
        with self._changed:
            self.messages.append(message)
            self._changed.notify_all()

    def wait_for(self, count):
        with self._changed:
            assert self._changed.wait_for(lambda: len(self.messages) >= count, DEADLINE), len(self.messages)
        return self

    def values(self):
        return [from_pmt(message) for message in self.messages]

    def packets(self, user):
        mine = (message for message in self.messages if from_pmt(pmt.car(message))["user"] == user)
        return [bytes(pmt.u8vector_elements(pmt.cdr(message))) for message in mine]


def collect(flowgraph, block, port):
    collector = Collector()
    flowgraph.msg_connect(block, port, collector, "in")
    flowgraph.collectors = [*flowgraph.__dict__.get("collectors", ()), collector]
    return collector


def data(sink):
    return np.array(sink.data())
