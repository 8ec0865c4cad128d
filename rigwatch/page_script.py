"""The script that Streamlit runs for each page."""

from dashboard.app import show
from rigwatch.page_host import PageHost
from rigwatch.page_plan import PageFolder

show(PageHost(PageFolder.from_environment()))
