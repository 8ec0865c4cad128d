"""`rigwatch doctor`."""

from pathlib import Path
from typing import Annotated

from cyclopts import Parameter

from rigwatch.command_line import terminal
from rigwatch.command_line.options import SignalOptions, check_duration, rig_for


def doctor(
    source: Annotated[str, Parameter(name="INPUT")],
    /,
    *,
    duration: float = 10.0,
    options: SignalOptions | None = None,
) -> None:
    """Check the frame rate, the targets and whether this machine keeps up.

    Parameters
    ----------
    source
        A rig file, video, image folder, signal file, camera or stream URL.
    duration
        How many seconds of it to look at.
    """
    from rigwatch.offline.checkup import examine
    from rigwatch.offline.targets import TargetChooser

    check_duration(duration)
    chooser = TargetChooser(cameras=True)
    rig, picture = chooser.targeted(rig_for(source, options or SignalOptions()))
    findings = list(examine(rig, duration, picture))
    width = max(len(finding.subject) for finding in findings)
    for finding in findings:
        terminal.say(f"{finding.grade:4}  {finding.subject:{width}}  {finding.text}")
    chooser.save(Path(), None, terminal.complain)
