"""A target's card on the set-up page: its name and role, and how well it can be tracked."""

from math import isfinite

import numpy as np
import streamlit as st

from dashboard.draft import MAX_NAME_LENGTH, swing
from dashboard.elements import blocks, components
from dashboard.elements.markup import Html, tag
from dashboard.elements.wording import counted, quantity
from dashboard.figures.trial import angle_figure, trial_figure
from dashboard.host import Trial
from dashboard.pages.drafting import edit, edit_from
from dashboard.theme import Tone
from rigcore.rig import Target
from rigcore.signals import ARBITRARY_UNIT

_GRADE_TONES: dict[str, Tone] = {"good": "good", "fair": "neutral", "poor": "warning", "refused": "critical"}
_MOTIONS: dict[str, dict[str, object]] = {
    "Moves freely": {"lock": None, "follow": "template"},
    "Only along x": {"lock": "y", "follow": "template"},
    "Only along y": {"lock": "x", "follow": "template"},
    "Deforms": {"lock": None, "follow": "brightness", "reference": False, "n_match": 1},
}


def target_card(target: Target, trial: Trial) -> None:
    name, unit = target.name, "px" if target.follow == "template" else ARBITRARY_UNIT
    # Component keys may not hold every character that a name may.
    key = name.encode().hex()
    with st.container(border=True, key=f"target-{key}", gap="xsmall"):
        with st.container(horizontal=True, vertical_alignment="center"):
            st.session_state[f"name-{key}"] = name
            st.text_input(
                "Target name",
                key=f"name-{key}",
                max_chars=MAX_NAME_LENGTH,
                on_change=edit_from(f"name-{key}", lambda draft, new: draft.rename(name, new)),
                label_visibility="collapsed",
            )
            st.selectbox(
                "Motion",
                list(_MOTIONS),
                [(each["lock"], each["follow"]) for each in _MOTIONS.values()].index(
                    (target.lock, target.follow)
                ),
                key=f"lock-{key}",
                on_change=edit_from(f"lock-{key}", lambda draft, text: draft.change(name, **_MOTIONS[text])),
                label_visibility="collapsed",
                width=150,
            )
            st.button("Remove", key=f"remove-{key}", on_click=edit, args=(lambda draft: draft.remove(name),))
        st.checkbox(
            "Reference: it stands still, and shows the camera's shake",
            target.reference,
            key=f"reference-{key}",
            on_change=edit_from(f"reference-{key}", lambda draft, still: draft.change(name, reference=still)),
            disabled=target.follow == "brightness",
        )
        st.html(_verdict(trial, unit))
        if np.isfinite(trial.shift).any():
            components.chart(trial_figure(trial, unit), f"trial-{key}", still=True)
        if target.follow == "template" and (turning := angle_figure(trial)):
            components.chart(turning, f"angle-{key}", still=True)


def _verdict(trial: Trial, unit: str) -> Html:
    facts = []
    if len(trial.t):
        moved = [
            f"{quantity(size, unit, 2)} in {axis}"
            for axis, size in zip("xy", swing(trial), strict=True)
            if isfinite(size)
        ]
        facts.append(f"In a trial of {counted(len(trial.t), 'frame')} it moved {' and '.join(moved)}.")
    if isfinite(trial.precision_px):
        facts.append(f"The picture's noise allows {quantity(trial.precision_px, 'px', 1)}.")
    grade = blocks.chip(_GRADE_TONES[trial.grade], trial.grade.capitalize())
    return tag("div.rw-verdict", tag("div", grade, " ", trial.advice), tag("div.rw-note", " ".join(facts)))
