"""The dashboard's web server, as `streamlit run` starts it."""

from pathlib import Path

import streamlit as st

from dashboard import serving
from rigwatch.page_plan import PageFolder

app = st.App(
    Path(__file__).with_name("page_script.py"),
    routes=serving.routes(),
    middleware=serving.middleware(PageFolder.from_environment().plan().password),
)
