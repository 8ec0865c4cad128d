"""Serving the dashboard, and doing for it what needs the other packages."""
