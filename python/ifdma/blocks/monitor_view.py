"""Paints the monitor."""

import math
from typing import Any, NamedTuple

import numpy as np
from PyQt5 import QtGui, QtWidgets
from PyQt5.QtCore import QPointF, QRectF

from ..allocation.maps import SubcarrierMap
from .palette import colours_by_bin, colours_by_subcarrier, user_colour

_MARGIN, _STRIP = 8, 26
_FULL_SCALE = 1.6  # of a constellation


class UserRow(NamedTuple):
    mcs: str
    quality: str
    lost: int


class MonitorView(QtWidgets.QWidget):
    def __init__(self, title: str) -> None:
        super().__init__()
        self.setMinimumSize(400, 260)
        self.setSizePolicy(QtWidgets.QSizePolicy.Expanding, QtWidgets.QSizePolicy.Expanding)
        self._title = title
        self.show_state(None, {}, {}, "")

    def show_state(
        self,
        subcarrier_map: SubcarrierMap | None,
        symbols: dict[int, Any],
        rows: dict[int, UserRow],
        summary: str,
    ) -> None:
        self.map, self.symbols, self.rows, self._summary = subcarrier_map, symbols, rows, summary
        self.update()

    def paintEvent(self, event: Any) -> None:
        painter = QtGui.QPainter(self)
        painter.fillRect(self.rect(), QtGui.QColor("white"))
        painter.setPen(QtGui.QColor("black"))
        line = painter.fontMetrics().height()
        state = f"map {self.map.epoch}" if self.map else "no map yet"
        painter.drawText(_MARGIN, line, "   ".join(filter(None, (self._title, state, self._summary))))
        if self.map is None:
            return
        top, width = line + _MARGIN, self.width() - 2 * _MARGIN
        by_frequency = np.fft.fftshift(colours_by_subcarrier(self.map), 0)
        for label, colours in (
            ("bin order", colours_by_bin(self.map)),
            ("frequency order, DC in the middle", by_frequency),
        ):
            painter.drawText(_MARGIN, top + line - 4, label)
            pixels = (255 * colours).astype(np.uint8).tobytes()
            image = QtGui.QImage(pixels, len(colours), 1, len(pixels), QtGui.QImage.Format_RGB888)
            painter.drawImage(QRectF(_MARGIN, top + line, width, _STRIP), image)
            top += line + _STRIP + _MARGIN // 2
        self._paint_users(
            painter, self.map, QRectF(_MARGIN, top + _MARGIN, width, self.height() - top - 2 * _MARGIN)
        )

    def _paint_users(self, painter: Any, subcarrier_map: SubcarrierMap, area: Any) -> None:
        count = len(subcarrier_map.users)
        if not count:
            return
        columns = min(count, math.ceil(math.sqrt(count * area.width() / max(area.height(), 1) / 1.5)))
        width, height = area.width() / columns, area.height() / math.ceil(count / columns)
        font = painter.font()
        font.setPixelSize(round(max(8, min(13, width / 13, height / 5))))
        painter.setFont(font)
        for index, user in enumerate(subcarrier_map.users):
            row, column = divmod(index, columns)
            tile = QRectF(area.left() + column * width, area.top() + row * height, width - 4, height - 4)
            sizes = "+".join(str(stream.size) for stream in subcarrier_map.streams(user))
            lines = [f"user {user}: {sizes}"]
            if user in self.rows:
                lines += [self.rows[user].quality, f"{self.rows[user].mcs}, lost {self.rows[user].lost}"]
            self._paint_user(painter, tile, user, lines)

    def _paint_user(self, painter: Any, tile: Any, user: int, lines: list[str]) -> None:
        colour = QtGui.QColor.fromRgbF(*user_colour(user))
        line = painter.fontMetrics().height()
        painter.setClipRect(tile)
        painter.fillRect(QRectF(tile.left(), tile.top(), 5, tile.height()), colour)
        painter.setPen(QtGui.QColor("black"))
        for number, text in enumerate(lines, 1):
            painter.drawText(QPointF(tile.left() + 9, tile.top() + number * line - 3), text)
        side = min(tile.width() - 10, tile.height() - len(lines) * line - 2)
        if user in self.symbols and side > 16:
            box = QRectF(tile.left() + 9, tile.top() + len(lines) * line + 2, side, side)
            painter.fillRect(box, QtGui.QColor(245, 245, 245))
            painter.setPen(QtGui.QPen(colour, 3 if side > 90 else 1))
            points = self.symbols[user].conj() * side / (2 * _FULL_SCALE)
            painter.drawPoints(QtGui.QPolygonF([box.center() + QPointF(p.real, p.imag) for p in points]))
