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
    magnify: Annotated[Path | None, Parameter(metavar="FILE.mp4")] = None,
    mode: int = 1,
    gain: float | None = None,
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
    magnify
        Also write the video with one mode's motion enlarged.
    mode
        That mode's number in the list. Default: the strongest.
    gain
        How many times it is enlarged. Default: until it is plain to see.
    """
    from rigcore.output.files import refuse_overwriting
    from rigwatch.library.modal import MODES_FILES, Modes
    from rigwatch.library.recordings import read_recording
    from rigwatch.library.results import check_report_folder
    from rigwatch.offline.picture_shapes import write_magnified
    from rigwatch.offline.targets import TargetChooser

    if out is not None:
        check_report_folder(out, MODES_FILES, [source])
    if mode < 1 or (gain is not None and not 1 < gain < 1e6):
        raise InputError("--mode counts from 1, and --gain is a number above 1.")
    if magnify is None and (mode != 1 or gain is not None):
        raise InputError("--mode and --gain say what --magnify shows. Add --magnify FILE.mp4.")
    if magnify is not None:
        from rigcore.output.video_writer import VideoWriter

        refuse_overwriting(magnify, [source])
        VideoWriter(magnify)  # refuses a bad name before the work
    chooser = TargetChooser()
    with terminal.progress("Reading") as show:
        recording = read_recording(
            source,
            options or SignalOptions(),
            lambda frame, _row, count: show(frame.index + 1, count),
            chooser=chooser,
        )
    if magnify is not None and not recording.rows.layout.targets:
        raise InputError(f"--magnify needs a video, and {recording.name} has no pictures.")
    found = Modes.of(recording)
    written = [] if out is None else found.save(out)
    chooser.save(out or Path(), "rig" if out else None, terminal.complain)
    if magnify is not None:
        refuse_overwriting(magnify, recording.rig.inputs)
        if mode > len(found):
            raise InputError(f"There is no mode {mode} to magnify: {len(found)} were found.")
        with terminal.progress("Magnifying") as show:
            terminal.complain(
                write_magnified(magnify, recording.rows, recording.rig, found[mode - 1], gain, show)
            )
    for warning in found.warnings:
        terminal.warn(warning)
    if json:
        terminal.say(found.to_json())
    else:
        terminal.say(f"{found}" + (f"\n\nWrote {', '.join(map(str, written))}." if written else ""))
