"""`rigwatch run`."""

from pathlib import Path
from typing import Annotated

from cyclopts import Parameter

from rigcore.errors import InputError
from rigwatch.command_line.options import RunOptions, is_rig_file, rig_for


def run(
    *inputs: Annotated[str, Parameter(name="INPUT", required=True)], options: RunOptions | None = None
) -> int:
    """Monitor a rig, or several, with the dashboard and metrics.

    Parameters
    ----------
    inputs
        A rig file, video, image folder, signal file, camera (0, /dev/video0) or stream URL.
    """
    from rigwatch.commands.monitoring.setup import draw_targets
    from rigwatch.preflight import needs_targets
    from rigwatch.processes.supervisor import Supervisor

    if not inputs:
        raise InputError("Name what to monitor: a rig file, video, signal file, camera or stream URL.")
    options = options or RunOptions()
    rigs = [rig_for(name, options) for name in inputs]
    supervisor = Supervisor(rigs[0], options)
    undecided = needs_targets(rigs[0]) and rigs[0].auto_targets is None
    if len(rigs) == 1 and undecided and not options.no_dashboard:
        return draw_targets(supervisor, inputs[0], rigs[0], None)
    named = zip(rigs, inputs, strict=True)
    return supervisor.monitor(
        rigs, {rig.name: str(Path(name).absolute()) for rig, name in named if is_rig_file(name)}
    )
