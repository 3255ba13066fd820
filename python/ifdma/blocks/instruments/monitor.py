"""The Qt monitor block."""

import threading
from collections import deque
from time import monotonic
from typing import Any

import numpy as np
import pmt
from PyQt5 import QtCore

from ...allocation.bins import check_user
from ...phy.receive.antennas import antenna_warnings
from ...phy.receive.cleaning.interference_log import interference_warnings
from ...phy.receive.oscillators import oscillator_warnings
from ..plumbing.base import Block
from ..plumbing.pdus import USER
from ..plumbing.pmts import Pmt, describe, from_pmt, map_from_pmt
from .cell_picture import CellPicture
from .monitor_view import MonitorView, UserRow

_SAMPLES, _BLOCKED = pmt.intern("samples"), pmt.intern("p_blocked")
_SHOWN = (
    "state",
    "frames",
    "beacons",
    "requests",
    "collisions",
    "late",
    "bad_headers",
    "bad_crc",
    "lost_blocks",
    "clipped",
)
_REFRESH_MS = 200
_MAX_SYMBOLS = 256
_RATE_REPORTS = 8  # a rate is taken over this many reports, because long packets come in lumps
_QUIET_SECONDS = 3  # with no packet; several times what one takes on a single subcarrier at 2 MS/s
_REFUSAL_SECONDS = 30  # for which a refusal stays in view


class monitor(Block):
    """Shows the map, and each user's constellation, SNR, rate and losses. Make it in the GUI thread."""

    def __init__(self, title: str = "") -> None:
        super().__init__("monitor")
        self.widget = MonitorView(title)
        self._lock = threading.Lock()
        self._map: Any = None
        self._unread_symbols: dict[int, Pmt] = {}
        self._unread_stats: Pmt | None = None
        self._no_packets = False  # the stats are a traffic source's or a deframer's
        self._symbols: dict[int, Any] = {}
        self._rows: dict[int, UserRow] = {}
        self._summary = ""
        self._history: deque[tuple[int, dict[int, int]]] = deque(maxlen=_RATE_REPORTS)
        self._progress: dict[int, tuple[int, float]] = {}  # each user's bytes, and since when
        self._symbols_at: dict[int, float] = {}
        self._blocking = ""
        self._cell: CellPicture | None = None  # if the stats are a cell's, whose maps come with them
        self._packets: deque[dict[int, int]] = deque(maxlen=_RATE_REPORTS)
        self._faults: list[str] = []
        self._refusal: tuple[str, float] | None = None
        self._add_input("map", self._on_map)
        self._add_input("symbols", self._on_symbols)
        self._add_input("stats", self._on_stats)
        self._add_input("refused", self._on_refused)
        self._timer = QtCore.QTimer(self.widget)
        self._timer.timeout.connect(self.refresh)
        self._timer.start(_REFRESH_MS)

    def set_title(self, title: str) -> None:
        self.widget.title = str(title)

    def refresh(self) -> None:
        # Only the newest symbols and stats are ever unpacked, so a flood of them is cheap.
        with self._lock:
            layout, stats, vectors = self._map, self._unread_stats, self._unread_symbols
            self._unread_stats, self._unread_symbols = None, {}
        for user, vector in vectors.items():
            points = np.array(pmt.c32vector_elements(vector)[:_MAX_SYMBOLS], complex)
            self._symbols[user], self._symbols_at[user] = points[np.isfinite(points)], monotonic()
        if stats is not None:
            try:
                self._read_stats(from_pmt(stats))
            except (ArithmeticError, LookupError, TypeError, ValueError) as error:
                self.refused += 1
                self._warn("stats", f"refused a message on 'stats': {error!r}")
        cell = self._cell
        if cell or layout is not None:
            users = cell.shown if cell else layout.users
            self._symbols = {user: points for user, points in self._symbols.items() if user in users}
        quiet = {} if cell else self._quiet(layout.users if layout else ())  # a cell knows when it loses one
        for user in [user for user in self._symbols if cell or user in quiet]:
            if monotonic() - self._symbols_at[user] >= _QUIET_SECONDS:
                del self._symbols[user]  # an old constellation would pass for a healthy signal
        summary = ", ".join(filter(None, (self._summary, self._blocking, cell and cell.summary)))
        alerts = self._alerts(None if cell else layout)
        self.widget.show_state(
            cell.heard if cell else layout, self._symbols, self._rows, summary, quiet, alerts, cell
        )

    def _quiet(self, users: tuple[int, ...]) -> dict[int, int]:
        """For how many seconds each of these has had no packet, if that is long and we would know of one."""
        if self._no_packets or not (self._history or self._is_connected("stats")):
            return {}
        now = monotonic()
        self._progress |= {user: (0, now) for user in users if user not in self._progress}
        waits = {user: now - self._progress[user][1] for user in users}
        return {user: int(wait) for user, wait in waits.items() if wait >= _QUIET_SECONDS}

    def _alerts(self, layout: Any) -> list[str]:
        alerts = ["The map is empty: no user has any subcarriers."] if layout and not layout.users else []
        if self._refusal and (age := monotonic() - self._refusal[1]) < _REFUSAL_SECONDS:
            alerts.append(f"Refused {age:.0f} s ago: {self._refusal[0]}")
        return alerts + self._faults

    def _on_refused(self, message: Pmt) -> None:
        match from_pmt(message):
            case {"ok": False, "detail": str(detail)}:
                self._refusal = detail, monotonic()
            case {"event": "refused", "user": user, "reason": reason}:
                self._refusal = f"user {user}, because of {reason}", monotonic()
            case {"ok": True} | {"event": _}:
                pass
            case _:
                raise ValueError(
                    f"a refusal is an allocator's reply or a cell's event, not {describe(message)}"
                )

    def _on_map(self, message: Pmt) -> None:
        self._map = map_from_pmt(message)

    def _on_symbols(self, message: Pmt) -> None:
        if not pmt.is_pair(message) or not pmt.is_c32vector(pmt.cdr(message)):
            raise ValueError(f"symbols must be a PDU of complex numbers, not {describe(message)}")
        user = check_user(from_pmt(pmt.dict_ref(pmt.car(message), USER, pmt.PMT_NIL)))
        with self._lock:
            self._unread_symbols[user] = pmt.cdr(message)

    def _on_stats(self, message: Pmt) -> None:
        if not pmt.is_dict(message) or not any(
            pmt.dict_has_key(message, key) for key in (_SAMPLES, _BLOCKED)
        ):
            raise ValueError(f"stats must be a receiver's or a traffic source's, not {describe(message)}")
        with self._lock:
            self._unread_stats = message

    def _read_stats(self, stats: dict[str, Any]) -> None:
        if "p_blocked" in stats:
            self._blocking = (
                "{arrivals} arrivals, {p_blocked:.1%} of their load blocked ({p_fragmented:.1%} by "
                "fragmentation), and {p_blocked_lately:.1%} lately"
            ).format(**stats)
            self._no_packets = not self._history
            return
        samples = int(stats["samples"])
        if self._history and samples < self._history[-1][0]:  # the receiver has started again
            self._history.clear()
        rate = float(stats["sample_rate"])
        users = stats.get("users", [stats] * ("user" in stats)) or []  # a station is its own only user
        self._no_packets = not users and "users" not in stats
        counts = {int(user["user"]): int(user["bytes"]) for user in users}
        for user, count in counts.items():
            if count != self._progress.get(user, (None,))[0]:
                self._progress[user] = count, monotonic()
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
            parts.append(f"offset {round(offset * rate)} Hz" if rate else f"offset {offset:.4f} of the rate")
        parts += [
            f"antenna {int(each['antenna'])}: {each['snr_db']:.1f} dB" for each in stats.get("antennas", ())
        ]
        warnings = interference_warnings(stats, rate) | antenna_warnings(stats)
        warnings |= oscillator_warnings(stats, rate)
        self._faults = [f"{text[0].upper()}{text[1:]}." for text in warnings.values()]
        self._history.append((samples, counts))
        self._cell = None
        if "uplink_map" in stats:
            self._packets.append({user["user"]: user["sent"] + user["received"] for user in users})
            first, last = self._packets[0], self._packets[-1]
            self._cell = CellPicture.of(stats, {user: n - first.get(user, 0) for user, n in last.items()})
        self._rows, self._summary = rows, ", ".join(parts)
