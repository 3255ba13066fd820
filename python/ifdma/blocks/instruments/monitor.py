"""The Qt monitor block."""

import threading
from collections import deque
from typing import Any

import numpy as np
import pmt
from PyQt5 import QtCore

from ...allocation.bins import check_user
from ..plumbing.base import Block
from ..plumbing.pdus import USER
from ..plumbing.pmts import Pmt, describe, from_pmt, map_from_pmt
from .monitor_view import MonitorView, UserRow

_SAMPLES = pmt.intern("samples")
_SHOWN = ("state", "frames", "beacons", "requests", "collisions", "late", "bad_headers", "bad_crc", "clipped")
_REFRESH_MS = 200
_MAX_SYMBOLS = 256
_RATE_REPORTS = 8  # a rate is taken over this many reports, because long packets come in lumps


class monitor(Block):
    """Shows the map, and each user's constellation, SNR, rate and losses. Make it in the GUI thread."""

    def __init__(self, title: str = "") -> None:
        super().__init__("monitor")
        self.widget = MonitorView(title)
        self._lock = threading.Lock()
        self._map: Any = None
        self._unread_symbols: dict[int, Pmt] = {}
        self._unread_stats: Pmt | None = None
        self._symbols: dict[int, Any] = {}
        self._rows: dict[int, UserRow] = {}
        self._summary = ""
        self._history: deque[tuple[int, dict[int, int]]] = deque(maxlen=_RATE_REPORTS)
        self._add_input("map", self._on_map)
        self._add_input("symbols", self._on_symbols)
        self._add_input("stats", self._on_stats)
        self._timer = QtCore.QTimer(self.widget)
        self._timer.timeout.connect(self.refresh)
        self._timer.start(_REFRESH_MS)

    def refresh(self) -> None:
        # Only the newest symbols and stats are ever unpacked, so a flood of them is cheap.
        with self._lock:
            layout, stats, vectors = self._map, self._unread_stats, self._unread_symbols
            self._unread_stats, self._unread_symbols = None, {}
        for user, vector in vectors.items():
            points = np.array(pmt.c32vector_elements(vector)[:_MAX_SYMBOLS], complex)
            self._symbols[user] = points[np.isfinite(points)]
        if layout is not None:
            self._symbols = {user: points for user, points in self._symbols.items() if layout.size(user)}
        if stats is not None:
            try:
                self._read_stats(from_pmt(stats))
            except (ArithmeticError, LookupError, TypeError, ValueError) as error:
                self.refused += 1
                self._warn("stats", f"refused a message on 'stats': {error!r}")
        self.widget.show_state(layout, self._symbols, self._rows, self._summary)

    def _on_map(self, message: Pmt) -> None:
        self._map = map_from_pmt(message)

    def _on_symbols(self, message: Pmt) -> None:
        if not pmt.is_pair(message) or not pmt.is_c32vector(pmt.cdr(message)):
            raise ValueError(f"symbols must be a PDU of complex numbers, not {describe(message)}")
        user = check_user(from_pmt(pmt.dict_ref(pmt.car(message), USER, pmt.PMT_NIL)))
        with self._lock:
            self._unread_symbols[user] = pmt.cdr(message)

    def _on_stats(self, message: Pmt) -> None:
        if not pmt.is_dict(message) or not pmt.dict_has_key(message, _SAMPLES):
            raise ValueError(f"stats must be a receiver's dictionary, not {describe(message)}")
        with self._lock:
            self._unread_stats = message

    def _read_stats(self, stats: dict[str, Any]) -> None:
        samples = int(stats["samples"])
        if self._history and samples < self._history[-1][0]:  # the receiver has started again
            self._history.clear()
        rate = float(stats["sample_rate"])
        users = stats.get("users", [stats])  # a station is its own only user
        counts = {int(user["user"]): int(user["bytes"]) for user in users}
        then, before = self._history[0] if self._history else (0, {})
        span = max(samples - then, 1)
        rows = {}
        for user in users:
            bits = 8 * (user["bytes"] - before.get(user["user"], 0)) / span
            speed = (
                f"{bits * rate / 1e3:.{0 if bits * rate >= 1e4 else 2}f} kb/s"
                if rate
                else f"{bits:.3f} b/sample"
            )
            rows[user["user"]] = UserRow(
                str(user["mcs"]), f"{user['snr_db']:.1f} dB, {speed}", int(user["lost"])
            )
        parts = [f"{name.replace('_', ' ')} {stats[name]}" for name in _SHOWN if name in stats]
        if (offset := stats.get("freq_offset")) is not None:
            parts.append(f"offset {offset * rate:.0f} Hz" if rate else f"offset {offset:.4f} of the rate")
        self._history.append((samples, counts))
        self._rows, self._summary = rows, ", ".join(parts)
