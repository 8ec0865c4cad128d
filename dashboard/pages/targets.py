"""A target's card on the set-up page: its name and role, and how well it can be tracked."""

from math import isfinite

import numpy as np
import streamlit as st

from dashboard.draft import MAX_NAME_LENGTH, swing
from dashboard.elements import blocks, components
from dashboard.elements.markup import Html, tag
from dashboard.elements.wording import counted, quantity
from dashboard.figures.trial import trial_figure
from dashboard.host import Trial
from dashboard.pages.drafting import edit, edit_from
from dashboard.theme import Tone
from rigcore.rig import Target

_GRADE_TONES: dict[str, Tone] = {"good": "good", "fair": "neutral", "poor": "warning", "refused": "critical"}
_LOCKS = {"Moves freely": None, "Only along x": "y", "Only along y": "x"}


def target_card(target: Target, trial: Trial) -> None:
    name = target.name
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
                list(_LOCKS),
                list(_LOCKS.values()).index(target.lock),
                key=f"lock-{key}",
                on_change=edit_from(f"lock-{key}", lambda draft, text: draft.change(name, lock=_LOCKS[text])),
                label_visibility="collapsed",
                width=150,
            )
            st.button("Remove", key=f"remove-{key}", on_click=edit, args=(lambda draft: draft.remove(name),))
        st.checkbox(
            "Reference: it stands still, and shows the camera's shake",
            target.reference,
            key=f"reference-{key}",
            on_change=edit_from(f"reference-{key}", lambda draft, still: draft.change(name, reference=still)),
        )
        st.html(_verdict(trial))
        if np.isfinite(trial.shift).any():
            components.chart(trial_figure(trial), f"trial-{key}", still=True)


def _verdict(trial: Trial) -> Html:
    facts = []
    if len(trial.t):
        moved = [
            f"{quantity(size, 'px', 2)} in {axis}"
            for axis, size in zip("xy", swing(trial), strict=True)
            if isfinite(size)
        ]
        facts.append(f"In a trial of {counted(len(trial.t), 'frame')} it moved {' and '.join(moved)}.")
    if isfinite(trial.precision_px):
        facts.append(f"The picture's noise allows {quantity(trial.precision_px, 'px', 1)}.")
    grade = blocks.chip(_GRADE_TONES[trial.grade], trial.grade.capitalize())
    return tag("div.rw-verdict", tag("div", grade, " ", trial.advice), tag("div.rw-note", " ".join(facts)))
