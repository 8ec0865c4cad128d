"""Choosing a stretch of a run, by dragging across a figure or with buttons."""

from dataclasses import dataclass

import streamlit as st

from dashboard.elements.components import Span

ZOOM_FACTOR = 4
SHORTEST_SHARE = 1e-9
"""Of the whole run. Below it the two ends of a stretch would round to one number."""


@dataclass(frozen=True)
class Stretch:
    key: str
    whole: Span

    @property
    def span(self) -> Span:
        """The chosen part, as far as the run still holds it."""
        start, end = st.session_state.get(self.key) or self.whole
        start, end = max(start, self.whole[0]), min(end, self.whole[1])
        return (start, end) if start < end else self.whole

    def choose(self, span: Span | None) -> None:
        """None stands for the whole run, however long it grows."""
        if span is not None:
            first, last = self.whole
            length = min(max(span[1] - span[0], SHORTEST_SHARE * (last - first)), last - first)
            start = max(first, min(span[0], last - length))
            span = (start, start + length)
        st.session_state[self.key] = span

    def buttons(self) -> None:
        start, end = self.span
        middle, half = (start + end) / 2, (end - start) / 2
        moves = (
            ("Zoom in", "zoom_in", (middle - half / ZOOM_FACTOR, middle + half / ZOOM_FACTOR), True),
            (
                "Zoom out",
                "zoom_out",
                (middle - half * ZOOM_FACTOR, middle + half * ZOOM_FACTOR),
                self.span != self.whole,
            ),
            ("Earlier", "chevron_left", (start - half, middle), start > self.whole[0]),
            ("Later", "chevron_right", (middle, end + half), end < self.whole[1]),
            ("Whole run", "fit_screen", None, True),
        )
        for label, icon, span, possible in moves:
            st.button(
                label, icon=f":material/{icon}:", on_click=self.choose, args=(span,), disabled=not possible
            )
