"""What the monitor shows of several antennas."""

import numpy as np
from gnuradio import ifdma
from PyQt5 import QtWidgets
from test_monitor import application, deliver  # noqa: F401


def test_it_shows_each_snr_and_names_a_fault(application):  # noqa: F811
    rows = ifdma.Channel(17, antennas=2)(ifdma.transmit({1: [bytes(500)]}, ifdma.allocate({1: 32})))
    stats, monitor = ifdma.receive(rows * np.float32([[1], [0]])).stats, ifdma.monitor()
    deliver(monitor, stats=[stats])
    shown = " ".join(label.text() for label in monitor.widget.findChildren(QtWidgets.QLabel))
    assert f"antenna 0: {stats['antennas'][0]['snr_db']:.1f} dB" in shown
    assert "Antenna 1 gives only zeros." in shown
