import os

import numpy as np
import pmt
import pytest
from gnuradio import ifdma
from gnuradio.ifdma.blocks.instruments.palette import user_colour
from gnuradio.ifdma.blocks.plumbing.pmts import to_pmt
from PyQt5 import QtGui, QtWidgets
from support.flowgraph import STRAY_MESSAGES, post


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
    deliver(monitor, map=STRAY_MESSAGES, symbols=STRAY_MESSAGES, stats=STRAY_MESSAGES)
    assert monitor.refused == 3 * len(STRAY_MESSAGES)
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
