"""What one browser is looking at, what it has been told, and what it is waiting for."""

from collections.abc import Callable, Sequence
from concurrent.futures import Future
from contextvars import ContextVar
from dataclasses import dataclass
from math import inf
from threading import Thread
from time import monotonic
from typing import TypeVar

import streamlit as st

from dashboard.host import Host, Plan, Run
from dashboard.theme import Tone
from rigcore.config.credentials import redact
from rigcore.errors import InputError
from rigcore.transport.commands import Command

Value = TypeVar("Value")

MESSAGE_SECONDS = {"good": 4.0, "warning": 12.0}

_redrawing = ContextVar("redrawing", default=False)
"""Of one request. In the session's state it could outlast a script that the next request cuts short."""


@dataclass(frozen=True)
class Scene:
    host: Host
    plan: Plan

    def send(self, run: Run, command: Command) -> bool:
        """Whether the model node carried it out. If not, the user is told why."""
        try:
            if run.endpoints is None:
                raise InputError("No node attends to this run.")
            self.host.send(run.endpoints, command)
        except InputError as error:
            tell("warning", str(error))
            return False
        return True


def note_redraw() -> None:
    """This request comes from the page's news, and not from the user."""
    _redrawing.set(True)


def page_meant(named: str | None) -> str | None:
    """The page to draw for a request that names this one.

    A browser names its old page until it has heard of the new one. So a redraw never changes the page.
    """
    if not _redrawing.get():
        st.session_state["page"] = named
    _redrawing.set(False)
    meant: str | None = st.session_state.get("page", named)
    return meant


def pick_run(runs: Sequence[Run], name: str, default: str | None = None) -> Run:
    """The user's choice of `runs`, kept from page to page, and in the address as `?name=`."""
    by_name = {run.name: run for run in runs}
    wishes = (st.query_params.get(name), st.session_state.get(name), default, runs[0].name)
    chosen = next(wish for wish in wishes if wish in by_name)
    if len(runs) > 1:
        key = f"pick-{name}"
        st.session_state[key] = st.session_state[name] = chosen
        if st.query_params.get(name) != chosen:
            st.query_params[name] = chosen
        st.selectbox(
            name.capitalize(),
            list(by_name),
            key=key,
            on_change=lambda: st.query_params.update({name: st.session_state[key]}),
            label_visibility="collapsed",
            width=420,
        )
    return by_name[chosen]


@dataclass
class _Message:
    tone: Tone
    text: str
    until: float = inf


@dataclass
class Inbox:
    """The last message for one browser. Unlike the session's state, any thread can read it."""

    last: _Message | None = None

    def current(self) -> tuple[Tone, str] | None:
        """A message's time runs from when it is first fetched, so that a busy browser does not miss it."""
        if (message := self.last) is None:
            return None
        now = monotonic()
        message.until = min(message.until, now + MESSAGE_SECONDS[message.tone])
        return (message.tone, message.text) if now < message.until else None


def inbox() -> Inbox:
    found: Inbox = st.session_state.setdefault("inbox", Inbox())
    return found


def tell(tone: Tone, text: str) -> None:
    """Show a message at the foot of the page for some seconds."""
    inbox().last = _Message(tone, redact(text))


def in_background(work: Callable[[], Value]) -> Future[Value]:
    """Start slow work beside the page, which must go on showing alerts meanwhile."""
    future: Future[Value] = Future()

    def run() -> None:
        try:
            future.set_result(work())
        except Exception as error:
            future.set_exception(error)

    Thread(target=run, daemon=True).start()  # not a pool's thread, which would hold up the server's exit
    return future
