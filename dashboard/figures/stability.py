"""The stability diagrams: each mode's damping (V-g) and frequency (V-f), and the flutter margin."""

from dataclasses import dataclass
from math import inf, isfinite
from typing import Self

import numpy as np

from dashboard.elements.wording import parameter_name_and_unit, quantity
from dashboard.figures.canvas import TIME_AXIS, Figure, axis, round_up, steady_span
from dashboard.figures.trends import DAMPING_AXIS, add_forecast_onset, damping_span
from dashboard.runs.mode_tracks import ModeTrack, mode_tracks
from dashboard.runs.trend import Trend, damping_percent
from dashboard.theme import BLUE, GREY, RED, mode_colour
from rigcore.arrays import Floats
from rigcore.assessment import Assessment
from rigcore.store import RunReader

TIME_POINTS = 200
PARAMETER_POINTS = 60
MOST_READINGS = 50_000
"""A diagram against the parameter reaches back this far, which bounds the cost of a refresh."""
MOST_ASSESSMENTS = 1500
LEAST_CHANGE = 0.01
"""Of the parameter's size. Less is taken for the noise on a constant."""
MOST_COLOURED, MOST_BANDS = 8, 3
GAP_STEPS = 8
"""A mode's line is broken where this many usual steps pass without a reading."""


@dataclass(frozen=True)
class Stability:
    tracks: list[ModeTrack]
    trend: Trend
    tracked: frozenset[int]
    """The numbers of the modes that are tracked now."""
    span: tuple[float, float]
    """Of the abscissa."""
    now: Assessment | None = None
    """The newest assessment, whose forecast is drawn."""
    parameter: tuple[str, str] | None = None
    """The abscissa's name and unit; None for time."""

    @classmethod
    def over_time(
        cls, store: RunReader, trend: Trend, span: tuple[float, float], now: Assessment | None = None
    ) -> Self:
        width = span[1] - span[0]
        step = round_up(width / TIME_POINTS) if width > 0 else None
        tracks = mode_tracks(store.modes(span[0] - width / 4, span[1] + width / 4, step))
        return cls(tracks, trend, _tracked(store), span, now)

    @classmethod
    def over_parameter(cls, store: RunReader) -> Self | None:
        """The newest reading at each value, so that a long hold weighs no more than a short one.

        None until the parameter has changed.
        """
        start = store.time_of_newest_modes(MOST_READINGS)
        trend = Trend.of(store.states(start, most=MOST_ASSESSMENTS))
        values = trend.parameter[np.isfinite(trend.parameter)]
        span = steady_span(values)
        if span is None or np.ptp(values) <= LEAST_CHANGE * np.abs(values).max():
            return None
        step = round_up(np.ptp(values) / PARAMETER_POINTS)
        tracks = mode_tracks(store.modes(start, inf, step, along="parameter"))
        rig = store.rig()
        return cls(tracks, trend, _tracked(store), span, store.last_state(), parameter_name_and_unit(rig))

    def damping(self) -> Figure:
        figure, (low, damping, high) = self._figure("Damping", DAMPING_AXIS), self.trend.damping()
        series = [(track.low, track.damping, track.high) for track in self._coloured()] or [
            (low, damping, high)
        ]
        if not any(np.isfinite(middle).any() for _, middle, _ in series):
            figure.explain("No estimate so far.")
            return figure
        now = self.now
        newest = float(damping_percent(now.growth_rate, now.frequency_hz)) if now else np.nan
        figure.y["range"] = list(damping_span(*series, newest=newest) or (-1, 1))
        for track in self._coloured()[:MOST_BANDS]:
            x, low, high = self._along(track, track.low, track.high)
            figure.band(x, low, high, mode_colour(track.number), 0.15)
        self._draw(figure, "damping", damping, newest)
        figure.level(0, "Unstable below", RED)
        if now is not None and self.parameter is None:
            add_forecast_onset(figure, now, newest)
        return self._with_boundary(figure)

    def frequency(self) -> Figure:
        figure = self._figure("Frequency", "Frequency (Hz)")
        values = np.concatenate(
            [track.frequency_hz for track in self._coloured()] or [self.trend.frequency_hz]
        )
        if not (known := values[np.isfinite(values)]).size:
            figure.explain("No estimate so far.")
            return figure
        # At least 5% each way, so that one steady mode does not show as a cloud of noise.
        figure.y["range"] = list(steady_span(0.95 * known, 1.05 * known) or ())
        self._draw(
            figure, "frequency_hz", self.trend.frequency_hz, self.now.frequency_hz if self.now else np.nan
        )
        return self._with_boundary(figure, labelled=False)

    def margin(self) -> Figure:
        figure, margin = (
            self._figure("Flutter margin", "Of its baseline (%)"),
            100 * self.trend.flutter_margin,
        )
        if not (known := margin[np.isfinite(margin)]).size:
            figure.explain("It needs two modes.")
            return figure
        figure.y["range"] = list(steady_span([0, 100], np.percentile(known, (2, 98)), known[-1:]) or ())
        if self.parameter is None:
            figure.line(self.trend.t, margin, BLUE)
        else:
            figure.points(self.trend.parameter, margin, BLUE, size=4, opacity=0.6)
        self._mark_now(figure, 100 * self.now.flutter_margin if self.now else np.nan)
        figure.level(0, "Flutter", RED)
        return self._with_boundary(figure, labelled=False)

    def _figure(self, subject: str, y_title: str) -> Figure:
        if self.parameter is None:
            across, title = TIME_AXIS, f"{subject} against time"
        else:
            name, unit = self.parameter
            across, title = f"{name} ({unit or 'as recorded'})", f"{subject} against {name}"
        return Figure(title, axis(across, self.span), axis(y_title))

    def _coloured(self) -> list[ModeTrack]:
        """Those still tracked come first, the least damped leading, and then the most often read."""

        def rank(track: ModeTrack) -> tuple[bool, float]:
            over = track.number not in self.tracked
            return over, -len(track.t) if over else np.nan_to_num(track.damping[-1], nan=inf)

        return sorted(self.tracks, key=rank)[:MOST_COLOURED]

    def _draw(self, figure: Figure, column: str, assessed: Floats, newest: float) -> None:
        """The tracks' `column`. A run without mode readings has only what was `assessed`."""
        coloured = self._coloured()
        numbers = {track.number for track in coloured}
        if others := [track for track in self.tracks if track.number not in numbers]:
            x, y = np.hstack([self._along(track, getattr(track, column)) for track in others])
            figure.points(x, y, GREY, size=3, opacity=0.6)
        for track in coloured:
            values, colour = getattr(track, column), mode_colour(track.number)
            x, y = self._along(track, values)
            figure.line(x, y, colour, width=1.5)
            figure.traces[-1].update(mode="lines+markers", marker={"size": 3})
            if isfinite((x_last := self._abscissa(track)[-1]) + values[-1]):
                figure.label(
                    str(track.number), colour, x=x_last, y=float(values[-1]), xanchor="right", yshift=11
                )
        if not self.tracks:
            figure.points(self._abscissa(self.trend), assessed, BLUE, size=4, opacity=0.7)
        self._mark_now(figure, newest)

    def _mark_now(self, figure: Figure, value: float) -> None:
        if self.now is not None:
            x = self.now.t if self.parameter is None else self.now.parameter
            figure.points([x], [value], GREY, symbol="circle-open", line={"width": 2})
            figure.traces[-1]["cliponaxis"] = False  # in time it lies on the edge

    def _abscissa(self, series: ModeTrack | Trend) -> Floats:
        return series.t if self.parameter is None else series.parameter

    def _along(self, track: ModeTrack, *columns: Floats) -> list[Floats]:
        """The abscissa and `columns` from left to right. In time, with a NaN in each gap."""
        x = self._abscissa(track)
        order, steps = np.argsort(x), np.diff(track.t)
        gaps = np.empty(0, int)
        if self.parameter is None and len(steps):
            gaps = np.flatnonzero(steps > GAP_STEPS * np.median(steps)) + 1
        return [np.insert(values[order], gaps, np.nan) for values in (x, *columns)]

    def _with_boundary(self, figure: Figure, *, labelled: bool = True) -> Figure:
        now = self.now
        if self.parameter is None or now is None or not isfinite(now.critical_parameter):
            return figure
        critical, (start, end) = now.critical_parameter, self.span
        # A far boundary must not squeeze the measurements into a sliver.
        reach = np.clip(critical, 2 * start - end, 2 * end - start)
        figure.x["range"] = list(steady_span(self.trend.parameter, [reach]) or self.span)
        figure.instant(critical, f"Onset at {quantity(critical, self.parameter[1])}" * labelled, RED)
        if isfinite(now.critical_parameter_low + now.critical_parameter_high):
            limits = {"x0": now.critical_parameter_low, "x1": now.critical_parameter_high}
            figure.shade(RED, 0.12, yref="paper", y0=0, y1=1, **limits)
        return figure


def _tracked(store: RunReader) -> frozenset[int]:
    return frozenset(mode.number for mode in store.outlook().modes)
