"""The pages, and which of them a plan calls for."""

from collections.abc import Callable
from functools import partial

import streamlit as st

from dashboard.elements import blocks
from dashboard.elements.markup import asset
from dashboard.host import Host, Plan
from dashboard.pages import alerts, campaign, history, live, model, overview, setup
from dashboard.session import Scene, page_meant
from rigcore.errors import InputError

_PAGES: dict[str, tuple[str, Callable[[Scene], None]]] = {
    "setup": ("Set-up", setup.show),
    "overview": ("Overview", overview.show),
    "live": ("Live", live.show),
    "campaign": ("Campaign", campaign.show),
    "model": ("Model", model.show),
    "alerts": ("Alerts", alerts.show),
    "history": ("History", history.show),
}
_ABOUT = (
    "rigwatch watches a vibrating rig through a camera, and warns of flutter or shimmy before it happens."
)
_STYLE = f"<style>{asset('blocks.css')}{asset('page.css')}</style>"
_ICON = asset("icon.svg")


def show(host: Host) -> None:
    """Draw the page that the browser asks for."""
    st.set_page_config(page_icon=_ICON, layout="wide", menu_items={"About": _ABOUT})
    st.html(_STYLE)
    plan = host.plan()
    offered = offered_pages(plan)
    started = setup.has_started(plan)

    def open_page(name: str | None) -> None:
        meant = page_meant(name)
        if meant not in offered or (meant == "setup" and started):
            meant = offered[0]
        if meant != name:
            st.switch_page(pages[meant], query_params=st.query_params.to_dict())
        try:
            _PAGES[meant][1](Scene(host, plan))
        except InputError as error:
            st.html(blocks.notice("warning", str(error)))
        if started:
            setup.leave()

    # Every address stays valid whatever the plan, and leads to the first page when its own is not offered.
    pages = {
        name: st.Page(
            partial(open_page, name),
            title=_PAGES[name][0],
            url_path=name,
            visibility="visible" if name in offered else "hidden",
        )
        for name in (*offered, *(name for name in _PAGES if name not in offered))
    }
    home = st.Page(partial(open_page, None), title="rigwatch", default=True, visibility="hidden")
    st.navigation([home, *pages.values()], position="top").run()


def offered_pages(plan: Plan) -> list[str]:
    setting_up = ["setup"] if plan.setup else []
    if plan.monitored:
        return [
            *(["overview"] if len(plan.monitored) > 1 else []),
            "live",
            "campaign",
            "model",
            "alerts",
            "history",
            *setting_up,
        ]
    return [*setting_up, "history"] if plan.setup else ["history", "campaign", "model", "alerts"]
