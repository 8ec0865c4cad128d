"""Pages, figures and the report."""
