"""Set-up: from a picture to a monitored rig, without typing a coordinate."""

from base64 import b64encode
from collections import Counter
from concurrent.futures import Future
from dataclasses import replace
from math import ceil, dist, log10
from typing import Any, cast

import streamlit as st
from msgspec.structs import replace as with_fields

from dashboard.draft import MAX_NAME_LENGTH, Draft, description
from dashboard.elements import blocks, components
from dashboard.elements.markup import tag
from dashboard.elements.news import keep_watch
from dashboard.elements.wording import quantity
from dashboard.host import Footage, Plan, Proposal, SetupTask, Trial
from dashboard.pages.drafting import current_draft, edit, edit_from, open_draft
from dashboard.pages.targets import target_card
from dashboard.session import Scene, in_background, tell
from rigcore.config.credentials import redact
from rigcore.errors import InputError
from rigcore.rig import Rig, Source

FOOTAGE_KEY, PROPOSAL_KEY = "footage", "proposal"
STARTING_KEY = "starting"
"""Holds the runs that were monitored when Start was pressed, and the source with its saved picture."""
PRESSED_KEY = "pressed"
"""Holds "start" or "save" until it is done. A redraw may cut the script short, and lose a button's value."""
MOST_CARDS = 6
"""Of more targets, only the chosen one has its card."""
LAST_START_BEFORE_END_S = 0.2
"""So that some frames are left for a trial."""
SCRUB_STEPS = 200
"""The slider has at least this many."""
UNITS = ("mm", "cm", "m", "in", "µm")
_HINTS = {
    "Target": "Drag around a mark on the rig. Drag a box to move it, or its corner to resize it.",
    "Known length": "Drag a line along something whose length you know, in the plane of the motion.",
}


def show(scene: Scene) -> None:
    task = scene.plan.setup
    assert task is not None
    open_draft(task.rig)
    proposing: list[Future[Proposal]] = []
    keep_watch(scene, None, lambda _: any(each.done() for each in proposing))
    with st.container():
        if task.problem:
            st.html(blocks.notice("warning", f"Monitoring could not start. {redact(task.problem)}"))
    try:
        footage, tried = _footage(scene, current_draft().rig.source)
    except InputError as error:
        st.html(blocks.placeholder("No picture", redact(str(error))))
        st.button("Try again", on_click=edit, args=(lambda draft: draft.starting_at(task.rig.source.start),))
        return
    with st.container(key="rw-setup"):
        picture, panel, settings = st.container(), st.container(), st.container()
    proposal = _proposal(footage)
    proposing += [proposal] if proposal and not proposal.done() else []
    ready = proposal.result() if proposal and not proposing and not proposal.exception() else None
    with picture:
        _picture(footage, ready)
        _scale()
    with panel:
        buttons = st.container()
        with st.container(key="targets"):
            trials = _trials(footage, tried)
            if trials:
                _cards(trials)
            elif proposal is not None:
                _offer(proposal, ready)
    with settings:
        _signals(trials)
        _name_and_limit(task.rig.name)
    with buttons:
        _finish(scene, task, footage, trials)


def has_started(plan: Plan) -> bool:
    """Whether the run that this browser asked for is there, and has not been shown yet."""
    return plan.monitored not in ((), st.session_state.get(STARTING_KEY, (plan.monitored,))[0])


def leave() -> None:
    """After the start. A camera's frames are large, and are let go."""
    _, source = st.session_state.pop(STARTING_KEY)
    for key in (FOOTAGE_KEY, PROPOSAL_KEY):
        st.session_state.pop(key, None)
    edit(lambda draft: draft.with_rig(source=source))


def _footage(scene: Scene, source: Source) -> tuple[Footage, dict[object, Trial]]:
    """The pictures from the chosen moment on, and the boxes that were tried on them."""
    if st.session_state.get(FOOTAGE_KEY, (None,))[0] != source:
        with st.spinner("Reading the picture…"):
            st.session_state[FOOTAGE_KEY] = (source, scene.host.footage(source), {})
    _, footage, tried = st.session_state[FOOTAGE_KEY]
    return footage, tried


def _proposal(footage: Footage) -> Future[Proposal] | None:
    """It is begun once there is no target, and worked out beside the page, which stays usable."""
    made_for, proposal = st.session_state.get(PROPOSAL_KEY, (None, None))
    if made_for is not footage:
        rig, proposal = current_draft().rig, None
        if not rig.targets:
            proposal = in_background(lambda: footage.propose(rig))
            st.session_state[PROPOSAL_KEY] = footage, proposal
    return cast("Future[Proposal] | None", proposal)


def _offer(proposal: Future[Proposal], ready: Proposal | None) -> None:
    own = "drag a box on the picture. A corner, a bolt or speckled tape tracks best."
    if ready is not None:
        st.html(blocks.placeholder("Proposed targets", f"{ready.line} Use them and edit them, or {own}"))
        accept = (lambda draft: draft.with_rig(targets=ready.targets),)
        st.button("Use the proposed targets", type="primary", on_click=edit, args=accept)
    elif proposal.done() and (error := proposal.exception()):
        st.html(blocks.placeholder("No target yet", f"{redact(str(error))} Or {own}"))
    else:
        st.html(blocks.placeholder("No target yet", f"Looking for what moves. You can also {own}"))


def _trials(footage: Footage, tried: dict[object, Trial]) -> dict[str, Trial]:
    rig = current_draft().rig
    keys = {target.name: (target.box, target.lock, target.follow) for target in rig.targets}
    if new := [target for target in rig.targets if keys[target.name] not in tried]:
        with st.spinner("Trying the boxes. The very first trial takes longer, as the tracker is compiled…"):
            tried.update(
                zip((keys[each.name] for each in new), footage.try_boxes(new, rig.tracker), strict=True)
            )
    return {name: tried[key] for name, key in keys.items()}


def _chosen() -> str | None:
    names = [target.name for target in current_draft().rig.targets]
    return st.session_state["chosen"] if st.session_state.get("chosen") in names else next(iter(names), None)


def _cards(trials: dict[str, Trial]) -> None:
    targets = current_draft().rig.targets
    if len(targets) > MOST_CARDS:
        grades = Counter(trial.grade for trial in trials.values())
        st.session_state["card"] = chosen = _chosen()
        with st.container(horizontal=True, vertical_alignment="bottom"):
            st.selectbox(
                f"{len(targets)} targets: {', '.join(f'{count} {grade}' for grade, count in grades.items())}",
                list(trials),
                format_func=lambda name: f"{name} ({trials[name].grade})",
                key="card",
                on_change=lambda: st.session_state.update(chosen=st.session_state["card"]),
            )
            st.button(
                "Remove all", on_click=edit, args=(lambda draft: draft.with_rig(targets=(), signals=()),)
            )
        targets = tuple(target for target in targets if target.name == chosen)
    for target in targets:
        target_card(target, trials[target.name])


def _picture(footage: Footage, proposal: Proposal | None) -> None:
    draft = current_draft()
    with st.container(key="rw-tools", horizontal=True, vertical_alignment="center", wrap=False):
        tool = st.segmented_control(
            "Draw",
            list(_HINTS),
            default="Target",
            required=True,
            key="tool",
            label_visibility="collapsed",
            wrap=False,
        )
        st.html(tag("div.rw-note", _HINTS[str(tool)]))
    boxes = tuple(
        {"name": each.name, "box": each.box, "reference": each.reference} for each in draft.rig.targets
    )
    drawing: dict[str, Any] = {
        "tool": "box" if tool == "Target" else "ruler",
        "boxes": boxes,
        "ruler": draft.ruler,
    }
    offered = proposal.targets if proposal and not boxes else ()
    drawing |= {
        "proposed": tuple({"box": each.box, "reference": each.reference} for each in offered),
        "map": proposal and f"data:image/png;base64,{b64encode(proposal.motion_png).decode()}",
        "chosen": _chosen(),
    }
    components.editor(footage.still, drawing, _drawn)

    if footage.duration is None:
        with st.container(horizontal=True, vertical_alignment="center", wrap=False):
            st.button("Take a new picture", on_click=_take_new_picture)
            st.html(
                tag(
                    "div.rw-note",
                    "It is saved with the rig, and positions count from it. Take it with the rig at rest.",
                )
            )
    elif (end := min(footage.duration, draft.rig.source.end or footage.duration)) > 0:
        _scrubber(end, draft.rig.source.start or 0.0)


def _take_new_picture() -> None:
    st.session_state.pop(FOOTAGE_KEY, None)
    edit(lambda draft: draft.drawn_on(None))


def _scrubber(end: float, start: float) -> None:
    places = max(2, ceil(log10(SCRUB_STEPS / end)))  # a high-speed clip may last a few milliseconds
    last = round(end - min(LAST_START_BEFORE_END_S, end / 10), places)
    st.slider(
        "First frame: the boxes belong to it, and monitoring starts from it",
        0.0,
        last,
        min(max(start, 0.0), last),
        10.0**-places,
        f"%.{places}f s",
        key="scrub",
        on_change=_scrubbed,
    )


def _scrubbed() -> None:
    edit(lambda draft: draft.starting_at(st.session_state["scrub"] or None))
    if current_draft().rig.targets:
        tell("warning", "The boxes have stayed where they were. Move each onto its target in this frame.")


def _drawn(shape: dict[str, Any]) -> None:
    if "choose" in shape:
        st.session_state["chosen"] = shape["choose"]
        return
    if "ruler" in shape:
        (x0, y0), (x1, y1) = shape["ruler"]
        edit(lambda draft: replace(draft, ruler=((x0, y0), (x1, y1))))
        return
    x, y, width, height = map(int, shape["box"])
    box = (x, y, width, height)
    edit(lambda draft: draft.change(shape["name"], box=box) if shape["name"] else draft.add(box))
    st.session_state["chosen"] = shape["name"] or current_draft().rig.targets[-1].name


def _scale() -> None:
    draft = current_draft()
    with st.container(horizontal=True, vertical_alignment="bottom"):
        if draft.ruler is None:
            return
        st.number_input(
            f"The line is {dist(*draft.ruler):.1f} px long. Its true length",
            min_value=0.0,
            value=draft.length,
            format="%g",
            key="length",
            on_change=edit_from("length", lambda draft, length: replace(draft, length=length)),
            width=290,
        )
        on_change = edit_from("unit", lambda draft, unit: replace(draft, unit=unit))
        st.selectbox("Unit", UNITS, UNITS.index(draft.unit), key="unit", on_change=on_change, width=100)
        st.button("Remove the line", on_click=edit, args=(lambda draft: replace(draft, ruler=None),))
        if draft.scale:
            st.html(tag("p.rw-note", quantity(draft.scale, f"{draft.unit} per pixel", 4)))


def _signals(trials: dict[str, Trial]) -> None:
    signals, offered = current_draft().rig.signals, current_draft().offered_signals(trials)
    st.session_state["signals"] = list(dict.fromkeys(map(description, signals)))
    st.multiselect(
        "Signals. The first one leads: amplitudes refer to it",
        list(offered),
        key="signals",
        placeholder="Automatic: everything that the boxes show",
        on_change=edit_from(
            "signals", lambda draft, picks: draft.with_rig(signals=tuple(map(offered.get, picks)))
        ),
        disabled=not trials,
    )
    with st.container(horizontal=True):
        for index, signal in enumerate(signals):
            key = f"signal-{index}"
            st.session_state[key] = signal.name
            rename = edit_from(key, lambda draft, new, old=signal.name: draft.rename_signal(old, new))
            st.text_input(
                f"Name of signal {index + 1}", key=key, max_chars=MAX_NAME_LENGTH, on_change=rename, width=170
            )


def _name_and_limit(default_name: str) -> None:
    rig = current_draft().rig
    with st.container(horizontal=True):
        named = edit_from("rig-name", lambda draft, name: draft.with_rig(name=name.strip() or default_name))
        st.text_input("Rig name", rig.name, key="rig-name", max_chars=MAX_NAME_LENGTH, on_change=named)
        st.number_input(
            "Amplitude limit (lead's unit)",
            min_value=0.0,
            value=rig.alerts.amplitude_limit,
            format="%g",
            placeholder="None",
            key="limit",
            on_change=edit_from(
                "limit",
                lambda draft, limit: draft.with_rig(
                    alerts=with_fields(rig.alerts, amplitude_limit=limit or None)
                ),
            ),
        )


def _finish(scene: Scene, task: SetupTask, footage: Footage, trials: dict[str, Trial]) -> None:
    finished: Rig | None = None
    try:
        finished = current_draft().finished(trials)
        lead = f"{finished.signals[0].name} leads. " if finished.signals else ""
        state = f"{lead}The rig file is {task.rig_file}."
    except InputError as error:
        state = str(error)
    if finished and scene.plan.monitored:
        state += " Changed targets begin a new run beside the present one."
    with st.container(horizontal=True, vertical_alignment="center"):
        st.button(
            f"Save and {'re' * bool(scene.plan.monitored)}start monitoring",
            type="primary",
            disabled=finished is None,
            on_click=_press,
            args=("start",),
        )
        st.button("Save only", disabled=finished is None, on_click=_press, args=("save",))
    st.html(tag("div.rw-note", state))
    if finished and PRESSED_KEY in st.session_state:
        try:
            _save(scene, task, footage, finished)
        except InputError as error:
            tell("warning", str(error))
    st.session_state.pop(PRESSED_KEY, None)


def _press(button: str) -> None:
    st.session_state[PRESSED_KEY] = button


def _save(scene: Scene, task: SetupTask, footage: Footage, rig: Rig) -> None:
    """Any use of the session's state may end the script, so what must happen only once comes last."""
    start = st.session_state[PRESSED_KEY] == "start"
    rig = Draft(rig).drawn_on(str(footage.save_beside(task.rig_file))).rig
    scene.host.save(rig, task.rig_file)
    tell("good", f"Saved {task.rig_file}.{' Starting…' if start else ''}")
    if start:
        st.session_state[STARTING_KEY] = scene.plan.monitored, rig.source
        del st.session_state[PRESSED_KEY]
        scene.host.start(rig)
