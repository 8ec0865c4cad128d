"""What every result can do: draw itself, print itself, show itself in a notebook, and become a table."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from dashboard.elements.markup import tag
from dashboard.figures.canvas import Figure
from dashboard.figures.stacking import stacked
from rigcore.errors import InputError
from rigcore.output.files import refuse_overwriting
from rigcore.store import holds_run

if TYPE_CHECKING:
    import pandas as pd
    import plotly.graph_objects as go


class Result(ABC):
    """A dataclass that derives from it needs `repr=False`, or a prompt would print all its arrays."""

    @abstractmethod
    def __str__(self) -> str:
        """What the command prints."""

    @abstractmethod
    def _figures(self) -> Sequence[Figure]:
        """The panels of `plot`."""

    @abstractmethod
    def _columns(self) -> Mapping[str, Any]:
        """The columns of `to_pandas`, by name."""

    def _html(self) -> str:
        """For a notebook. A plain string is taken for text, and only `Html` for markup."""
        return tag("pre", str(self))

    def plot(self) -> "go.Figure":
        """A Plotly figure."""
        return stacked(self._figures())

    def to_pandas(self) -> "pd.DataFrame":
        import pandas as pd

        return pd.DataFrame(dict(self._columns()))

    def __repr__(self) -> str:
        return str(self)

    def _repr_html_(self) -> str:
        return str(tag("div", self._html()))


def check_report_folder(folder: Path, names: Iterable[str] = (), inputs: Sequence[str] = ()) -> None:
    """Raise if writing a report and the files `names` there would replace an input or a run's own report."""
    if folder.is_file():
        raise InputError(f"Cannot write into {folder}: it is a file, and --out names a folder.")
    if holds_run(folder):
        raise InputError(f"{folder} holds a run, whose report would be replaced. Choose another --out.")
    for name in names:
        refuse_overwriting(folder / name, inputs)
