"""`rigwatch node`."""

from pathlib import Path
from typing import Annotated, Literal

from cyclopts import Parameter

from rigwatch.command_line.options import RunOptions, with_options


def node(
    name: Literal["streamer", "tracker", "model", "dashboard"],
    rig_file: Path,
    /,
    *,
    out: Annotated[Path | None, Parameter(metavar="DIR")] = None,
    speed: Annotated[str | None, Parameter(metavar="X|max")] = None,
    duration: float | None = None,
    metrics_port: int | None = None,
    dashboard_port: int | None = None,
) -> None:
    """Run one node, for a deployment across hosts.

    Parameters
    ----------
    name
        The node.
    rig_file
        The same rig file on every host.
    out
        The run folder on this host. Default: the rig file's, or runs/NAME. An unfinished run goes on. If
        the rig has changed, a new one begins beside it.
    speed
        How fast a file is replayed. The model node decides it.
    duration
        The model node ends the run after this many seconds of stream time.
    metrics_port
        Default: the rig file's port for the model node, and 1, 2 and 3 more for the tracker, the streamer and
        the dashboard.
    dashboard_port
        Default: 8501.
    """
    from rigcore.rigfile import load_rig
    from rigwatch.processes.job import Job
    from rigwatch.processes.standalone import METRICS_PORT_STEP, run_alone
    from rigwatch.run_folders import DEFAULT_ARCHIVE, folder_name

    rig = load_rig(rig_file)
    port = rig.metrics.port + METRICS_PORT_STEP[name] if metrics_port is None else metrics_port
    rig = with_options(
        rig, RunOptions(speed=speed, duration=duration, metrics_port=port, dashboard_port=dashboard_port)
    )
    folder = out or Path(rig.store.folder or DEFAULT_ARCHIVE / folder_name(rig.name))
    run_alone(Job(name, rig, str(folder.absolute()), duration))
