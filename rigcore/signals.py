"""Signals as values: what they are called, and their samples."""

from collections.abc import Iterator
from dataclasses import dataclass
from html import escape
from typing import TYPE_CHECKING

import numpy as np
from msgspec import Struct

from rigcore.arrays import Floats

if TYPE_CHECKING:
    import pandas as pd
    import plotly.graph_objects as go

MOST_SHOWN = 12
"""Signals in a table's own figure and description."""
ARBITRARY_UNIT = "a.u."
"""Of a signal that shows frequency and damping, but has no length scale."""
UNJUDGED = "Those numbers are not judged."
"""The end of each warning which says that numbers of the input were left out. It rules out an all-clear."""


class Channels(Struct, frozen=True):
    """The columns of a block of samples."""

    names: tuple[str, ...]
    units: tuple[str, ...]
    """One per name; empty where it is not known."""
    lead: tuple[str, ...]
    """Candidates for the lead signal. Of several, the one that moves most leads."""


@dataclass(frozen=True)
class SignalTable:
    channels: Channels
    t: Floats
    """(samples,) seconds, strictly increasing."""
    values: Floats
    """(samples, signals); NaN where a value is not known."""
    warnings: tuple[str, ...] = ()
    """What the user should know about how the file was read."""

    def __getitem__(self, name: str) -> Floats:
        """(samples,) one signal."""
        if name not in self:
            raise KeyError(f"There is no signal {name!r}, only {', '.join(self.channels.names[:40])}.")
        return self.values[:, self.channels.names.index(name)]

    def __iter__(self) -> Iterator[str]:
        return iter(self.channels.names)

    def to_pandas(self) -> "pd.DataFrame":
        """The column `t`, and one for each signal."""
        import pandas as pd

        return pd.DataFrame(np.column_stack([self.t, self.values]), columns=["t", *self])

    def plot(self) -> "go.Figure":
        """A Plotly figure of the first signals against time."""
        import plotly.graph_objects as go

        labels = map(escape, self._labels())
        lines = [
            go.Scatter(x=self.t, y=x, name=label) for label, x in zip(labels, self.values.T, strict=False)
        ]
        return go.Figure(lines, {"xaxis": {"title": {"text": "Time (s)"}}, "showlegend": True})

    def _repr_html_(self) -> str:
        names = ", ".join(self._labels())
        span = f" from {self.t[0]:g} to {self.t[-1]:g} s" if len(self.t) else ""
        more = ", …" * (len(self.channels.names) > MOST_SHOWN)
        return f"<pre>{len(self.t)} samples{span} of {escape(names)}{more}</pre>"

    def _labels(self) -> list[str]:
        shown = zip(self.channels.names[:MOST_SHOWN], self.channels.units, strict=False)
        return [f"{name} ({unit})" if unit else name for name, unit in shown]


@dataclass(frozen=True)
class Record:
    """One input's signals, with the operating parameter at which they were taken."""

    label: str
    t: Floats
    values: Floats
    """(samples, signals); NaN where a value is not known."""
    parameter: Floats
    """(samples,); NaN where it is not known."""


@dataclass(frozen=True)
class Records:
    """Records of one rig, as given, with the same signals in the same columns and the lead first."""

    channels: Channels
    parameter: str
    """Its name."""
    parameter_unit: str
    records: tuple[Record, ...]
    warnings: tuple[str, ...] = ()
