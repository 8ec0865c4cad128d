"""`rigwatch predict`."""

import csv
import warnings
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from cyclopts import Parameter

from rigwatch import terminal
from rigwatch.options import SignalOptions, rig_for

if TYPE_CHECKING:
    from rigcore.arrays import Floats


def predict(
    model: Path,
    file: str,
    /,
    *,
    out: Annotated[Path, Parameter(metavar="FILE.csv")],
    duration: float | None = None,
    options: SignalOptions | None = None,
) -> None:
    """Predict a run from its first window alone.

    Parameters
    ----------
    model
        A model that `rigwatch fit` wrote.
    file
        A signal file, a video with boxes, or a rig file.
    out
        The predicted signals, from the file's first time on and at its sample rate.
    duration
        Seconds to predict. Default: as long as the file.
    """
    from model_node.ssm import ExtrapolationWarning, load_model
    from rigcore.outputs import refuse_overwriting
    from rigwatch.model_inputs import run_for

    fitted, rig = load_model(model), rig_for(file, options or SignalOptions())
    refuse_overwriting(out, (model, file, rig.source.uri))
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", ExtrapolationWarning)
        t, x = fitted.predict(*run_for(fitted, file, rig), duration)
    _write(out, fitted.signals, t, x)
    for warning in caught:
        terminal.warn(str(warning.message))
    terminal.say(
        f"Wrote {out}: {len(t):,} samples, predicted from the first {fitted.window:.4g} s of {file}."
    )


def _write(out: Path, names: tuple[str, ...], t: "Floats", x: "Floats") -> None:
    from rigcore.outputs import replacing, spreadsheet_text

    with replacing(out) as scratch, scratch.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(["t", *map(spreadsheet_text, names)])
        for time, row in zip(t, x, strict=True):
            writer.writerow([f"{time:.15g}", *(f"{value:.12g}".replace("nan", "") for value in row)])
