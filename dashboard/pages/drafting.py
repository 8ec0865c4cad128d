"""The draft that the set-up page keeps for one browser, and the edits that its widgets make."""

from collections.abc import Callable

import streamlit as st

from dashboard.draft import Draft
from dashboard.session import tell
from rigcore.errors import InputError
from rigcore.rig import Rig


def open_draft(rig: Rig) -> None:
    st.session_state.setdefault("draft", Draft(rig))


def current_draft() -> Draft:
    draft: Draft = st.session_state["draft"]
    return draft


def edit(change: Callable[[Draft], Draft]) -> None:
    """A refused change leaves the draft as it was, and the user is told why."""
    try:
        st.session_state["draft"] = change(current_draft())
    except InputError as error:
        tell("warning", str(error))


def edit_from(key: str, change: Callable[..., Draft]) -> Callable[[], None]:
    """A callback that applies `change(draft, value)` with the value of the widget `key`."""
    return lambda: edit(lambda draft: change(draft, st.session_state[key]))
