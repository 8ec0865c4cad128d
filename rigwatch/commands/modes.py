"""`rigwatch modes`."""

from pathlib import Path
from typing import Annotated

from cyclopts import Parameter

from rigcore.errors import InputError
from rigwatch.command_line import terminal
from rigwatch.command_line.options import SignalOptions


def modes(
    source: Annotated[str, Parameter(name="INPUT")],
    /,
    *,
    out: Annotated[Path | None, Parameter(metavar="DIR")] = None,
    json: bool = False,
    options: SignalOptions | None = None,
) -> None:
    """List the modes of a recording: frequency, damping and shape, and each ring-down.

    Parameters
    ----------
    source
        A signal file, video, image folder, rig file or stored run, at a steady condition.
    out
        Gets report.html and modes.json.
    json
        Print only a summary, as JSON.
    """
    from rigcore.output.files import refuse_overwriting
    from rigcore.store import holds_run
    from rigwatch.library.modal import MODES_FILES, Modes
    from rigwatch.library.recordings import read_recording

    if out is not None:
        if out.is_file():
            raise InputError(f"Cannot write into {out}: it is a file, and --out names a folder.")
        if holds_run(out):
            raise InputError(f"{out} holds a run, whose report would be replaced. Choose another --out.")
        for name in MODES_FILES:
            refuse_overwriting(out / name, [source])
    with terminal.progress("Reading") as show:
        recording = read_recording(
            source, options or SignalOptions(), lambda frame, _row, count: show(frame.index + 1, count)
        )
    found = Modes.of(recording)
    written = [] if out is None else found.save(out)
    for warning in found.warnings:
        terminal.warn(warning)
    if json:
        terminal.say(found.to_json())
    else:
        terminal.say(f"{found}" + (f"\n\nWrote {', '.join(map(str, written))}." if written else ""))
