"""`rigwatch track`."""

from collections import Counter
from pathlib import Path
from typing import Annotated

from cyclopts import Parameter

from rigcore.errors import InputError
from rigwatch.command_line import terminal
from rigwatch.command_line.options import PictureOptions, rig_for

MOST_NAMED = 8


def track(
    video: str,
    /,
    *,
    out: Annotated[Path, Parameter(metavar="FILE.csv")],
    overlay: Annotated[Path | None, Parameter(metavar="FILE.mp4")] = None,
    options: PictureOptions | None = None,
) -> None:
    """Follow targets through a video, and write their poses. Without --box it chooses its own.

    Parameters
    ----------
    video
        A video, image folder or rig file.
    out
        The table of poses, a row for each frame.
    overlay
        Also write the video with the boxes drawn on it.
    """
    from rigcore.output.files import refuse_other_kinds, refuse_overwriting
    from rigwatch.offline.targets import TargetChooser
    from rigwatch.offline.tracking import track_to_file
    from streamer.inputs import source_kind
    from tracker_node.selection.grading import WHEN_LOST

    rig = rig_for(video, options or PictureOptions())
    if source_kind(rig.source.uri) == "signals":
        raise InputError(f"{video} is a signal file, and has no pictures to track.")
    for output in filter(None, (out, overlay)):
        refuse_overwriting(output, (video, rig.source.uri))
    if overlay is not None and overlay.resolve() == out.resolve():
        raise InputError("--out and --overlay name the same file.")
    refuse_other_kinds(out, ".csv")
    rig, _ = (chooser := TargetChooser()).targeted(rig)
    chooser.save(out.parent, f"{out.stem}-rig", terminal.complain)
    with terminal.progress("Tracking") as show:
        tally = track_to_file(rig, out, overlay, show)
    for warning in tally.warnings:
        terminal.warn(warning)
    worst = dict(Counter(tally.lost).most_common(MOST_NAMED)) if len(tally.lost) > MOST_NAMED else tally.lost
    for name, lost in worst.items():
        if lost:
            terminal.warn(
                f"{name} was lost in {lost} of {tally.frames} frames, whose cells are empty. {WHEN_LOST}"
            )
    shares = ", ".join(f"{name} in {1 - lost / tally.frames:.1%}" for name, lost in worst.items())
    if worst != tally.lost:
        shares = f"{len(tally.lost)} targets, each in at least {1 - max(worst.values()) / tally.frames:.1%}"
    terminal.say(f"{out}: {tally.frames} frames; tracked {shares}.")
