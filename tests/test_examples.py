"""The example notebook runs, shows its results, and finds what its simulation holds."""

import ast
import json
from pathlib import Path

import plotly.graph_objects as go
import pytest

NOTEBOOK = Path(__file__).parents[1] / "examples" / "shimmy.ipynb"


def run_cell(source, names):
    """The value of its closing expression, which a notebook would show."""
    *statements, last = ast.parse(source).body
    exec(compile(ast.Module(statements, []), NOTEBOOK.name, "exec"), names)
    return eval(compile(ast.Expression(last.value), NOTEBOOK.name, "eval"), names)


def test_the_notebook_goes_from_a_clip_to_the_bifurcation_diagram(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    cells, names = json.loads(NOTEBOOK.read_text(encoding="utf-8"))["cells"], {}
    shown = [run_cell("".join(cell["source"]), names) for cell in cells if cell["cell_type"] == "code"]
    _, signals, modes, model, *_ = shown
    assert all(isinstance(figure, go.Figure) and figure.data for figure in (signals, model))
    assert "<table" in modes._repr_html_()
    assert names["diagram"].kind == "subcritical"
    assert names["diagram"].fold.value == pytest.approx(16, rel=0.02)
    assert names["diagram"].hopf.value == pytest.approx(20, rel=0.05)
    assert (names["unstable"].amplitude, names["stable"].amplitude) == pytest.approx((7.8, 16.3), rel=0.1)
