"""Plotly's script from the installed package, so that nothing is loaded from the internet."""

import gzip
from functools import cache
from importlib.util import find_spec
from pathlib import Path

_COMPRESSION = 3
"""Within a sixth of the smallest size, in a third of the time."""


@cache
def gzipped_plotly() -> bytes:
    package = find_spec("plotly")
    if package is None or package.origin is None:
        raise ModuleNotFoundError("The plotly package is not installed.")
    script = Path(package.origin).parent / "package_data" / "plotly.min.js"
    return gzip.compress(script.read_bytes(), _COMPRESSION, mtime=0)
