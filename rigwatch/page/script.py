"""The script that Streamlit runs for each page."""

from dashboard.app import show
from rigwatch.page.host import PageHost
from rigwatch.page.plan import PageFolder

show(PageHost(PageFolder.from_environment()))
