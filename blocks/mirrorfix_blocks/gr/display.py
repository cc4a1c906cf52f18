"""Qt plots for a flowgraph: a burst's response with its pulses, and the fixes on the plan."""

import time
from collections import deque
from functools import partial
from os import PathLike
from typing import Any, NamedTuple

import numpy as np
import pmt
from PyQt5 import QtCore, QtWidgets

import pyqtgraph as pg  # isort: skip  (after PyQt5, or it may choose another Qt)

from mirrorfix.messages import DelayVector, Fix
from mirrorfix.site import Site
from mirrorfix_blocks.gr.block import Block
from mirrorfix_blocks.gr.failure import guarded
from mirrorfix_blocks.gr.pdu import pdu_to_burst, pdu_to_message
from mirrorfix_blocks.stream import Burst

# The plots are drawn this often, which is as often as a tag usually sends.
_REFRESH_MS = 100
# A tag's trail shows this many of its last fixes.
_TRAIL_FIXES = 60
# The plan shows at most this many tags.
_MOST_TAGS = 32
# A tag leaves the plan when it has not been heard for this long.
_STALE_S = 10.0
# A response is drawn down to this far below its peak, and each lies this far below the last.
_RANGE_DB, _LANE_DB = 40.0, 45.0
# The plot shows at most this many responses.
_MOST_LANES = 16
# A response is interpolated to this many points a sample, so that its curve is smooth.
_POINTS_A_SAMPLE = 8
_INK, _BLUE, _ORANGE, _GREY = "#263238", "#1565c0", "#e65100", "#90a4ae"


class _Plot(Block):
    """Handlers only keep the newest messages; Qt's thread draws them. `widget` goes in a window."""

    def __init__(self, title: str, across: str, up: str) -> None:
        super().__init__()
        self._plot = pg.PlotWidget(background="w")
        for side, label in (("bottom", across), ("left", up)):
            self._plot.getAxis(side).setTextPen(_INK)
            self._plot.setLabel(side, label, color=_INK)
        self._caption = QtWidgets.QLabel("Waiting")
        self._caption.setTextFormat(QtCore.Qt.TextFormat.PlainText)
        self._caption.setSizePolicy(QtWidgets.QSizePolicy.Ignored, QtWidgets.QSizePolicy.Fixed)
        self.widget = QtWidgets.QGroupBox(title)
        self.widget.setMinimumSize(480, 400)
        layout = QtWidgets.QVBoxLayout(self.widget)
        layout.addWidget(self._plot)
        layout.addWidget(self._caption)
        self._timer = QtCore.QTimer(self.widget)
        self._timer.timeout.connect(guarded(self.draw))
        self._timer.start(_REFRESH_MS)
        QtCore.QTimer.singleShot(0, guarded(self._fit_window))

    def _fit_window(self) -> None:
        """The editor's window scrolls, and at first is too small to show two plots."""
        window = self.widget.window()
        area = window.findChild(QtWidgets.QScrollArea)
        if isinstance(area, QtWidgets.QScrollArea) and area.widget():
            needed = area.widget().minimumSizeHint() + window.size() - area.size()
            window.resize(window.size().expandedTo(needed))

    def draw(self) -> None:
        raise NotImplementedError


class ResponsePlot(_Plot):
    """The envelope of the newest burst, with a stem for each pulse that the estimator found.

    Each station has a lane of its own.
    """

    def __init__(self) -> None:
        super().__init__("Response and detected pulses", "delay (ns)", "level (dB)")
        self._plot.setYRange(-_RANGE_DB, 3, padding=0)
        self._lanes: dict[str | None, _Lane] = {}
        self._span_ns = 0.0
        self._newest: deque[Any] = deque(maxlen=_MOST_LANES)
        self.add_input("responses", self._on_response)

    def _on_response(self, response: Any) -> None:
        self._newest.append(response)

    def draw(self) -> None:
        newest = {}
        while self._newest:
            burst, pdu, first = map(partial(pmt.tuple_ref, self._newest.popleft()), range(3))
            vector = pdu_to_message(pdu, DelayVector)
            newest[vector.station] = vector, burst, pmt.to_double(first)
        for vector, burst, first in newest.values():
            if lane := self._lane(vector.station):
                self._draw(lane, vector, *_envelope(pdu_to_burst(burst), first))

    def _lane(self, station: str | None) -> "_Lane | None":
        if station not in self._lanes and len(self._lanes) < _MOST_LANES:
            plot, top_db = self._plot.plot, -_LANE_DB * len(self._lanes)
            self._lanes[station] = _Lane(
                top_db,
                plot(pen=pg.mkPen(_BLUE), antialias=True),
                plot(pen=pg.mkPen(_ORANGE + "60"), connect="pairs"),
                plot(pen=None, symbolSize=6, symbolBrush=_ORANGE, symbolPen=None),
            )
            self._plot.setYRange(top_db - _RANGE_DB, 3, padding=0)
            if len(self._lanes) > 1:
                names = [(lane.top_db - _RANGE_DB / 2, n or "") for n, lane in self._lanes.items()]
                self._plot.getAxis("left").setTicks([names])
                self._plot.setLabel("left", f"station ({_RANGE_DB:g} dB each)", color=_INK)
        return self._lanes.get(station)

    def _draw(
        self, lane: "_Lane", vector: DelayVector, times: np.ndarray, envelope: np.ndarray
    ) -> None:
        delays = np.array(vector.delays_ns)
        levels = lane.top_db + _decibels(np.array(vector.amplitudes))
        # The axis follows slowly, or it would jump with every burst.
        self._span_ns += (1.05 * delays[-1] - self._span_ns) * (0.02 if self._span_ns else 1)
        span = max(self._span_ns, 100 * (times[1] - times[0]))
        shown = (times > -0.2 * span) & (times < 2 * span)
        self._plot.setXRange(-0.06 * span, span, padding=0)
        lane.envelope.setData(times[shown], lane.top_db + _decibels(envelope)[shown])
        feet = np.full_like(levels, lane.top_db - _RANGE_DB)
        lane.stems.setData(np.repeat(delays, 2), np.stack([feet, levels], axis=1).ravel())
        lane.heads.setData(delays, levels)
        where = f" at {vector.station}" if len(self._lanes) > 1 else ""
        width = f", {vector.bandwidth_hz / 1e6:.4g} MHz wide" if vector.bandwidth_hz else ""
        self._caption.setText(f"{vector.tag}: {len(delays)} pulses{where}{width}")


class _Lane(NamedTuple):
    top_db: float
    envelope: Any
    stems: Any
    heads: Any


def _envelope(burst: Burst, first_sample: float) -> tuple[np.ndarray, np.ndarray]:
    """Times in ns from the first pulse, and the envelope there, interpolated between samples."""
    spectrum = np.fft.fft(burst.samples)
    count, half = len(spectrum), len(spectrum) // 2
    padded = np.zeros(count * _POINTS_A_SAMPLE, complex)
    padded[:half] = spectrum[:half]
    if np.iscomplexobj(burst.samples):  # A real signal's envelope is of its upper half alone.
        padded[half - count :] = spectrum[half:]
    places = np.arange(len(padded)) / _POINTS_A_SAMPLE - first_sample
    return places * 1e9 / burst.rate_hz, np.abs(np.fft.ifft(padded))


def _decibels(amplitudes: np.ndarray) -> np.ndarray:
    return 20 * np.log10(np.maximum(amplitudes / (amplitudes.max() or 1), 10 ** (-_RANGE_DB / 20)))


class PlanPlot(_Plot):
    """The plan, with each tag's place and trail. A fix that is not `ok` is hollow, with rivals."""

    def __init__(self, site: str | PathLike[str]) -> None:
        plan = Site.load(str(site))
        super().__init__("Position on the plan", "x (m)", "y (m)")
        self._plot.setAspectLocked()
        ends = np.array([point for wall in plan.surfaces for point in (wall.start, wall.end)])
        self._plot.plot(*ends.T, pen=pg.mkPen(_INK, width=2), connect="pairs", antialias=True)
        for station in plan.stations:
            x, y = station.position[:2]
            self._plot.plot([x], [y], symbol="t1", symbolSize=14, symbolBrush=_INK, symbolPen=None)
            self._label(station.name, _INK).setPos(x, y)
        self._marks = pg.ScatterPlotItem(antialias=True)
        self._plot.addItem(self._marks, ignoreBounds=True)
        self._tags: dict[str, tuple[float, deque[Fix], pg.TextItem]] = {}
        self._unread: deque[Any] = deque(maxlen=_MOST_TAGS * _TRAIL_FIXES)
        self.add_input("fixes", self._on_fix)

    def _on_fix(self, fix: Any) -> None:
        self._unread.append(fix)

    def draw(self) -> None:
        now = time.monotonic()
        while self._unread:
            fix = pdu_to_message(self._unread.popleft(), Fix)
            if fix.tag in self._tags:
                _, trail, label = self._tags.pop(fix.tag)
            else:
                trail, label = deque(maxlen=_TRAIL_FIXES), self._label(fix.tag, _BLUE)
            trail.append(fix)
            self._tags[fix.tag] = now, trail, label
            self._caption.setText(_describe(fix))
        for tag, (heard, _, label) in list(self._tags.items()):
            if len(self._tags) > _MOST_TAGS or now - heard > _STALE_S:
                self._plot.removeItem(label)
                del self._tags[tag]
        spots = []
        for _, trail, label in self._tags.values():
            label.setVisible(trail[-1].position is not None)
            label.setPos(*(trail[-1].position or (0, 0))[:2])
            spots += _spots(trail)
        self._marks.setData(spots)

    def _label(self, text: str, colour: str) -> pg.TextItem:
        label = pg.TextItem(text, color=colour, anchor=(-0.15, 1))
        self._plot.addItem(label, ignoreBounds=True)
        return label


def _spots(trail: deque[Fix]) -> list[dict[str, Any]]:
    def spot(place: Any, size: int, colour: str, filled: bool) -> dict[str, Any]:
        pen = None if filled else pg.mkPen(colour, width=2)
        return {"pos": place[:2], "size": size, "pen": pen, "brush": colour if filled else None}

    newest = trail[-1]
    spots = [spot(fix.position, 5, _BLUE + "70", True) for fix in trail if fix.status == "ok"]
    if newest.status == "ok":
        spots.append(spot(newest.position, 13, _BLUE, True))
    elif newest.position is not None:
        spots += [spot(rival.position, 9, _GREY, False) for rival in newest.alternatives]
        spots.append(spot(newest.position, 13, _ORANGE, False))
    return spots


def _describe(fix: Fix) -> str:
    if fix.position is None:
        return f"{fix.tag}: no fix; {fix.reason}"
    place = ", ".join(f"{metres:.2f}" for metres in fix.position)
    return f"{fix.tag}: {fix.status} at ({place}) m, probability {fix.probability:.2f}"
