"""Plotly figures as plain data. The pages and the reports draw the same ones."""
