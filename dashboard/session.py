"""What one browser is looking at, what it has been told, and what it is waiting for."""

import time
from collections.abc import Callable, Sequence
from concurrent.futures import Future
from dataclasses import dataclass
from threading import Thread
from typing import TypeVar

import streamlit as st

from dashboard.host import Host, Plan, Run
from dashboard.theme import Tone
from rigcore.config.credentials import redact
from rigcore.errors import InputError
from rigcore.transport.commands import Command

Value = TypeVar("Value")

MESSAGE_SECONDS = {"good": 4.0, "warning": 12.0}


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
class Inbox:
    """The last message for one browser. Unlike the session's state, any thread can read it."""

    last: tuple[Tone, str, float] = ("good", "", 0.0)

    def current(self) -> tuple[Tone, str] | None:
        tone, text, until = self.last
        return (tone, text) if time.monotonic() < until else None


def inbox() -> Inbox:
    found: Inbox = st.session_state.setdefault("inbox", Inbox())
    return found


def tell(tone: Tone, text: str) -> None:
    """Show a message at the foot of the page for some seconds."""
    inbox().last = (tone, redact(text), time.monotonic() + MESSAGE_SECONDS[tone])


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
