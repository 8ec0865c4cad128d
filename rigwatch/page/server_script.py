"""The dashboard's web server, as `streamlit run` starts it."""

import logging
from pathlib import Path

import streamlit as st

from dashboard.elements import blocks
from dashboard.server import routes
from rigwatch.page.plan import PageFolder
from rigwatch.processes.hosting import print_fault


def _report(error: Exception) -> bool:
    print_fault(error)
    text = f"This page has a fault ({type(error).__name__}). Monitoring goes on. See the server's log."
    st.html(blocks.notice("warning", text))
    return True


# Streamlit's own report of a fault would not hide a camera's password.
logging.getLogger("streamlit.error_util").disabled = True

app = st.App(
    Path(__file__).with_name("script.py"),
    routes=routes.routes(),
    middleware=routes.middleware(PageFolder.from_environment().plan().password),
    on_script_error=_report,
)
