"""Paints the monitor."""

import math
from typing import Any, NamedTuple

import numpy as np
from PyQt5 import QtGui, QtWidgets
from PyQt5.QtCore import QPointF, QRectF, Qt

from ...allocation.maps import SubcarrierMap
from .cell_picture import CellPicture
from .palette import colours_by_bin, colours_by_subcarrier, user_colour

_STRIP = 22
_TILE_WIDTH, _TILE_HEIGHT = 150, 120  # the least that is legible: more users than fit are scrolled to
_FULL_SCALE = 1.6  # of a constellation
_ALERT = "#b00020"
_CAPTIONS = "bin order", "frequency order, DC in the middle"
_CELL_CAPTIONS = "uplink, in bin order", "downlink, in bin order"


class UserRow(NamedTuple):
    mcs: str
    quality: str
    lost: int


class _Tile(NamedTuple):
    user: int
    lines: list[str]
    symbols: Any
    quiet: bool


class _Strip(QtWidgets.QWidget):
    def __init__(self) -> None:
        super().__init__()
        self.setFixedHeight(_STRIP)
        self._image = QtGui.QImage()

    def show_colours(self, colours: Any) -> None:
        pixels = (255 * colours).astype(np.uint8).tobytes()
        self._image = QtGui.QImage(pixels, len(colours), 1, len(pixels), QtGui.QImage.Format_RGB888).copy()
        self.update()

    def paintEvent(self, event: Any) -> None:
        # With less than a pixel each, blend: picking every nth subcarrier would hide interleaved users.
        modes = Qt.TransformationMode
        mode = modes.SmoothTransformation if self._image.width() > self.width() else modes.FastTransformation
        if not self._image.isNull():
            QtGui.QPainter(self).drawImage(0, 0, self._image.scaled(self.size(), transformMode=mode))


class _Users(QtWidgets.QWidget):
    def __init__(self) -> None:
        super().__init__()
        self._tiles: list[_Tile] = []

    def show_tiles(self, tiles: list[_Tile]) -> None:
        self._tiles = tiles
        self._fit()
        self.update()

    def resizeEvent(self, event: Any) -> None:
        self._fit()

    def _most_columns(self) -> int:
        return int(max(1, self.width() // _TILE_WIDTH))

    def _fit(self) -> None:
        height = _TILE_HEIGHT if any(len(tile.symbols) for tile in self._tiles) else _TILE_HEIGHT // 2
        self.setMinimumHeight(height * math.ceil(len(self._tiles) / self._most_columns()))

    def paintEvent(self, event: Any) -> None:
        count = len(self._tiles)
        if not count:
            return
        columns = max(
            range(self._most_columns(), 0, -1),
            key=lambda n: min(self.width() / n, self.height() / math.ceil(count / n)),
        )
        width, height = self.width() / columns, self.height() / math.ceil(count / columns)
        painter = QtGui.QPainter(self)
        font = painter.font()
        font.setPixelSize(round(min(14, width / 15)))  # so that the longest scheme fits
        painter.setFont(font)
        for index, tile in enumerate(self._tiles):
            row, column = divmod(index, columns)
            area = QRectF(column * width, row * height, width - 4, height - 4)
            if area.intersects(QRectF(event.rect())):
                self._paint_tile(painter, area, tile)

    @staticmethod
    def _paint_tile(painter: Any, area: Any, tile: _Tile) -> None:
        colour, metrics = QtGui.QColor.fromRgbF(*user_colour(tile.user)), painter.fontMetrics()
        painter.setClipRect(area)
        painter.fillRect(QRectF(area.left(), area.top(), 5, area.height()), colour)
        area = area.adjusted(9, 0, 0, 0)
        painter.setPen(QtGui.QColor(_ALERT if tile.quiet else "black"))
        for text in tile.lines:
            painter.drawText(area, metrics.elidedText(text, Qt.TextElideMode.ElideRight, int(area.width())))
            area.setTop(area.top() + metrics.height())
        if len(tile.symbols):
            side = min(area.width(), area.height())
            box = QRectF(area.left(), area.top(), side, side)
            painter.fillRect(box, QtGui.QColor(245, 245, 245))
            painter.setClipRect(box)
            painter.setPen(QtGui.QPen(colour, 3 if side > 90 else 2))
            points = (tile.symbols.conj() * side / (2 * _FULL_SCALE)).tolist()
            x, y = box.center().x(), box.center().y()
            painter.drawPoints(QtGui.QPolygonF([QPointF(x + p.real, y + p.imag) for p in points]))


class MonitorView(QtWidgets.QWidget):
    def __init__(self, title: str) -> None:
        super().__init__()
        self.setMinimumSize(400, 300)
        self.setSizePolicy(QtWidgets.QSizePolicy.Expanding, QtWidgets.QSizePolicy.Expanding)
        self.setPalette(QtGui.QPalette(QtGui.QColor("white")))
        self.setAutoFillBackground(True)
        self.title = title
        self._heading, self._alerts = QtWidgets.QLabel(), QtWidgets.QLabel()
        self._alerts.setStyleSheet(f"color: {_ALERT}")
        for label in (self._heading, self._alerts):
            label.setWordWrap(True)
            label.setTextFormat(Qt.TextFormat.PlainText)
        self._strips, self._users = (_Strip(), _Strip()), _Users()
        scroller = QtWidgets.QScrollArea()
        scroller.setWidgetResizable(True)
        scroller.setFrameShape(QtWidgets.QFrame.Shape.NoFrame)
        scroller.setWidget(self._users)
        layout = QtWidgets.QVBoxLayout(self)
        layout.setSpacing(3)
        layout.addWidget(self._heading)
        layout.addWidget(self._alerts)
        self._captions = QtWidgets.QLabel(), QtWidgets.QLabel()
        for caption, strip in zip(self._captions, self._strips, strict=True):
            layout.addWidget(caption)
            layout.addWidget(strip)
        layout.addWidget(scroller, 1)
        self.map: SubcarrierMap | None = None
        self.show_state(None, {}, {}, "", {}, [])

    def show_state(
        self,
        subcarrier_map: SubcarrierMap | None,
        symbols: dict[int, Any],
        rows: dict[int, UserRow],
        summary: str,
        quiet: dict[int, int],
        alerts: list[str],
        cell: CellPicture | None = None,
    ) -> None:
        """`quiet` gives the seconds for which a user has had no packet, if that is long."""
        for caption, text in zip(self._captions, _CELL_CAPTIONS if cell else _CAPTIONS, strict=True):
            caption.setText(text)
        if subcarrier_map is not None and subcarrier_map is not self.map:
            upper, lower = self._strips
            upper.show_colours(colours_by_bin(cell.uplink if cell else subcarrier_map))
            by_frequency = np.fft.fftshift(colours_by_subcarrier(subcarrier_map), 0)
            lower.show_colours(colours_by_bin(cell.downlink) if cell else by_frequency)
        self.cell = cell
        self.map, self.symbols, self.rows, self.quiet = subcarrier_map, symbols, rows, quiet
        self._alerts.setText("\n".join(alerts))
        state = "" if cell else f"map {self.map.epoch}" if self.map else "no map yet"
        self._heading.setText("   ".join(filter(None, (self.title, state, summary))))
        if cell:
            self._users.show_tiles([self._tile(user, cell.holdings(user)) for user in cell.shown])
        else:
            users = self.map.users if self.map else ()
            self._users.show_tiles([self._tile(user, self._streams(user)) for user in users])

    def _streams(self, user: int) -> str:
        sizes = [stream.size for stream in self.map.streams(user)] if self.map else []
        return f"{sum(sizes)}" + (f" = {'+'.join(map(str, sizes))}" if len(sizes) > 1 else "")

    def _tile(self, user: int, holdings: str) -> _Tile:
        lines = [f"user {user}: {holdings}"]
        if user in self.quiet:
            # Losses are seen only from the next good packet's number, so the count would mislead.
            lines += [f"quiet: no packet for {self.quiet[user]} s", "idle, or all is being lost"]
        elif user in self.rows:
            lines += [self.rows[user].quality, f"lost {self.rows[user].lost}, {self.rows[user].mcs}"]
        return _Tile(user, lines, self.symbols.get(user, ()), user in self.quiet)
