"""Live: first the answer, then what it rests on."""

from pathlib import Path

import streamlit as st

from dashboard import blocks, components
from dashboard.figures.canvas import Figure, round_up
from dashboard.figures.signals import add_forecast, signal_figure, spectrogram_figure
from dashboard.figures.trends import damping_figure
from dashboard.glance import NODE_TITLES, Glance
from dashboard.markup import Html, tag
from dashboard.session import Scene, pick_run
from dashboard.spectrogram import spectrogram
from dashboard.trend import Trend
from dashboard.watch import keep_watch
from dashboard.wording import Lead, counted, duration, moment, quantity
from rigcore.commands import Pace
from rigcore.rig import Speed
from rigcore.store import RunReader

SIGNAL_CYCLES = 20
SPECTROGRAM_CYCLES = 200
TREND_CYCLES = 2000
TREND_POINTS = 300
FALLBACK_HZ = 2.0
"""Sets the figures' lengths until a frequency is known."""
SLOW_FIGURES_S = 1.5
"""The trend and the spectrogram are redrawn this often, once for all browsers."""
SPEEDS: tuple[Speed, ...] = (0.25, 0.5, 1.0, 2.0, 5.0, 10.0, "max")


def show(scene: Scene) -> None:
    run = pick_run(scene.plan.monitored, "rig")
    index = scene.plan.monitored.index(run)
    keep_watch(scene, run, lambda glances: _refresh(scene, glances[index]))


def _refresh(scene: Scene, glance: Glance) -> None:
    rig, status, lead = glance.rig, glance.status, glance.lead
    clock = "" if status.t is None else f"t = {moment(status.t)}"
    if clock and status.duration is not None:
        clock += f" of {status.duration:.0f} s"
    st.html(
        tag(
            f"div.rw-live{'.rw-outage' if glance.unwatched else ''}",
            blocks.banner(glance.headline, glance.run.name, rig.note if rig else "", clock),
            blocks.readings(glance.reading, lead.unit if lead else "", rig),
        )
    )
    with st.container(key="rw-controls", horizontal=True, vertical_alignment="center"):
        st.html(_health(glance))
        if glance.attended and not status.live and not glance.ended:
            with st.container(horizontal=True, width="content", wrap=False, vertical_alignment="center"):
                _replay_controls(scene, glance)
    with st.container(key="rw-evidence"):
        _evidence(glance)
    for warning in status.warnings:
        st.html(blocks.notice("warning", warning))


def _evidence(glance: Glance) -> None:
    lead, folder = glance.lead, glance.run.folder
    if lead is None:
        st.html(blocks.placeholder("No frame yet", "The picture and the signal appear with the first frame."))
        return
    with RunReader(folder) as store:
        first, last = store.span() or (0.0, 0.0)
        damping, spectra, frequency = _slow_figures(folder, lead, int(glance.now / SLOW_FIGURES_S))
        length = round_up(SIGNAL_CYCLES / frequency)
        start = max(first, last - length)
        outlook, preview = store.outlook(), store.preview()
        forecasting = bool(outlook.forecast) and not glance.unwatched
        span = (start, start + length * (1.5 if forecasting else 1))
        signal = signal_figure(store.envelope(start, last, points=1500), lead, span, glance.alerts)
        if forecasting:
            add_forecast(signal, outlook)

    top = st.columns([2, 3]) if preview else [st.container()]
    if preview:
        with top[0]:
            components.camera(preview)
    with top[-1]:
        components.chart(signal, "signal", still=True)
    for column, figure, key in zip(
        st.columns([2, 3]), (spectra, damping), ("spectra", "damping"), strict=True
    ):
        with column:
            components.chart(figure, key, still=True)


@st.cache_resource(ttl=2 * SLOW_FIGURES_S, max_entries=32, show_spinner=False)
def _slow_figures(folder: Path, lead: Lead, period: int) -> tuple[Figure, Figure, float]:
    """The damping trend, the spectrogram and the frequency that they are scaled to. `period` dates them."""
    with RunReader(folder) as store:
        first, last = store.span() or (0.0, 0.0)
        typical = Trend.of(store.states(last - TREND_CYCLES / FALLBACK_HZ, most=50)).typical_frequency()
        frequency = typical or FALLBACK_HZ
        start = max(first, last - round_up(TREND_CYCLES / frequency))
        step = round_up(max(last - start, 1 / frequency) / TREND_POINTS)
        trend = Trend.of(store.states(start, most=2 * TREND_CYCLES)).thinned(step)
        damping = damping_figure(trend, (start, last), store.last_state())
        start = max(first, last - round_up(SPECTROGRAM_CYCLES / frequency))
        spectra = spectrogram(store, lead.column, start, last, typical)
    return damping, spectrogram_figure(spectra, lead, (start, last)), frequency


def _health(glance: Glance) -> Html:
    status = glance.status
    parts: list[str] = []
    for node in () if glance.ended else status.nodes:
        title = NODE_TITLES[node.node]
        if not glance.attended:
            parts.append(blocks.chip("stale", f"{title}: no news"))
        elif not node.up:
            parts.append(blocks.chip("critical", f"{title} down"))
        else:
            rate = "up" if node.frames_per_second is None else f"{node.frames_per_second:.0f} fps"
            rejected = f", {counted(node.rejected_messages, 'bad message')}" if node.rejected_messages else ""
            parts.append(blocks.chip("warning" if rejected else "good", f"{title} {rate}{rejected}"))
    if status.broker_connected is not None and glance.attended:
        up = status.broker_connected
        parts.append(blocks.chip("good" if up else "warning", "MQTT" if up else "MQTT broker unreachable"))
    facts = [counted(status.frames, "frame"), f"{status.dropped:,} dropped"]
    if (latency := status.latency_s) is not None and status.live and not glance.outage:
        facts.append(f"latency {quantity(1000 * latency, 'ms', 2) if latency < 1 else duration(latency)}")
    return tag("div.rw-row.rw-health", *parts, tag("span.rw-note", " · ".join(facts)))


def _replay_controls(scene: Scene, glance: Glance) -> None:
    speed, paused = glance.status.speed, glance.status.paused

    def pace(new_speed: Speed | None, pause: bool) -> None:
        # Streamlit also reports a change when the control leaves the page.
        if new_speed is not None and (new_speed, pause) != (speed, paused):
            scene.send(glance.run, Pace(new_speed, pause))

    st.button(
        "Resume" if paused else "Pause",
        icon=":material/play_arrow:" if paused else ":material/pause:",
        on_click=pace,
        args=(speed, not paused),
    )
    # The node's speed is in the key, so that a change made in another browser shows here too.
    key = f"speed-{speed}"
    st.segmented_control(
        "Replay speed",
        sorted({*SPEEDS, speed}, key=lambda each: float("inf") if each == "max" else each),
        default=speed,
        required=True,
        format_func=lambda each: "max" if each == "max" else f"{each:g}×",
        key=key,
        on_change=lambda: pace(st.session_state.get(key), paused),
        label_visibility="collapsed",
    )
