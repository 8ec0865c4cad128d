"""Live: first the answer, then what it rests on."""

from collections.abc import Callable
from functools import lru_cache, partial
from math import nan
from pathlib import Path
from time import monotonic
from typing import TypeVar

import streamlit as st
from msgspec.structs import replace

from dashboard.elements import bifurcation, blocks, components
from dashboard.elements.markup import Html, join, tag
from dashboard.elements.news import Look, keep_watch, look_now, place
from dashboard.elements.wording import Lead, counted, expected_tones, moment, quantity
from dashboard.figures.bifurcation import bifurcation_figure
from dashboard.figures.canvas import Figure
from dashboard.figures.present import present_signal, present_spectra, present_stability
from dashboard.figures.stability import Stability
from dashboard.host import Run
from dashboard.runs.condition import NODE_TITLES, Glance
from dashboard.runs.live_shape import live_shape
from dashboard.session import Scene, pick_run
from rigcore.health.status import InboundParameter
from rigcore.output.numbers import duration
from rigcore.rig import Speed
from rigcore.store import RunReader
from rigcore.transport.commands import Pace

Value = TypeVar("Value")

QUICK_REFRESH_S = 0.4
"""For the picture and the signal. The model node writes to the store this often."""
SLOW_REFRESH_S = 1.5
"""For the modes and the spectrogram, which move by a few pixels in that time."""
FEWEST_FOR_A_SHAPE = 3
"""Targets."""
SPEEDS: tuple[Speed, ...] = (0.25, 0.5, 1.0, 2.0, 5.0, 10.0, "max")


def show(scene: Scene) -> None:
    run = pick_run(scene.plan.monitored, "rig")
    glance = look_now()(run)
    pictured, parts = _pictured(glance), _parts(glance)

    def changed(look: Look) -> bool:
        now = look(run)
        return _layout(now) != _layout(glance) or (not pictured and _pictured(now))

    keep_watch(scene, run, changed, lambda look: _parts(look(run)))
    place("answer", parts["answer"])
    with st.container(key="rw-controls", horizontal=True, vertical_alignment="center"):
        place("health", parts["health"])
        signal, by_parameter = _choices(glance)
        shape = _shape_choice(glance) if pictured else None
        if pace := _pace(glance):
            with st.container(horizontal=True, width="content", wrap=False, vertical_alignment="center"):
                _replay_controls(scene, run, pace)
    with st.container(key="rw-evidence"):
        if glance.lead is None:
            st.html(
                blocks.placeholder("No frame yet", "The picture and the signal appear with the first frame.")
            )
        else:
            answer = parts["diagram"] if _has_diagram(glance) else None
            _evidence(run, glance.lead, signal, pictured, by_parameter, shape, answer)
    place("modes", parts["modes"])
    place("warnings", parts["warnings"])


def _parts(glance: Glance) -> dict[str, Html]:
    rig, status = glance.rig, glance.status
    inbound = (
        (status.parameter, glance.now) if status.parameter and glance.attended and not glance.ended else None
    )
    clock = "" if status.t is None else f"t = {moment(status.t)}"
    if clock and status.duration is not None:
        clock += f" of {status.duration:.0f} s"
    answer = tag(
        f"div.rw-live{'.rw-outage' if glance.unwatched else ''}",
        blocks.banner(glance.headline, glance.run.name, rig.note if rig else "", clock),
        blocks.readings(glance.reading, glance.unit, rig, glance.alerts, inbound),
    )
    warnings = join(blocks.notice("warning", warning) for warning in status.warnings)
    modes = blocks.mode_table(glance.modes if glance.reading and not glance.unwatched else ())
    return {
        "answer": answer,
        "health": _health(glance),
        "modes": modes,
        "diagram": bifurcation.answer(glance.diagram) if glance.diagram else Html(),
        "warnings": warnings,
    }


def _layout(glance: Glance) -> object:
    """What the page's controls depend on."""
    return glance.lead is None, _pace(glance), _has_parameter(glance), _has_diagram(glance), _shapes(glance)


def _has_diagram(glance: Glance) -> bool:
    return bool(glance.diagram and glance.diagram.onset)


def _bifurcation(run: Run) -> Figure:
    glance = look_now()(run)
    diagram, now = glance.diagram, None if glance.unwatched else glance.reading
    if diagram is None:  # another model has just come into use, and the page is about to be redrawn
        return Figure("Bifurcation diagram", {}, {})
    if now is None:
        return bifurcation_figure(diagram)
    return bifurcation_figure(diagram, now.parameter, now.amplitude if now.signal == diagram.signal else nan)


def _has_parameter(glance: Glance) -> bool:
    heard, typed = glance.status.parameter, glance.status.typed_parameter is not None
    return typed or bool(glance.rig and glance.rig.model.parameter) or heard not in (None, InboundParameter())


def _choices(glance: Glance) -> tuple[str | None, bool]:
    """The signal to draw, or None for the reported one; and whether the parameter is the abscissa."""
    if glance.lead is None:
        return None, False
    folder = glance.run.folder
    names, signal, against = _read(folder, RunReader.layout).channels.names, None, "Time"
    if len(names) > 1:
        signal = st.selectbox(
            "Signal",
            (None, *names),
            format_func=lambda name: "Reported signal" if name is None else name,
            key=f"live-signal-{folder}",
            label_visibility="collapsed",
            width=160,
        )
    if _has_parameter(glance):
        against = st.segmented_control(
            "Draw the modes against",
            ("Parameter", "Time"),
            default="Parameter",
            required=True,
            key="live-abscissa",
            label_visibility="collapsed",
        )
    return signal, against == "Parameter"


def _shapes(glance: Glance) -> tuple[int, ...]:
    """The modes that can be drawn on the picture, by number; 0 is the reported one."""
    targets = glance.rig.targets if glance.rig else ()
    placed = sum(each.n_match for each in targets if each.follow == "template" and not each.reference)
    return (0, *sorted(mode.number for mode in glance.modes)) if placed >= FEWEST_FOR_A_SHAPE else ()


def _shape_choice(glance: Glance) -> int | None:
    if not (numbers := _shapes(glance)):
        return None
    chosen: int = st.selectbox(
        "Shape on the picture",
        (*numbers, -1),
        format_func=lambda number: {0: "Reported shape", -1: "No shape"}.get(
            number, f"Shape of mode {number}"
        ),
        key=f"live-shape-{glance.run.folder}",
        label_visibility="collapsed",
        width=170,
    )
    return None if chosen < 0 else chosen


def _pace(glance: Glance) -> Pace | None:
    """Of a replay that can be paused."""
    status = glance.status
    replaying = glance.attended and not status.live and not glance.ended
    return Pace(status.speed, status.paused) if replaying else None


def _pictured(glance: Glance) -> bool:
    return glance.lead is not None and _read(glance.run.folder, RunReader.preview) is not None


def _read(folder: Path, reading: Callable[[RunReader], Value]) -> Value:
    with RunReader(folder) as store:
        return reading(store)


def _evidence(
    run: Run,
    lead: Lead,
    chosen: str | None,
    pictured: bool,
    by_parameter: bool,
    shape: int | None,
    answer: Html | None,
) -> None:
    """`answer` stands beside the bifurcation diagram, where there is one."""

    def chart(figure: Callable[[RunReader], Figure], key: str, every_s: float) -> None:
        components.live_chart(partial(_read, run.folder, figure), key, every_s)

    def shown(store: RunReader) -> Lead:
        return Lead.among(store.layout().channels, chosen or store.usual_signal()) or lead

    def signal(store: RunReader) -> Figure:
        now = look_now()(run)
        return present_signal(store, shown(store), forecast=not now.unwatched, ended=now.ended)

    @lru_cache(maxsize=1)
    def stability(_refresh: float) -> Stability:
        """Read once for its three figures."""
        return _read(run.folder, partial(present_stability, by_parameter=by_parameter))

    def diagram(draw: Callable[[Stability], Figure]) -> Figure:
        return draw(stability(monotonic() // SLOW_REFRESH_S))

    @lru_cache(maxsize=1)
    def arrows(_refresh: float) -> object:
        with RunReader(run.folder) as store:
            if shape is None or (preview := store.preview()) is None:
                return None
            return live_shape(store, shape, {each.name for each in preview.outlines})

    *left, middle, right = st.columns(3) if pictured else st.columns([2, 1])
    if pictured:
        with left[0]:
            newest = partial(_read, run.folder, RunReader.preview)
            components.camera(newest, QUICK_REFRESH_S, lambda: arrows(monotonic() // SLOW_REFRESH_S))
    with middle:
        chart(signal, "signal", QUICK_REFRESH_S)
    with right:
        chart(lambda store: present_spectra(store, shown(store)), "spectra", SLOW_REFRESH_S)
    if answer is not None:
        words, picture = st.columns([1, 2], vertical_alignment="center")
        with words:
            place("diagram", answer)
        with picture:
            components.live_chart(partial(_bifurcation, run), "bifurcation", SLOW_REFRESH_S)
    for column, draw in zip(
        st.columns(3), (Stability.damping, Stability.frequency, Stability.margin), strict=True
    ):
        with column:
            components.live_chart(partial(diagram, draw), draw.__name__, SLOW_REFRESH_S)


def _health(glance: Glance) -> Html:
    status = glance.status
    parts: list[str] = []
    for node in () if glance.ended else status.nodes:
        title = NODE_TITLES[node.node]
        if not glance.attended:
            parts.append(blocks.chip("stale", f"{title}: no news"))
        elif node.starting:
            parts.append(blocks.chip("neutral", f"{title} starting"))
        elif not node.up:
            parts.append(blocks.chip("critical", f"{title} down"))
        else:
            rate = "up" if node.frames_per_second is None else f"{node.frames_per_second:.0f} fps"
            rejected = f", {counted(node.rejected_messages, 'bad message')}" if node.rejected_messages else ""
            parts.append(blocks.chip("warning" if rejected else "good", f"{title} {rate}{rejected}"))
    if status.broker_connected is not None and glance.attended:
        up = status.broker_connected
        parts.append(blocks.chip("good" if up else "warning", "MQTT" if up else "MQTT broker unreachable"))
    if tones := expected_tones(glance.rig, status):
        parts.append(blocks.chip("calm", tones))
    facts = [counted(status.frames, "frame"), f"{status.dropped:,} dropped"]
    if (latency := status.latency_s) is not None and status.live and not glance.outage:
        facts.append(f"latency {quantity(1000 * latency, 'ms', 2) if latency < 1 else duration(latency)}")
    return tag("div.rw-row.rw-health", *parts, tag("span.rw-note", " · ".join(facts)))


def _replay_controls(scene: Scene, run: Run, drawn: Pace) -> None:
    # The node's speed is in the key, so that a change made in another browser shows here too.
    key = f"speed-{drawn.speed}"
    shown: Speed | None = drawn.speed

    def change(**fields: object) -> None:
        """The rest stays as it is now, which may no longer be as it was drawn."""
        if now := _pace(look_now()(run)):
            scene.send(run, replace(now, **fields))

    def choose() -> None:
        # A request that left the browser before this control was replaced reports its last value again.
        nonlocal shown
        if (speed := st.session_state.get(key)) not in (None, shown):
            shown = speed
            change(speed=speed)

    st.button(
        "Resume" if drawn.paused else "Pause",
        icon=":material/play_arrow:" if drawn.paused else ":material/pause:",
        on_click=partial(change, paused=not drawn.paused),
    )
    shown = st.segmented_control(
        "Replay speed",
        sorted({*SPEEDS, drawn.speed}, key=lambda each: float("inf") if each == "max" else each),
        default=drawn.speed,
        required=True,
        format_func=lambda each: "max" if each == "max" else f"{each:g}×",
        key=key,
        on_change=choose,
        label_visibility="collapsed",
    )
