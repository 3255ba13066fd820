import os

import numpy as np
import pmt
import pytest
from gnuradio import gr, ifdma
from gnuradio.ifdma.blocks.instruments import monitor as monitor_module
from gnuradio.ifdma.blocks.instruments.palette import user_colour
from gnuradio.ifdma.blocks.plumbing.pmts import to_pmt
from PyQt5 import QtGui, QtWidgets
from support.flowgraph import STRAY_MESSAGES, collect, post, run


@pytest.fixture(scope="session")
def application():
    os.environ.setdefault("QT_QPA_PLATFORM", "offscreen")
    return QtWidgets.QApplication.instance() or QtWidgets.QApplication([])


def deliver(monitor, **messages):
    for port, values in messages.items():
        for value in values:
            post(monitor, port, value)
    monitor._drain()  # the examples' tests run it under the scheduler
    monitor.refresh()


def stats(samples, count):
    user = {"user": 1, "mcs": "qpsk-1/2", "bytes": count, "lost": 3, "snr_db": 12.0}
    counters = dict.fromkeys(("frames", "bad_headers", "bad_crc", "clipped"), 0)
    return counters | {"samples": samples, "sample_rate": 1e6, "freq_offset": 0.0, "users": [user]}


def symbols(user, points):
    return pmt.cons(to_pmt({"user": user}), pmt.init_c32vector(len(points), points))


def test_rate_comes_from_the_differences(application):
    monitor = ifdma.monitor()
    deliver(monitor, stats=[stats(5_000_000, 1000)])
    deliver(monitor, stats=[stats(6_000_000, 2000), stats(7_000_000, 26_000)])
    assert monitor.widget.rows[1] == ("qpsk-1/2", "12.0 dB, 100 kb/s", 3)
    deliver(monitor, stats=[stats(1_000_000, 5000)])  # from a receiver that started again
    assert monitor.widget.rows[1].quality == "12.0 dB, 40 kb/s"


def test_stray_messages_are_refused_on_every_port(application):
    monitor, layout = ifdma.monitor(), ifdma.allocate({1: 4})
    deliver(monitor, map=STRAY_MESSAGES, symbols=STRAY_MESSAGES, stats=STRAY_MESSAGES, refused=STRAY_MESSAGES)
    assert monitor.refused == 4 * len(STRAY_MESSAGES)
    deliver(monitor, map=[ifdma.map_to_pmt(layout)], symbols=[symbols(1, [1j, np.nan]), symbols(9, [1])])
    assert monitor.widget.map == layout
    assert {user: list(points) for user, points in monitor.widget.symbols.items()} == {1: [1j]}


def test_the_last_of_63_users_has_a_constellation_in_a_small_window(application):
    monitor, layout = ifdma.monitor(), ifdma.allocate(dict.fromkeys(range(1, 64), 15), 1024)
    monitor.widget.resize(500, 400), monitor.widget.show()
    colour = QtGui.QColor.fromRgbF(*user_colour(63)).rgb()

    def painted():
        application.processEvents()
        bar = monitor.widget.findChild(QtWidgets.QScrollArea).verticalScrollBar()
        bar.setValue(bar.maximum())
        image = monitor.widget.grab().toImage()
        pixels = np.frombuffer(image.bits().asstring(image.byteCount()), np.uint32)
        return np.count_nonzero(pixels == colour)

    deliver(monitor, map=[ifdma.map_to_pmt(layout)], stats=[stats(1, 1)])
    without = painted()
    deliver(monitor, symbols=[symbols(63, [1, 1j, -1, -1j])])
    assert painted() >= without + 4 * 4


def text_of(monitor):
    labels = [label.text() for label in monitor.widget.findChildren(QtWidgets.QLabel)]
    return " ".join(labels + [line for tile in monitor.widget._users._tiles for line in tile.lines])


def test_a_user_that_goes_quiet_is_shown_as_such(application, monkeypatch):
    monkeypatch.setattr(monitor_module, "monotonic", lambda: now)
    monitor, now = ifdma.monitor(), 0
    layout = ifdma.map_to_pmt(ifdma.allocate({1: 4, 2: 4}))
    deliver(monitor, map=[layout], symbols=[symbols(1, [1j])], stats=[stats(1000, 500)])
    assert "quiet" not in text_of(monitor)
    now = 5  # and not even stats have come
    deliver(monitor)
    assert monitor.widget.quiet == {1: 5, 2: 5} and not monitor.widget.symbols
    assert "no packet for 5 s" in text_of(monitor) and "kb/s" not in text_of(monitor)
    deliver(monitor, stats=[stats(2000, 1000)])
    assert monitor.widget.quiet == {2: 5}


def test_a_deframers_users_have_no_packets_to_miss(application, monkeypatch):
    monkeypatch.setattr(monitor_module, "monotonic", lambda: now)
    monitor, now = ifdma.monitor(), 0
    deliver(monitor, map=[ifdma.map_to_pmt(ifdma.allocate({1: 4}))], stats=[ifdma.deframer().stats()])
    now = 5
    deliver(monitor)
    assert "lost blocks 0" in text_of(monitor) and not monitor.widget.quiet and not monitor.refused


@pytest.mark.parametrize("by_message", [False, True])
def test_a_refusal_and_an_empty_map_are_shown(application, by_message):
    flowgraph, grants, monitor = gr.top_block(), ifdma.allocator(), ifdma.monitor()
    maps, refusals = collect(flowgraph, grants, "map"), collect(flowgraph, grants, "refused")
    flowgraph.start()
    maps.wait_for(1)
    post(grants, "request", "request 3 64") if by_message else grants.set_requests({3: 64})
    refusals.wait_for(1)
    flowgraph.stop(), flowgraph.wait()
    deliver(monitor, map=maps.messages, refused=refusals.messages)
    assert "map is empty" in text_of(monitor) and "user 3 asks for 64 subcarriers" in text_of(monitor)


def test_the_blocking_figures_are_shown(application):
    flowgraph, grants, monitor = gr.top_block(), ifdma.allocator(max_streams=1), ifdma.monitor()
    traffic = ifdma.traffic_source(load=1, max_size=16, holding_time=0, arrivals=50)
    flowgraph.msg_connect(traffic, "request", grants, "request")
    flowgraph.msg_connect(grants, "reply", traffic, "reply")
    flowgraph.msg_connect(grants, "map", monitor, "map")
    flowgraph.msg_connect(traffic, "stats", monitor, "stats")
    run(flowgraph)
    monitor.refresh()
    blocked = traffic.stats()["p_blocked"]
    assert blocked > 0 and f"50 arrivals, {blocked:.1%} of their load blocked" in text_of(monitor)
    assert f"{blocked:.1%} lately" in text_of(monitor)


def test_interference_and_a_swap_are_shown_while_they_last(application):
    monitor = ifdma.monitor()
    tone = {"kind": "tone", "offset": -0.125, "width": 0.0, "db": 20.2}
    deliver(monitor, stats=[stats(1000, 0) | {"interference": [tone], "iq_swapped": True}])
    shown = monitor.widget._alerts.text()
    assert "a tone at -125 kHz (+20 dB)" in shown and "I and Q are swapped" in shown
    deliver(monitor, stats=[stats(2000, 0) | {"interference": [], "iq_swapped": False}])
    assert not monitor.widget._alerts.text()
