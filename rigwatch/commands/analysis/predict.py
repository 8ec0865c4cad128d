"""`rigwatch predict`."""

import warnings
from pathlib import Path
from typing import Annotated

from cyclopts import Parameter

from rigcore.errors import InputError
from rigcore.output.numbers import short_number
from rigwatch.command_line import terminal
from rigwatch.command_line.options import SignalOptions, rig_for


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
    from rigcore.output.files import refuse_other_kinds, refuse_overwriting, write_numbers
    from rigwatch.offline.model_inputs import run_for

    if Path(file).suffix.lower() == ".json" != model.suffix.lower():
        raise InputError(f"The model comes first: rigwatch predict {file} {model}")
    fitted, rig = load_model(model), rig_for(file, options or SignalOptions())
    refuse_overwriting(out, (model, file, rig.source.uri))
    refuse_other_kinds(out, ".csv")
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", ExtrapolationWarning)
        t, x = fitted.predict(*run_for(fitted, file, rig), duration)
    rows = ((time, *values) for time, values in zip(t, x, strict=True))
    write_numbers(out, ["t", *fitted.signals], ["%.15g", *["%.12g"] * len(fitted.signals)], rows)
    for warning in caught:
        terminal.warn(str(warning.message))
    terminal.say(
        f"Wrote {out}: {len(t):,} samples, predicted from the first "
        f"{short_number(fitted.window, 4)} s of {file}."
    )
